<deck>{
  for $c in //character[misc/grade le '6'][misc/freq]
  let $group := $c/reading_meaning/rmgroup
  order by xs:integer($c/misc/freq), $c/literal
  return <card rank="{$c/misc/freq}"><front>{$c/literal/text()}</front><back>{
    <on>{string-join($group/reading[@r_type = 'ja_on'], '、')}</on>,
    <kun>{string-join($group/reading[@r_type = 'ja_kun'] ! replace(., '[.-]', ''), '、')}</kun>,
    $group/meaning[not(@m_lang)][position() le 3] }</back></card>
}</deck>
