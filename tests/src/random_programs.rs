//! Random programs of the kinds that the evaluator has shortcuts for, or that have a relational form of their own.

use rand::Rng;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;
use xq_compiler::core::Axis;

/// Each `«hole»` gets one of its fillings. One that comes twice with a digit, as `«key1»`, gets the same both times.
const HOLES: &[(&str, &[&str])] = &[
    (
        "nodes",
        &["//*", "//node()", "//a", "(//b | //@x)", "//*[@x]", "reverse(//*)", "(//*, //a)", "//(a | c)", "//text()"],
    ),
    ("elements", &["//*", "//a", "//b", "/*/*", "//*[@x]", "//*[*]"]),
    ("name", &["a", "b", "c", "*", "node()", "text()"]),
    ("key", &["@x", "@y", "@*", "name()", "text()", "string()", "count(*)", "*/@x", "number(@x)", "*[1]/name()"]),
    ("text", &["string(@x)", "name()", "string()", "string(*[1]/@y)"]),
    ("values", &["(0 to 4)", "('1', 'a', '2', 'b', '1')", "//@x", "//*/name()", "(1.0, 2e0, 3, -0e0)", "//text()"]),
    ("equals", &["=", "=", "=", "eq", "<", "!="]),
    ("ranked", &["preceding-sibling", "following-sibling", "preceding", "following"]),
    (
        "position",
        &[
            "1",
            "2",
            "last()",
            "last() - 1",
            "position() < 3",
            "position() = (1, 3)",
            "position() = 2 to 3",
            "position() > 1",
            "position() > 1 and position() < 4",
            "2.0",
            "1.5",
        ],
    ),
    ("bound", &["$i", "$i + 1", "$i div 2", "$i - 2", "$i * 1e0", "($i, 2)[1]", "xs:double('NaN')"]),
    ("total", &["sum", "sum", "min", "max"]),
    (
        "amounts",
        &[
            "/@x",
            "/*/@x",
            "/text()",
            " ! count(*)",
            "/xs:decimal(@x)",
            " ! (count(.//*) div 7e0)",
            "/@x/xs:integer(.)",
            "//@y",
        ],
    ),
    ("before", &["<=", "<", ">", ">="]),
    ("test", &["@x", "not(*)", "@x = '1'", "self::a", "count(node()) > 1", "true()"]),
    (
        "make",
        &[
            "<n k='{«text»}'>{ «name» }</n>",
            "element { name() } { @*, «name» }",
            "<n>{ attribute k { name() }, <m/>, 1, 2 }</n>",
        ],
    ),
];

/// Calls of these are never inlined.
const FUNCTIONS: [(&str, &str); 9] = [
    ("local:same(", "$v) { if (count($v) < 0) then local:same($v) else $v }"),
    ("local:at(", "$s, $i) { if (count($s) < 0) then local:at($s, $i) else $s[$i] }"),
    (
        "local:copy(",
        "$n as node()) as node()* { typeswitch ($n) case element(«skipped») return () case element() return element { node-name($n) } { $n/@*, $n/node() ! local:copy(.) } default return $n }",
    ),
    (
        "local:wrap(",
        "$n) { if ($n/self::*) then <w n='{name($n)}'>{ count($n/«name»), [1, $n/«name»[1]], for $c in $n/node() return local:wrap($c) }</w> else string($n) }",
    ),
    (
        "local:gather(",
        "$s, $all) { if (empty($s)) then $all else local:gather(tail($s), ($all, count($all), $all[last()], name(head($s)))) }",
    ),
    ("local:queue(", "$q) { if (exists($q)) then (name($q[1]), local:queue((tail($q), $q[1]/*))) else () }"),
    (
        "local:find(",
        "$all, $keys) { if (empty($keys)) then () else (count($all[«key» «equals» $keys[1]]), count($all[«test»]), local:find($all, tail($keys))) }",
    ),
    ("local:tree(", "$n) { map { 'name': name($n), 'below': array { $n/* ! local:tree(.) } } }"),
    (
        "local:versions(",
        "$m, $n) { if ($n = 0) then map:size($m) else (local:versions(map:put($m, $n, $n), $n - 1), map:size($m), $m($n + 1)) }",
    ),
];

