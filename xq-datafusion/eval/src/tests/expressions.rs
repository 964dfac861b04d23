//! Sequences, clauses, conditions and functions.

use xq_xdm::Error;

use super::check;

#[test]
fn for_counts_positions_and_may_allow_empty() {
    check("for $v at $i in ('a', 'b') return ($i, $v)", "1 a 2 b");
    check("for $v allowing empty at $i in //none return ($i, count($v))", "0 0");
    check("for $v in 1 to 5 where $v mod 2 = 1 count $n return $n * $v", "1 6 15");
    check("(5 to 7) ! (position() * last())", "3 6 9");
    check("//text()[. = '0']/ancestor::*[1]/name(), //text()[. = '0']/ancestor::*[last()]/name()", "a r");
}

#[test]
fn order_by_is_stable_and_places_empty_keys() {
    check("for $v in (21, 12, 11, 22) stable order by $v idiv 10 descending return $v", "21 22 12 11");
    check("for $v in 1 to 4 order by $v mod 2, $v descending return $v", "4 2 3 1");
    check("for $v in 1 to 3 order by $v[. != 2] empty greatest return $v", "1 3 2");
    check("for $v in 1 to 3 order by $v[. != 2] descending empty greatest return $v", "2 3 1");
    check("for $v in //a order by $v return string($v)", "0 10 9");
    check("for $v in (1, 'a') order by $v return $v", "XPTY0004");
}

#[test]
fn groups_come_in_the_order_of_their_first_tuples() {
    check(
        "for $v in (3, 2, 5, 4) group by $k := $v mod 2 return <g k='{$k}'>{$v}</g>",
        "<g k=\"1\">3 5</g> <g k=\"0\">2 4</g>",
    );
    check("let $o := 7 return for $a in //a group by $k := $a/@id return (count($a), $o)", "1 7 2 7");
    check("for $v in (1, 1.0, 1e0, '1') let $w := $v group by $v return count($w)", "3 1");
    check("distinct-values((2, 1, 2e0, //@id, '1'))", "2 1 1");
}

#[test]
fn only_conditions_are_lazy() {
    check("//@k:id ! (if (. castable as xs:integer) then xs:integer(.) else 0)", "0");
    check("//@k:id ! (. = 'x' or . = 1, . = 'y' and . = 1)", "true false");
    check("exists(//@* ! xs:integer(.))", "FORG0001");
    check("boolean(data(//a))", "FORG0006");
    check("some $a in //a satisfies $a = 9, every $a in //a satisfies $a = 9", "true false");
}

#[test]
fn nodes_are_compared_by_identity_and_order() {
    check("(//a except /r//*) ! string(), (//a intersect /r/*) ! string()", "9 10");
    check("/r << //k:b, /r >> //k:b, /r is //k:b/.., /r is //none", "true false true");
    check("reverse(//a) ! string()", "9 0 10");
    check("exactly-one(//a)", "FORG0005");
    check("(//a, 1)/b", "XPTY0019");
}

#[test]
fn accessors() {
    check("//k:b ! (name(), local-name(), namespace-uri())", "k:b b urn:k");
    check("//processing-instruction() ! (name(), string()), //comment() ! string-length(name())", "a 2 0");
    check("(/, /r, document {()}) ! document-uri(.)", "one.xml two.xml");
    check("deep-equal(<e x='1' y='2'><!--c--><f/></e>, <e y='2' x='1'><f/></e>)", "true");
    check("deep-equal(<e><f/><f/></e>, <e><f><f/></f></e>), deep-equal(<!--a-->, <!--b-->)", "false false");
    check("deep-equal((1, 'a'), (1e0, 'a')), deep-equal(1, '1')", "true false");
}

#[test]
fn recursion_ends_with_a_value_or_at_the_limit() {
    let sum = "declare function local:sum($n) { if ($n = 0) then 0 else $n + local:sum($n - 1) };";
    check(&format!("{sum} local:sum(5000)"), "12502500");
    check(&format!("{sum} local:sum(-1)"), Error::LIMIT);
}
