for $s in collection()/alpino_ds
let $length := count(tokenize($s/sentence, ' '))
group by $band := $length idiv 10
order by $band
return <band from="{$band * 10}" sentences="{count($s)}" clauses="{round(avg($s ! count(.//node[@cat = ('smain', 'ssub')])), 2)}"/>
