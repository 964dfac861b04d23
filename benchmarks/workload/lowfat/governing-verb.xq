for $w in collection()//w[@class = 'prep']
let $verb := ($w/ancestor::wg[@class = 'cl'][1]/*[@role = 'v']/descendant-or-self::w)[1]
group by $pair := $w/@lemma || ' ' || $verb/@lemma
where count($w) > 20
order by $pair
return $pair || ' ' || count($w)
