for $r in //country/religion
let $people := $r/../population[last()] * $r/@percentage div 100
group by $name := string($r)
order by round(sum($people)) descending, $name
return <religion name="{$name}" millions="{round(sum($people) div 1e6)}" countries="{count($r)}"/>
