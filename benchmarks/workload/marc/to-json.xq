declare namespace m = "http://www.loc.gov/MARC21/slim";
serialize(array { for $r in collection()//m:record return array {
  string($r/m:leader),
  for $f in $r/m:datafield return map { string($f/@tag): array { $f/m:subfield ! map { string(@code): string() } } } } }, map { 'method': 'json' }) => string-length()
