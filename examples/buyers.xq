for $p in //person, $a in //closed_auction[price > 500]
where $a/buyer/@person = $p/@id
return <buyer>{ $p/name/text() }</buyer>
