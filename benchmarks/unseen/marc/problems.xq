declare namespace m = "http://www.loc.gov/MARC21/slim";
for $r at $n in collection()//m:record
let $problems := (
  if (count($r/m:datafield[@tag = '245']) ne 1) then 'title' else (),
  for $isbn in $r/m:datafield[@tag = '020']/m:subfield[@code = 'a'] where not(matches($isbn, '^(\d{9}[\dX]|\d{13})')) return 'isbn ' || $isbn,
  if (some $f in $r/m:datafield satisfies $f/@tag < $f/preceding-sibling::m:datafield[1]/@tag) then 'order' else ())
where exists($problems)
return $n || ': ' || string-join($problems, ', ')
