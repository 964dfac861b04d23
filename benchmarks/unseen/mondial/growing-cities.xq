for $city in //city[count(population) ge 2]
let $first := $city/population[1], $last := $city/population[last()]
let $years := $last/@year - $first/@year
where $years ge 10 and $last > 1000000 and $first > 0
let $rate := math:pow($last div $first, 1 div $years) - 1
order by $rate descending, $city/@id
return $city/name[1] || ', ' || $city/ancestor::country/name[1] || ' ' || format-number($rate, '0.0%')
