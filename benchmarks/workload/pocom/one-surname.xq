for $p in collection()/person[persName/surname = 'Adams']
order by $p/id
return <p id="{$p/id}">{ for $c in collection()//chief where string($c/person-id) = string($p/id) return string($c/id) }</p>