const FORMS: &[&str] = &[
    "«elements» ! local:copy(.)",
    "<r xmlns='urn:r'>{ «elements» ! local:copy(.) }</r>",
    "«nodes»[not(self::attribute())] ! local:wrap(.)",
    "local:gather(«nodes», ())",
    "local:queue(/*)",
    "local:find(«nodes», «values»)",
    "local:versions(map {}, count(«nodes»))",
    "local:tree(/*)?below?*?below?*?name",
    "let $all := «nodes» for $i in 0 to 5 return local:at($all, «bound»)/name()",
    "for $v in «values» return count(local:same(«nodes»)[«key» «equals» $v][«test»])",
    "local:same(for $v in «values», $n at $p in «nodes» where $n/«key» «equals» $v return $p)",
    "let $all := local:same(«nodes»/«key») return «nodes» ! («key» = $all)",
    "«nodes» ! count(local:same(.)/«axis»::«name»[«position»]/«axis»::«name»)",
    "local:same(«nodes»)/«axis»::«name»/«axis»::«name»/name()",
    "«nodes» ! exists(local:same(.)/«axis»::«name»/«axis»::«name»[«test»])",
    "«nodes» ! name(«axis»::«name»[«test»][«position»][1])",
    "let $m := fold-left(«nodes», map {}, function($m, $n) { let $k := $n/«text» return map:put($m, $k, ($m($k), name($n))) }) for $k in map:keys($m) order by $k return ($k, $m($k))",
    "let $a := fold-left(«nodes», [], function($a, $n) { array:append($a, array:size($a)) }) return (array:size($a), array:append($a, 0)?*, $a?*)",
    "let $m := map:merge(«nodes» ! map:entry(«text», .), map { 'duplicates': 'combine' }) return «nodes» ! count($m(«text»))",
    "let $t := <t>{ «elements» ! «make» }</t> for $v in «values» let $own := $t/*[@k = $v] return (count($own), $own[1] is $t/*[1], count($own | $t/*))",
    "for $e in «elements» let $t := $e ! «make» where $t/node() order by count($t//node()), count($e/preceding::*) return (count($t/node() | $t//node()), $t/node()[1]/.. is $t)",
    "let $t := «elements» ! «make» return (count($t/«axis»::«name»), count(($t, $t)/.), $t[1] is $t[1], <r>{ $t }</r>)",
    "let $m := map { 'k': <a><b/></a> }, $n := $m?k return for $e in «elements» return ($m?k is $n, count($n/b | $m?k/b))",
    "for $e in «elements» let $d := parse-json($e/«text») return if ($e/«text» = '1') then $d + $d else ()",
    "count((for $i in 1 to 3 return local:same(<a/>))/.), count((for $i in 1 to 3 return local:copy(/*))/.)",
    "local:same(for $n at $p in «nodes» count $c group by $k := $n/«text» order by count($n) descending, $k count $r return ($k, sum($p), $c[1], $r))",
    "for $v in «values» return count(//(«name» | «name»)[«key» = $v])",
    "for $e in «elements» return (count($e/(«name» | @x)), $e/(a | c/«name» | @y)[last()]/name(), string-join($e/(b | .//c)/@x), $e/@x/string-length())",
    "«elements»/(«name»/«name» | «axis»::«name»[«test»])[«test»]/name()",
    "«elements»[not(«key1» = «ranked»::«name»/«key1»)]/count(preceding::*)",
    "«nodes»[«key1» = «ranked»::«name»[«test»]/«key1»]/name()",
    "for $e in «elements» return count($e/«ranked»::«name»[«key1» = $e/«key1»][«test»])",
    "for $e in «elements» where empty($e/«ranked»::«name»[«text1» = $e/«text1» and «key» = $e/@y]) return count($e/preceding::*)",
    "for $e in «elements» return «total»($e/«ranked»::«name»«amounts»)",
    "for $e in «elements» return «total»($e/«ranked»::«name»[«test»][«text1» = $e/«text1»]«amounts»)",
    "let $s := «elements» for $e at $i in $s return «total»($s[position() «before» $i]«amounts»)",
    "let $s := «nodes» for $i in 0 to 4 return sum(subsequence($s, 1, «bound»)«amounts», ())",
    "for $e in «elements» return «total»(«elements»[«text1» = $e/«text1»][. << $e]«amounts»)",
    "for $e in «elements» return «total»(«elements»[«text1» = $e/«text1»][xs:integer(@x) «before» $e/@x/xs:integer(.)] ! count(*))",
    "for $e in «elements» return «total»(«elements»[count(*) «before» count($e/*)]«amounts»)",
    "for $n in «nodes» return string-join($n/«axis»::«name»[«position»] ! count(preceding::node()), ' ')",
    "for $e in «elements» return string-join(($e/«axis»::«name»[«test»])[«position»] ! count(preceding::node()), ' ')",
    "for $e in «elements» return $e/«axis»::«name»[«text1» = $e/«text1»][«position»]/count(ancestor::*)",
    "for $e in «elements» return $e/«ranked»::«name»[«text1» «equals» $e/«text1» or count(*) > count($e/*)][«position»]/count(preceding::node())",
    "for $n in «nodes» return («total»(($n, $n/preceding-sibling::«name»)/@x), «total»(($n/preceding-sibling::*[«test»] | $n)/*/@x), «total»(($n/«ranked»::*/@x, $n/@y)))",
    "for $n in «nodes» return count($n/«axis»::«name»[«test»])",
    "for $e in «elements» return count(«nodes»[«key» = $e/«key»][«test»])",
    "for $v in «values» where exists(«nodes»[«key» = $v][«text» = string($v)]) return $v",
    "for $e in «elements» return count(«elements»[«text1» = $e/«text1»][. << $e])",
    "«nodes» ! (try { xs:integer(.) } catch * { name() })",
    "for $e in «elements» return try { xs:double($e/«key») } catch * { count($e/*[1] ! (try { xs:integer(@x) } catch * { 1, 2 })) }",
    "let $s := «nodes» for $i in 0 to 6 return string-join(subsequence($s, «bound», «bound») ! name(), ' ')",
    "let $s := «nodes» for $i in 0 to 6 return count($s[position() > «bound» and position() <= $i + 2])",
    "let $s := «nodes»/«text» for $v in $s return sum(index-of($s, $v))",
    "let $s := local:same(«nodes»/«key») return $s ! count(index-of($s, .))",
];

pub fn query(random: &mut ChaCha8Rng) -> String {
    let mut text = (*FORMS.choose(random).unwrap()).to_owned();
    for (call, rest) in FUNCTIONS {
        if text.contains(call) {
            text = format!("declare function {call}{rest};\n{text}");
        }
    }
    while let Some((start, end)) = text.find('«').zip(text.find('»')) {
        let hole = text[start..end + '»'.len_utf8()].to_owned();
        let name = hole.trim_matches(['«', '»', '1']);
        let filling = match name {
            "axis" => Axis::ALL[random.random_range(0..Axis::ALL.len())].name(),
            "skipped" => ["a", "b", "c"].choose(random).unwrap(),
            _ => HOLES.iter().find(|(own, _)| *own == name).unwrap().1.choose(random).unwrap(),
        };
        text = text.replacen(&hole, filling, if hole.contains('1') { usize::MAX } else { 1 });
    }
    text
}
