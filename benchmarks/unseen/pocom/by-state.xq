map:merge(
  for $p in collection()/person, $state in $p/residence/state-id[. != '']
  group by $s := string($state)
  return map:entry($s, map { 'all': count($p), 'career': count($p[career-type = 'fso']) }))
=> map:for-each(function($state, $n) { $state || ' ' || $n?all || ' ' || $n?career })
=> sort()
