declare namespace tei = "http://www.tei-c.org/ns/1.0";
for $play in collection()/tei:TEI
let $women := $play//tei:person[@sex = 'FEMALE']/concat('#', @xml:id)
let $all := count($play//tei:sp//tei:l), $theirs := count($play//tei:sp[@who = $women]//tei:l)
order by $theirs div $all descending, $play/@xml:id
return ($play//tei:title)[1] || ' ' || round(100 * $theirs div $all)
