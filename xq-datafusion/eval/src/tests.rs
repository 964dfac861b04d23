//! Queries over a small forest, with answers worked out from the specification.

use std::sync::Arc;

use xq_compiler::{DEFAULT_MAX_NESTING, Documents, StaticContext, to_core};
use xq_xdm::{Result, Span};

use crate::{Forest, ForestBuilder, NodeId, evaluate};

/// ```text
///  0 one.xml
///  1   <r>
///  2     <a> 3 @id="1" 4 @k:id="x"
///  5       "1"
///  6       <a> 7 "0"
///  8     <!--5-->
///  9     <k:b> 10 @ref="1"
/// 11       "x"
/// 12     <?a 2?>
/// 13 two.xml
/// 14   <a> 15 "9"
/// 16 outside.xml
/// 17   <a>
/// ```
fn forest() -> Forest {
    let mut builder = ForestBuilder::new();
    builder.start_document("one.xml");
    builder.start_element("", "r");
    builder.start_element("", "a");
    builder.attribute("", "id", "1");
    builder.attribute("urn:k", "id", "x");
    builder.text("1");
    builder.start_element("", "a");
    builder.text("0");
    builder.end();
    builder.end();
    builder.comment("5");
    builder.start_element("urn:k", "b");
    builder.attribute("", "ref", "1");
    builder.text("x");
    builder.end();
    builder.processing_instruction("a", "2");
    builder.end();
    builder.end();
    for (name, text) in [("two.xml", "9"), ("outside.xml", "")] {
        builder.start_document(name);
        builder.start_element("", "a");
        builder.text(text);
        builder.end();
        builder.end();
    }
    builder.finish()
}

struct ByFullName;

impl Documents for ByFullName {
    fn resolve(&self, uri: &str) -> Result<Arc<str>> {
        Ok(uri.into())
    }

    fn outside_inputs(&self) -> Vec<Arc<str>> {
        vec!["outside.xml".into()]
    }

    fn has_inputs(&self) -> bool {
        true
    }
}

fn run(query: &str, forest: &Forest) -> Result<Vec<usize>> {
    let namespaces = [("k".to_owned(), "urn:k".to_owned())];
    let context = StaticContext {
        namespaces: &namespaces,
        variables: &[],
        documents: &ByFullName,
        max_nesting: DEFAULT_MAX_NESTING,
    };
    Ok(evaluate(&to_core(query, &context).unwrap(), forest)?.into_iter().map(|node| node.0).collect())
}

#[track_caller]
fn check(query: &str, expected: &[usize]) {
    assert_eq!(run(query, &forest()).unwrap(), expected, "{query}");
}

#[test]
fn axes_from_an_element_an_attribute_and_a_document() {
    let cases: [(&str, [&[usize]; 3]); 12] = [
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

#[test]
fn deep_documents_use_no_stack_and_adjacent_text_is_joined() {
    let depth = 50_000;
    let mut builder = ForestBuilder::new();
    builder.start_document("deep.xml");
    (0..depth).for_each(|_| builder.start_element("", "a"));
    builder.text("x");
    builder.text("y");
    (0..=depth).for_each(|_| builder.end());
    let forest = builder.finish();
    assert_eq!(forest.string_value(NodeId(0)), "xy");
    assert_eq!(run("//text()", &forest).unwrap(), [depth + 1]);
}
