for $phrase in collection()//wg[@class = 'pp']
let $preposition := $phrase/w[@class = 'prep'][1], $first := ($phrase//w[@case])[1]
where $preposition and $first
group by $lemma := string($preposition/@lemma), $case := string($first/@case)
order by $lemma, $case
return $lemma || ' ' || $case || ' ' || count($phrase)
