for $c in //character
let $skip := $c/query_code/q_code[@qc_type = 'skip'][not(@skip_misclass)][1]
let $parts := tokenize($skip, '-') ! xs:integer(.)
where $parts[1] lt 4 and not($c/misc/stroke_count = $parts[2] + $parts[3])
return $c/literal || ' ' || $skip || ' ' || string-join($c/misc/stroke_count, '/')
