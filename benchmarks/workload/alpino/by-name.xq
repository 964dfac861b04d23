for $name in collection()[position() mod 3 = 0] ! base-uri(.)
return count(doc($name)//node[@pt = 'ww'])
