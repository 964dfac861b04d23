//! Function items, maps, arrays, types, `try`, windows and modules.

use xq_compiler::{Environment, ModuleText};
use xq_xdm::{Atomic, Result};

use super::{check, compile, forest};
use crate::evaluate;

#[test]
fn function_items_capture_and_convert() {
    check("for $f in (for $n in 1 to 2 return function($m) { $n + $m }) return $f(10)", "11 12");
    check("substring(?, 2, ?)('abcd', 2), (//k:b ! name#0)()", "bc k:b");
    check("function($n as xs:double) { $n instance of xs:double }(//@id)", "true");
    check("function($f as function(xs:string) as item()) { $f(1) }(abs#1)", "XPTY0004");
    check("abs#1(1, 2)", "XPTY0004");
    check("data(abs#1)", "FOTY0013");
    check("let $f := function($f, $n) { if ($n = 0) then 0 else $f($f, $n - 1) } return $f($f, 50000)", "0");
}

#[test]
fn maps_and_arrays_are_looked_up() {
    check("map { 'a': 1, 2: (3, 4) } ! (?a, ?2, .('b'), count(?*))", "1 3 4 3");
    check("[(1, 2), 3]?1, array { (1, 2), 3 }?(3, 1), data([1, [<a>2</a>]])", "1 2 3 1 1 2");
    check("<e>{ [1, <f/>] }</e>, [1, 2] = 2", "<e>1<f/></e> true");
    check("map { 1: 0, 1.0: 0 }", "XQDY0137");
    check("[1](2)", "FOAY0001");
    check("<e>{ map {} }</e>", "XQTY0105");
}

#[test]
fn types_are_tested_at_run_time() {
    check(
        "(1, <a/>, [1], map {}, abs#1) ! (typeswitch (.) case xs:string | xs:integer return 'v' case element(a) return 'e'
            case $a as array(xs:integer) return $a(1) case map(*) return 'm' default return 'f')",
        "v e 1 m f",
    );
    check(
        "abs#1 instance of function(xs:integer) as item()*, map { 1: 2 } instance of map(xs:string, item())",
        "true false",
    );
    check("//a ! (switch (.) case '0' case '9' return 'digit' default return 'more')", "more digit digit");
    check("[1] treat as map(*)", "XPDY0050");
}

#[test]
fn dynamic_errors_are_caught_by_name() {
    check("try { 1 div 0 } catch err:XPTY0004 { 1 } catch err:* { $err:code }", "err:FOAR0001");
    check("try { error(xs:QName('k:e'), 'why', (1, 2)) } catch k:e { $err:description, $err:value }", "why 1 2");
    check("try { error(xs:QName('k:e')) } catch err:* { 1 }", "Q{urn:k}e");
    check("let $n := xs:integer(//k:b) return try { $n } catch * { 0 }", "FORG0001");
    check("doc(1)", "XPTY0004");
}

#[test]
fn a_variable_may_not_depend_on_itself_through_recursion() {
    check("declare variable $v := local:f(); declare function local:f() { $v, local:f() }; $v", "XQDY0054");
}

#[test]
fn steps_over_items_of_any_kind() {
    check("namespace p { 'urn:p' }/self::namespace-node()/name()", "p");
    check("/r/(., 1)", "XPTY0018");
    check("/r/(., 1)/a", "XPTY0019");
}

#[test]
fn windows_tumble_and_slide() {
    check("for tumbling window $w in 1 to 5 start at $s when $s mod 2 = 1 return sum($w)", "3 7 5");
    check("for sliding window $w in 1 to 4 start $s when true() only end $e when $e - $s = 2 return sum($w)", "6 9");
    check("for tumbling window $w in (1, 1, 2) start when true() end $e next $n when $e != $n return count($w)", "2 1");
}

#[test]
fn modules_hide_what_is_private() {
    struct OneModule;
    impl Environment for OneModule {
        fn modules(&self, _: &str, _: &[String], _: Option<&str>) -> Result<Vec<ModuleText>> {
            let text = "module namespace m = 'urn:m'; declare %private variable $m:v := 2;
                declare function m:power($n) { if ($n = 0) then 1 else $m:v * m:power($n - 1) };";
            Ok(vec![ModuleText { uri: "m.xq".into(), text: text.into(), offset: 1000 }])
        }
    }
    let run = |body: &str| {
        let query = compile(&format!("import module namespace n = 'urn:m'; {body}"), &OneModule);
        query.and_then(|query| evaluate(&query, &forest(), crate::Mode::Plain)).map_err(|error| error.code)
    };
    assert_eq!(run("n:power#1(3)"), Ok(vec![Atomic::Integer(8).into()]));
    assert_eq!(run("$n:v"), Err("XPST0008"));
}
