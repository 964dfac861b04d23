declare function local:strip($e as element()) as element() {
  element { name($e) } { $e/@*, for $c in $e/node() return if ($c instance of element()) then (if ($c/@m_lang) then () else local:strip($c)) else $c }
};
local:strip(/kanjidic2)
