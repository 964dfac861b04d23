for $g in distinct-values(//enum/@group ! tokenize(., ','))
let $members := //enums/enum[tokenize(@group, ',') = $g]
order by count($members) descending, $g
return <group name="{$g}" members="{count($members)}" used="{count(//param[@group = $g])}"/>
