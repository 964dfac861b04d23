(for $c in collection()//chief[started/date castable as xs:date][ended/date castable as xs:date]
 let $days := days-from-duration(xs:date($c/ended/date) - xs:date($c/started/date))
 order by $days descending, $c/id
 return $c)[position() le 25]
! (let $id := person-id return collection()/person[id = $id]/persName/surname || ' ' || ancestor::country-mission/territory-id)
