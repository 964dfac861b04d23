for $c in /mondial/country return xs:integer(sum($c/preceding-sibling::country/@area))
