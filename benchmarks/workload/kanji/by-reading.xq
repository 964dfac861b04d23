for $r in //reading[@r_type = 'ja_on']
group by $k := string($r)
let $chars := $r/ancestor::character/literal
where count($chars) > 100
order by $k
return $k || ' ' || string-join(subsequence($chars, 1, 5))
