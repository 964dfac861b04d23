let $c := /mondial/country[name = 'Sweden']
return <report>{
  for $city in $c//city order by number($city/population[last()]) descending, $city/name[1]
  return <city name="{$city/name[1]}" on="{for $w in $city/located_at return /mondial/*[@id = $w/(@sea, @river, @lake)]/name[1]}"/>
}</report>
