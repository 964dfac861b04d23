for $c in //commands/command/proto/name
let $first := (//feature[require/command/@name = $c])[1]
where $first
return $c || ' ' || $first/@name
