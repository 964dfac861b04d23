declare default element namespace "http://www.tei-c.org/ns/1.0";
let $words := collection()/TEI[@xml:id = 'shake000032']//l ! tokenize(lower-case(.), '\W+')[.]
for $i in 1 to count($words) - 1
group by $pair := $words[$i] || ' ' || $words[$i + 1]
where count($i) > 15
order by $pair
return $pair || ' ' || count($i)
