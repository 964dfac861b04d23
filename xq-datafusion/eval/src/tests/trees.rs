//! Constructed trees, from events and from constructors.

use std::sync::Arc;

use xq_xdm::{Error, QName};

use super::{built, check, forest, items, name, text};
use crate::Event::*;
use crate::{Item, TreeBuilder};

#[test]
fn content_is_joined_within_a_part_and_merged_across_parts() {
    check("<e>{1, 2}{3}x{'', ''}{//k:b/text(), 4}</e>", "<e>1 23x x4</e>");
    check("count(<e>{1}{text {2}}{document {3}}</e>/node()), count(<e>{''}</e>/node())", "1 0");
    check("count(text {''}), count(text {()})", "1 0");
    check("<e>{1, text {''}, 2, doc('two.xml')}</e>", "<e>12<a>9</a></e>");
    check("comment {1, 2}, processing-instruction t {' x'}, attribute n {1, 2}", "<!--1 2--> <?t x?> n=\"1 2\"");
}

#[test]
fn attributes_come_first_and_once() {
    check("<e x='1'>{'', //@ref}</e>", "<e x=\"1\" ref=\"1\"/>");
    check("<e>{1, //@ref}</e>", "XQTY0024");
    check("<e ref='2'>{//@ref}</e>", "XQDY0025");
    check("document {//@ref}", "XPTY0004");
}

#[test]
fn names_keep_their_namespaces() {
    check("<e xmlns='urn:d'>{doc('two.xml')}</e>", "<e xmlns=\"urn:d\"><a xmlns=\"\">9</a></e>");
    check("<k:e><k:f/></k:e>", "<k:e xmlns:k=\"urn:k\"><k:f/></k:e>");
    check("<e xmlns:p='urn:p'>{doc('two.xml')}</e>/a", "<a xmlns:p=\"urn:p\">9</a>");
    check(
        "let $id := //@k:id return <e xmlns:k='urn:z'>{$id}</e>",
        "<e xmlns:k=\"urn:z\" xmlns:ns0=\"urn:k\" ns0:id=\"x\"/>",
    );
}

#[test]
fn each_construction_makes_new_nodes() {
    check("let $e := <e/> return ($e is $e, <f>{$e}</f>/e is $e, count($e/..))", "true false 0");
    check("count((for $i in 1 to 3 return <e/>)/self::e)", "3");
    check("let $e := <e><f/><g/></e> return ($e/g | $e/f | $e/g, $e/g/preceding::*)", "<f/> <g/> <f/>");
    check("<e>{//k:b}</e>/k:b/../name()", "e");
}

#[test]
fn walking_a_tree_into_a_builder_copies_it() {
    let forest = forest();
    let [Item::Node(root)] = &items("/r", &forest).unwrap()[..] else { panic!("there is one r") };
    let mut builder = TreeBuilder::new();
    builder.copy(root, &forest).unwrap();
    let copy = builder.finish().unwrap();
    assert!(*root < copy);
    assert_eq!(text(&Item::Node(copy), &forest), text(&Item::Node(root.clone()), &forest));
}

#[test]
fn an_attribute_in_a_namespace_gets_a_prefix() {
    let attribute = Arc::new(QName { ns: "urn:z".into(), prefix: "".into(), local: "n".into() });
    let tree = built(&[StartElement(&name("e"), &[]), Attribute(&attribute, "1"), EndElement]).unwrap();
    assert_eq!(text(&Item::Node(tree.finish().unwrap()), &forest()), "<e xmlns:ns0=\"urn:z\" ns0:n=\"1\"/>");
}

#[test]
fn events_that_are_no_tree_are_an_error() {
    for events in [&[][..], &[EndElement], &[StartDocument("")], &[Comment("a"), Comment("b")]] {
        assert_eq!(built(events).and_then(TreeBuilder::finish).unwrap_err().code, Error::INTERNAL);
    }
}

#[test]
fn deep_documents_use_no_stack() {
    let (depth, a) = (50_000, name("a"));
    let events = [
        vec![StartDocument("deep.xml")],
        vec![StartElement(&a, &[]); depth],
        vec![Text("x"), Text("y")],
        vec![EndElement; depth],
        vec![EndDocument],
    ];
    let forest = built(&events.concat()).unwrap().into_forest();
    let found = items("string(/a), count(//text()/ancestor::*), <e>{/a}</e>", &forest).unwrap();
    let copy = format!("<e>{}xy{}</e>", "<a>".repeat(depth), "</a>".repeat(depth));
    assert!(found.iter().map(|item| text(item, &forest)).eq(["xy".to_owned(), depth.to_string(), copy]));
}
