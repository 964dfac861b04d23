declare function local:tributaries($id as xs:string) as element()* {
  for $r in collection()/mondial/river[to/@water = $id]
  order by number($r/length) descending, $r/@id
  return <river name="{$r/name[1]}">{local:tributaries($r/@id)}</river>
};
for $sea in /mondial/sea return <sea name="{$sea/name[1]}">{local:tributaries($sea/@id)}</sea>
