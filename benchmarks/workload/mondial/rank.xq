for $c in /mondial/country
return $c/name[1] || ' ' || count(/mondial/country[number(@area) > number($c/@area)]) + 1
