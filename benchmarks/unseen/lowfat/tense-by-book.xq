let $tenses := sort(distinct-values(collection()//w/@tense))
for $book in collection()/book
let $verbs := $book//w[@class = 'verb']
order by $book/@name
return <tr><th>{string($book/@name)}</th>{ for $t in $tenses return <td>{count($verbs[@tense = $t])}</td> }</tr>
