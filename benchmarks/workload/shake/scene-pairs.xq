declare default element namespace "http://www.tei-c.org/ns/1.0";
for $scene in collection()//div[@type = 'scene']
let $who := distinct-values($scene//sp/@who ! tokenize(.))
for $a in $who, $b in $who[. > $a]
group by $a, $b
where count($scene) > 9
order by $a, $b
return $a || ' ' || $b || ' ' || count($scene)
