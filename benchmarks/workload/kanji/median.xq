let $sorted := sort(//character/misc/stroke_count[1] ! xs:integer(.))
return ($sorted[count($sorted) idiv 2], avg($sorted), $sorted[last()])
