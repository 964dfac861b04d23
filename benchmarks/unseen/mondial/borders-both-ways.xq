for $c in //country, $b in $c/border
let $other := //country[@car_code = $b/@country]
where $other/encompassed/@continent != $c/encompassed/@continent or not($other/border[@country = $c/@car_code]/@length = $b/@length)
return $c/name[1] || ' - ' || $other/name[1] || ' ' || $b/@length
