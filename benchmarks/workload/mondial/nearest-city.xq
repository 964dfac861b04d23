for $m in /mondial/mountain[elevation > 6000][latitude]
let $near := (for $c in //city[latitude][longitude]
              order by math:pow($c/latitude - $m/latitude, 2) + math:pow($c/longitude - $m/longitude, 2), $c/@id return $c)[1]
return $m/name[1] || ': ' || $near/name[1]
