for $e in //extensions/extension[tokenize(@supported, '\|') = 'gl']
group by $vendor := tokenize($e/@name, '_')[2]
let $commands := distinct-values($e/require/command/@name)
where count($commands) ge 5
order by $vendor
return <vendor name="{$vendor}" extensions="{count($e)}" commands="{count($commands)}"
  aliased="{count(//commands/command[alias][proto/name = $commands])}"/>
