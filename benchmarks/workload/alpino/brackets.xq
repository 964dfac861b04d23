declare function local:b($n) { if ($n/node) then '[' || $n/@cat || ' ' || string-join($n/node ! local:b(.), ' ') || ']' else string($n/@word) };
collection()/alpino_ds/node ! local:b(.)
