declare function local:origin($name as xs:string) as xs:string {
  let $alias := collection()/registry/commands/command[proto/name = $name]/alias/@name
  return if ($alias) then local:origin($alias) else $name
};
for $c in //commands/command[alias] group by $o := local:origin($c/proto/name) where count($c) > 2 order by $o return $o || ' ' || count($c)
