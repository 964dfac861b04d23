//! Calls of `fn:serialize`, with answers worked out from the specification.

use std::sync::Arc;

use xq_compiler::DEFAULT_MAX_NESTING;
use xq_compiler::normalize::{Documents, StaticContext, to_core};
use xq_xdm::{QName, Result};

use crate::{Event, Forest, Parameters, Serializer, TreeBuilder, evaluate};

struct NoDocuments;

impl Documents for NoDocuments {
    fn resolve(&self, uri: &str) -> Result<Arc<str>> {
        Ok(uri.into())
    }

    fn outside_inputs(&self) -> Vec<Arc<str>> {
        Vec::new()
    }

    fn has_inputs(&self) -> bool {
        false
    }
}

/// `expected` is the text, or an error's code.
#[track_caller]
fn check(items: &str, parameters: &str, expected: &str) {
    let namespaces = [("o".to_owned(), "http://www.w3.org/2010/xslt-xquery-serialization".to_owned())];
    let context = StaticContext {
        namespaces: &namespaces,
        variables: &[],
        documents: &NoDocuments,
        environment: &(),
        max_nesting: DEFAULT_MAX_NESTING,
    };
    let query = match parameters.starts_with('<') {
        true => format!("serialize(({items}), <o:serialization-parameters>{parameters}</o:serialization-parameters>)"),
        false => format!("serialize(({items}), map {{ {parameters} }})"),
    };
    let found = match evaluate(&to_core(&query, &context).unwrap(), &Forest::default(), crate::Mode::Plain) {
        Ok(items) => items[0].as_atomic().unwrap().to_string(),
        Err(error) => error.code.to_owned(),
    };
    assert_eq!(found, expected, "{query}");
}

#[test]
fn normalizes_the_sequence() {
    check("1, [2, '<'], <a/>, 3", "", "1 2 &lt;<a/>3");
    check("1, <a>b</a>, <!--c-->", "'method': 'text', 'item-separator': '|'", "1|b|");
    check("<a b='1'/>/@b", "", "SENR0001");
    check("[map {}]", "", "SENR0001");
    check("<a/>, <b/>", "'doctype-system': 'a.dtd'", "SEPM0004");
}

#[test]
fn writes_xml() {
    check("<a><b>x<c><d/></c></b><e/></a>", "'indent': true()", "<a>\n  <b>x<c><d/></c></b>\n  <e/>\n</a>");
    check(
        "<a>é]]&gt;</a>",
        "'encoding': 'ascii', 'cdata-section-elements': xs:QName('a')",
        "<a>&#xE9;<![CDATA[]]]]><![CDATA[>]]></a>",
    );
    check("<a b='$&#9;'>$</a>", "'use-character-maps': map { '$': '<' }", "<a b=\"<&#x9;\"><</a>");
    check("<!--é-->", "'encoding': 'ascii'", "SERE0008");
    check("<a/>", "'standalone': true()", "SEPM0009");
    check("<a/>", "'indent': 'yes'", "XPTY0004");
}

#[test]
fn writes_html() {
    check(
        "<html><head><script>&lt;</script></head><a href='é'/><br/><input checked='checked'/></html>",
        "'method': 'html'",
        "<!DOCTYPE html><html><head><meta http-equiv=\"Content-Type\" content=\"text/html; charset=UTF-8\">\
         <script><</script></head><a href=\"%C3%A9\"></a><br><input checked></html>",
    );
    check(
        "<h:p xmlns:h='http://www.w3.org/1999/xhtml'><h:br/></h:p>",
        "'method': 'xhtml', 'html-version': 5",
        "<p xmlns=\"http://www.w3.org/1999/xhtml\"><br /></p>",
    );
}

#[test]
fn writes_json_and_adaptive() {
    check("map { 'a': [1, (), <b/>, '&#10;'] }", "'method': 'json'", r#"{"a":[1,null,"<b\/>","\n"]}"#);
    check("map { 1: 1, '1': 1 }", "'method': 'json'", "SERE0022");
    check("1, 2", "'method': 'json'", "SERE0023");
    check(
        "[(1e0, '\"'), xs:float(1)], true#0",
        "'method': 'adaptive'",
        "[(1.0e0,\"\"\"\"),xs:float(\"1\")]\nfn:true#0",
    );
}

#[test]
fn reads_an_element() {
    check("1, 2", "<o:item-separator value='|'/>", "1|2");
    check("1", "<o:indent value='maybe'/>", "SEPM0017");
    check("1", "<o:indent value='no'/><o:indent value='no'/>", "SEPM0019");
}

#[test]
fn encodes_a_deep_tree() -> Result<()> {
    let name = Arc::new(QName { ns: "".into(), prefix: "".into(), local: "a".into() });
    let mut builder = TreeBuilder::new();
    for event in [Event::StartElement(&name, &[]), Event::EndElement] {
        (0..10_000).try_for_each(|_| builder.push(event))?;
    }
    let (mut parameters, mut text, mut bytes) = (Parameters::default(), String::new(), Vec::new());
    parameters.set("encoding", "UTF-16", &[])?;
    Serializer::one(parameters.clone(), &builder.finish()?.into(), &Forest::default(), &mut text)?;
    parameters.encode(&text, &mut bytes);
    assert_eq!((&bytes[..4], bytes.len()), (&[0xFE, 0xFF, 0, b'<'][..], 2 * (1 + 7 * 9_999 + 4)));
    Ok(())
}
