declare default element namespace "http://www.tei-c.org/ns/1.0";
(for $sp in collection()//sp
 let $words := count(tokenize(string-join($sp/(l | p), ' ')))
 order by $words descending, $sp/@xml:id
 return ($sp/ancestor::TEI//titleStmt/title)[1] || ' ' || $sp/@who || ' ' || $words)[position() le 10]
