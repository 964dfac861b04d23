//! Paths over stored nodes.

use xq_xdm::{Result, Span};

use super::{forest, items};
use crate::{Forest, Item, Node};

fn run(query: &str, forest: &Forest) -> Result<Vec<i64>> {
    let id = |item| match item {
        Item::Node(Node::Stored(id)) => id,
        _ => panic!("{query} gives {item:?}"),
    };
    Ok(items(query, forest)?.into_iter().map(id).collect())
}

#[track_caller]
fn check(query: &str, expected: &[i64]) {
    assert_eq!(run(query, &forest()).unwrap(), expected, "{query}");
}

#[test]
fn axes_from_an_element_an_attribute_and_a_document() {
    let cases: [(&str, [&[i64]; 3]); 12] = [
        ("child", [&[11], &[], &[14]]),
        ("descendant", [&[11], &[], &[14, 15]]),
        ("attribute", [&[10], &[], &[]]),
        ("self", [&[9], &[3], &[13]]),
        ("descendant-or-self", [&[9, 11], &[3], &[13, 14, 15]]),
        ("following-sibling", [&[12], &[], &[]]),
        ("following", [&[12], &[5, 6, 7, 8, 9, 11, 12], &[]]),
        ("parent", [&[1], &[2], &[]]),
        ("ancestor", [&[0, 1], &[0, 1, 2], &[]]),
        ("preceding-sibling", [&[2, 8], &[], &[]]),
        ("preceding", [&[2, 5, 6, 7, 8], &[], &[]]),
        ("ancestor-or-self", [&[0, 1, 9], &[0, 1, 2, 3], &[13]]),
    ];
    for (axis, results) in cases {
        for (context, expected) in ["//k:b", "//@id", "doc('two.xml')"].into_iter().zip(results) {
            check(&format!("{context}/{axis}::node()"), expected);
        }
    }
    check("//@ref/preceding::node()", &[2, 5, 6, 7, 8]);
}

#[test]
fn node_tests() {
    check("//a", &[2, 6, 14]);
    check("//b", &[]);
    check("//k:*", &[9]);
    check("//@*:id", &[3, 4]);
    check("//@id/self::id", &[]);
    check("//@id/self::attribute(id)", &[3]);
    check("//processing-instruction(a)", &[12]);
    check("//comment()", &[8]);
    check("self::document-node(element(a))", &[13]);
}

#[test]
fn only_doc_reaches_outside_the_inputs() {
    check("/", &[0, 13]);
    check("doc('outside.xml')//node()[/a]", &[17]);
    assert_eq!(run("doc('none.xml')", &forest()).unwrap_err().code, "FODC0002");
}

#[test]
fn for_keeps_order_and_duplicates_and_paths_do_not() {
    check("for $a in //a return $a/ancestor::*", &[1, 1, 2]);
    check("//a/(for $a in . return $a/ancestor::*)", &[1, 2]);
    check("let $all := //a for $d in . return $all[. < 10]", &[6, 14, 6, 14]);
}

#[test]
fn comparisons_take_their_type_from_the_other_operand() {
    check("//a[. > 9]", &[2]);
    check("//a[. > '1']", &[2, 14]);
    check("for $a in //a, $b in //k:b where $a/@id = $b/@ref return $b", &[9]);
    check("//a[@* != @*]", &[2]);
    check("//a[() != 1]", &[]);
    check("/r[. = '10x']", &[1]);
}

#[test]
fn evaluation_is_strict_but_takes_only_the_branch_it_reaches() {
    let error = |query| run(query, &forest()).unwrap_err();
    let after_a_match = error("//a[@* = 1]");
    assert_eq!((after_a_match.code, after_a_match.span), ("FORG0001", Some(Span { start: 4, end: 10 })));
    assert_eq!(error("let $unused := //k:b[. = 1] return ()").code, "FORG0001");
    assert_eq!(error("//comment()[. = 5]").code, "XPTY0004");
    check("//*[self::a and . = 0]", &[6]);
}
