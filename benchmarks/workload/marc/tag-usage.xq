declare namespace m = "http://www.loc.gov/MARC21/slim";
for $s in collection()//m:subfield
group by $tag := string($s/../@tag), $code := string($s/@code)
order by $tag, $code
return string-join(($tag, $code, count($s), count($s/ancestor::m:record)), ',')
