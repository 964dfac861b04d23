for $c in /mondial/country
let $orgs := /mondial/organization[members/tokenize(@country) = $c/@car_code]
return <c name="{$c/name[1]}">{sort($orgs/abbrev/string())}</c>
