for $f in /registry/feature[@api = 'gl'], $name in $f/require/command/@name
let $c := /registry/commands/command[proto/name = $name]
return normalize-space($c/proto) || '(' || string-join($c/param ! normalize-space(), ', ') || ');'
