for $m in //character[misc/jlpt]//meaning[empty(@m_lang)]
group by $word := lower-case($m)
let $kanji := $m/ancestor::character/literal
where count($kanji) ge 5
order by $word
return $word || ': ' || string-join($kanji, ' ')
