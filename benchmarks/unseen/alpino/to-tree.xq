declare function local:tree($n as element(node)) as element() {
  if ($n/@word) then <w pos="{$n/@pt}">{string($n/@word)}</w>
  else element { ($n/@cat, 'trace')[1] } { attribute rel { $n/@rel }, for $c in $n/node order by number($c/@begin) return local:tree($c) }
};
for $s in collection()/alpino_ds[contains(sentence, ' niet ')] return local:tree($s/node)
