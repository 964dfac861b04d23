for $w in collection()//node[@word] group by $d := count($w/ancestor::node) order by $d return $d || ' ' || count($w)
