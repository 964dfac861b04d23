for $e in //enums/enum
let $earlier := $e/preceding-sibling::enum[@value = $e/@value][1]
where $earlier
return $e/@name || '=' || $earlier/@name
