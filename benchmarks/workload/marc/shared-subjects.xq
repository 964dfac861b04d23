declare namespace m = "http://www.loc.gov/MARC21/slim";
for $a in collection()//m:record
let $subjects := $a/m:datafield[@tag = '650']/m:subfield[@code = 'a']
let $others := collection()//m:record[m:datafield[@tag = '650']/m:subfield[@code = 'a'] = $subjects] except $a
where exists($others)
return count($others)
