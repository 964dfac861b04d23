//! The functions on JSON text.

use std::sync::Arc;

use xq_xdm::Result;

use super::{check, compile, forest};
use crate::{Evaluator, Host, Kept, Memory, Mode, Program};

const NS: &str = r#"xmlns="http://www.w3.org/2005/xpath-functions""#;

#[test]
fn values_become_items() {
    check(r#"parse-json(' {"a": [1, -2.5e1, true, null, "x"], "b": {}} ') ! (?a?*, map:size(?b))"#, "1 -25 true x 0");
    check("parse-json('1') instance of xs:double, parse-json('null'), parse-json(())", "true");
    check(r#"string-to-codepoints(parse-json('"\ud834\uDD1E\n\/\uDEAD\b"'))"#, "119070 10 47 65533 65533");
}

#[test]
fn the_grammar_is_strict() {
    for text in
        ["", "[1,]", "[,1]", "[1 2]", "[}", "{\"a\"}", "{\"a\":1,}", "{a:1}", "01", "1.", "+1", "-", "nul", "[]]"]
    {
        check(&format!("parse-json('{text}')"), "FOJS0001");
    }
    for string in [r#""a"#, r#""\x""#, r#""\u12""#, r#""\u+123""#, r#""\u00é0""#, "\"&#10;\""] {
        check(&format!("json-to-xml('{string}')"), "FOJS0001");
    }
}

#[test]
fn options() {
    let twice = |policy| format!(r#"parse-json('{{"a":1,"\u0061":2}}', map {{ 'duplicates': '{policy}' }})?a"#);
    for (policy, expected) in [("use-first", "1"), ("use-last", "2"), ("reject", "FOJS0003"), ("retain", "FOJS0005")] {
        check(&twice(policy), expected);
    }
    check(r#"parse-json('"\u0025\u000a\\\"\udead"', map { 'escape': true() })"#, r#"%\n\\"\uDEAD"#);
    check(r#"parse-json('"a\uffff"', map { 'fallback': upper-case#1 })"#, r"a\UFFFF");
    check("parse-json('1', map { 'fallback': upper-case#1, 'escape': true() })", "FOJS0005");
    check("parse-json('1', map { 'fallback': concat#2 })", "XPTY0004");
    check("parse-json('1', map { 'liberal': 'yes' })", "XPTY0004");
    check("json-to-xml('1', map { 'validate': true() })", "FOJS0004");
}

#[test]
fn values_become_elements() {
    check(
        r#"json-to-xml('{"a":[1E0,null],"a":""}')"#,
        &format!(r#"<map {NS}><array key="a"><number>1E0</number><null/></array><string key="a"/></map>"#),
    );
    check(r#"json-to-xml('{"a":1,"a":[{"b":2}],"a":3,"b":4}', map { 'duplicates': 'use-first' })/*/*/string()"#, "1 4");
    check(r#"json-to-xml('{"\t":"\\"}', map { 'escape': true() })//@*/name()"#, "key escaped-key escaped");
}

#[test]
fn elements_become_text() {
    let text = r#"{"a":[1.0E6,true,null,{},[]],"\n":"\"\/\u007F"}"#;
    check(&format!("xml-to-json(json-to-xml('{text}'))"), text);
    check("xml-to-json(json-to-xml('[[],[1]]'), map { 'indent': true() })", "[\n  [],\n  [\n    1\n  ]\n]");
    check(r#"xml-to-json(<fn:string escaped="1">\u00e9"</fn:string>)"#, r#""\u00e9\"""#);
    check(r#"xml-to-json(<fn:string escaped="1">\x</fn:string>)"#, "FOJS0007");
    for invalid in [
        "<null/>",
        "<fn:number>INF</fn:number>",
        "<fn:array>x</fn:array>",
        "<fn:null other=''/>",
        "<fn:map><fn:null/></fn:map>",
        r"<fn:map><fn:null key='a'/><fn:null key='\u0061' escaped-key='true'/></fn:map>",
    ] {
        check(&format!("xml-to-json({invalid})"), "FOJS0006");
    }
}

#[test]
fn deep_nesting_takes_no_stack() {
    let text = "let $text := string-join(('[', ']') ! (let $c := . return (1 to 30000) ! $c)) return";
    check(&format!("{text} (array:size(parse-json($text)), xml-to-json(json-to-xml($text)) eq $text)"), "1 true");
}

#[test]
fn a_resource_may_have_characters_that_xml_does_not_allow() {
    struct OneText;
    impl Host for OneText {
        fn text(&self, _: &str, _: Option<&str>, _: Option<&str>) -> Result<Arc<str>> {
            Ok("\u{FEFF}\"\x01\u{FFFF}\"".into())
        }
    }
    let query = compile("json-doc('a.json', map { 'escape': true() })", &()).unwrap();
    let program = Program::new(&Arc::default(), &[], &query.body, Mode::Fast);
    assert_eq!(
        Evaluator::new(&forest(), &OneText, &Memory::default(), &mut Kept::default()).run(&program, []),
        Ok(r"\u0001\uFFFF".into())
    );
    check("json-doc('a.json')", "FOUT1170");
}
