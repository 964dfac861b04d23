declare default element namespace "http://www.tei-c.org/ns/1.0";
for $l in collection()//l[contains(., 'dagger')] return normalize-space($l/preceding::stage[1])
