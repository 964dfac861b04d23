for $m in collection()/country-mission, $c in $m/chiefs/chief[ended/date castable as xs:date]
let $next := $c/following-sibling::chief[started/date castable as xs:date][1]
let $gap := days-from-duration(xs:date($next/started/date) - xs:date($c/ended/date))
where $gap > 1500
order by $gap descending, $c/id
return $m/territory-id || ' ' || $gap
