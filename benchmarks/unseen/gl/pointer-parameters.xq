for $p in //commands/command/param[contains(., '*')]
group by $type := string(($p/ptype, 'void')[1])
let $const := $p[starts-with(., 'const')]
order by count($p) descending, $type
return string-join(($type, count($p), count($const), count($p[@len])), ';')
