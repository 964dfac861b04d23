declare default element namespace "http://www.tei-c.org/ns/1.0";
count(distinct-values(collection()//stage ! replace(path(.), '\[\d+\]|Q\{[^}]*\}', '')))
