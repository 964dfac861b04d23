(for $clause in collection()//node[node[@rel = 'hd'][@pt = 'ww']][node[@rel = 'obj1']]
 let $verb := $clause/node[@rel = 'hd'][1]/@lemma
 for $noun in $clause/node[@rel = 'obj1']/(. | node[@rel = 'hd'])[@pt = 'n']/@lemma
 group by $pair := $verb || ' ' || $noun
 order by count($noun) descending, $pair
 return $pair || ' ' || count($noun))[position() le 40]
