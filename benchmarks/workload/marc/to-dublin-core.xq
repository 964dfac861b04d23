declare namespace m = "http://www.loc.gov/MARC21/slim";
declare function local:field($r, $tag, $codes) { $r/m:datafield[@tag = $tag] ! string-join(m:subfield[@code = $codes], ' ') };
for $r in collection()//m:record
return <dc id="{$r/m:controlfield[@tag = '001']}">{
  local:field($r, '245', ('a', 'b')) ! <title>{replace(., '[ /:;.]+$', '')}</title>,
  local:field($r, ('100', '110', '700'), 'a') ! <creator>{.}</creator>,
  local:field($r, ('650', '651'), ('a', 'x', 'z')) ! <subject>{.}</subject>,
  <date>{substring($r/m:controlfield[@tag = '008'], 8, 4)}</date>,
  <language>{substring($r/m:controlfield[@tag = '008'], 36, 3)}</language>
}</dc>
