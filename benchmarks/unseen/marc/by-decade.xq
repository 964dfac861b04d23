declare namespace m = "http://www.loc.gov/MARC21/slim";
for $r in collection()//m:record
let $fixed := $r/m:controlfield[@tag = '008'][1], $year := substring($fixed, 8, 4)
where $year castable as xs:integer
group by $decade := xs:integer($year) idiv 10 * 10, $language := substring($fixed, 36, 3)
order by $decade, $language
return $decade || ' ' || $language || ' ' || count($r) || ' ' || min($r/m:datafield[@tag = '245']/m:subfield[@code = 'a']/string())
