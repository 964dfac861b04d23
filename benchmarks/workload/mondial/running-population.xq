let $cities := //city[population]
for $c at $i in $cities
return xs:integer(sum($cities[position() <= $i]/population[last()]))
