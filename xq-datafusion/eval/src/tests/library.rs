//! The built-in functions that the evaluator has.

use std::collections::BTreeSet;

use xq_compiler::core::{Expr, ExprKind, Native};

use super::{check, compile};
use crate::functions::BY_NAME;

fn called(expr: &Expr, names: &mut BTreeSet<&'static str>) {
    for part in expr.descendants() {
        match &part.kind {
            ExprKind::Native { op: Native::Function(name, _), .. } => names.extend([*name]),
            ExprKind::Native { op: Native::Closure(closure), .. } => called(&closure.function.body, names),
            _ => {}
        }
    }
}

#[test]
fn every_declared_function_has_a_body() {
    // A look-up by a computed name compiles a call of each function with each arity.
    let mut names = BTreeSet::new();
    called(&compile("function-lookup(node-name(/r), 1)", &()).unwrap().body, &mut names);
    assert!(names.contains("map:merge"), "{names:?}");
    names.retain(|name| !BY_NAME.contains_key(name));
    assert!(names.is_empty(), "{names:?}");
}

#[test]
fn higher_order_functions() {
    check("for-each(1 to 3, function($n) { $n * 2 }), filter(1 to 4, function($n) { $n > 2 })", "2 4 6 3 4");
    check("fold-left(1 to 3, '', concat#2), fold-right(1 to 3, '', concat#2)", "123 123");
    check("for-each-pair(1 to 3, ('a', 'b'), concat#2), apply(concat#3, [1, 2, 3])", "1a 2b 123");
    check("sort((3, -1, -2), (), abs#1), sort(//a) ! string()", "-1 -2 3 0 10 9");
    check("function-lookup(node-name(<fn:abs/>), 1)(-1), function-name(abs#1), function-arity(concat#5)", "1 fn:abs 5");
    check("sort(random-number-generator(1)?permute(1 to 3))", "1 2 3");
    check("random-number-generator()?number eq random-number-generator(())?number", "true");
}

#[test]
fn maps_and_arrays() {
    check("map:merge((map { 1: 'a' }, map { 1e0: 'b' }), map { 'duplicates': 'combine' })(1)", "a b");
    check("map { 'a': 1 } => map:put('b', 2) => map:remove('a') => map:keys()", "b");
    check("map:find([map { 1: 2, 3: map { 1: 4 } }], 1)?*", "2 4");
    check(
        "([1, 2] => array:append(3) => array:reverse() => array:subarray(2))?*, array:flatten([1, [[2]]])",
        "2 1 1 2",
    );
    check("array:head([])", "FOAY0001");
    check("deep-equal(map { 1: [<a/>] }, map { 1.0: [<a/>] }), deep-equal([1, 2], [(1, 2)])", "true false");
}

#[test]
fn strings() {
    check(
        "analyze-string('xabc', '(a(b))c')//*/(local-name() || @nr || '=' || .)",
        "non-match=x match=abc group1=ab group2=b",
    );
    check("count(analyze-string((), 'a')/node())", "0");
    check("analyze-string('a', 'b?')", "FORX0003");
    check("collation-key('a') instance of xs:base64Binary, collation-key('a') lt collation-key('b')", "true true");
}
