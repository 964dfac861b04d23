declare namespace tei = "http://www.tei-c.org/ns/1.0";
declare function local:ending($l) { let $letters := lower-case(replace($l, '\P{L}', '')) return substring($letters, string-length($letters) - 2) };
for $scene in collection()//tei:div[@type = 'scene']
let $lines := $scene//tei:l, $last := $lines[last()], $before := $lines[last() - 1]
where $before and local:ending($last) = local:ending($before)
return <couplet n="{$last/@n}">{ normalize-space($before), '/', normalize-space($last) }</couplet>
