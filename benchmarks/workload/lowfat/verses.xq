for $w in collection()/book[@id = 'Rom']//w
group by $verse := substring-before($w/@osisId, '!')
order by min($w/@n)
return $verse || ' ' || string-join(for $x in $w order by $x/@n return $x, ' ')
