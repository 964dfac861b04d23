let $by := map:merge(for $c in //character, $m in $c//meaning[not(@m_lang)] return map:entry(lower-case($m), $c/literal/string()), map { 'duplicates': 'combine' })
for $word in ('water', 'fire', 'tree', 'gold', 'earth') return $word || ' ' || string-join($by($word))
