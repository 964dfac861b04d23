//! The shapes of Core, and the errors.

use std::sync::Arc;

use xq_xdm::{Error, Result};

use super::*;

/// Has the documents `*.xml`, in a folder `in`.
struct Folder {
    has_inputs: bool,
}

impl Documents for Folder {
    fn resolve(&self, uri: &str) -> Result<Arc<str>> {
        if uri.ends_with(".xml") { Ok(format!("in/{uri}").into()) } else { Err(Error::new("FODC0002", "no such file")) }
    }

    fn outside_inputs(&self) -> Vec<Arc<str>> {
        Vec::new()
    }

    fn has_inputs(&self) -> bool {
        self.has_inputs
    }
}

const CONTEXT: StaticContext = StaticContext {
    namespaces: &[],
    variables: &[],
    documents: &Folder { has_inputs: true },
    max_nesting: DEFAULT_MAX_NESTING,
};

fn pairs(pairs: &[(&str, &str)]) -> Vec<(String, String)> {
    pairs.iter().map(|&(name, value)| (name.to_owned(), value.to_owned())).collect()
}

/// With the prefix `p` bound, and the external variables `$n`, `$s` and `$file`.
fn compile(query: &str) -> Result<core::Expr> {
    let namespaces = pairs(&[("p", "urn:p")]);
    let variables = pairs(&[("n", " 300 "), ("s", "x"), ("file", "a.xml")]);
    to_core(query, &StaticContext { namespaces: &namespaces, variables: &variables, ..CONTEXT })
}

/// Core on one line.
fn core(query: &str) -> String {
    let core = compile(query).unwrap_or_else(|error| panic!("{query}: {error}"));
    core.to_string().split_whitespace().collect::<Vec<_>>().join(" ")
}

/// Expects an error at the part of `marked` between `«` and `»`.
fn error(marked: &str) -> Error {
    let query = marked.replace(['«', '»'], "");
    let error = compile(&query).expect_err(marked);
    let span = error.span.expect(marked);
    assert_eq!(format!("{}«{}»{}", &query[..span.start], &query[span.start..span.end], &query[span.end..]), marked);
    error
}

#[test]
fn the_papers_first_query_prints_as_in_the_paper() {
    let expected = r#"
for $dot in fs:ddo(doc("in/auction.xml")/descendant::open_auction)
return if (fn:boolean(fs:ddo($dot/child::bidder)))
       then $dot else ()"#;
    assert_eq!(compile(r#"doc("auction.xml")//open_auction[bidder]"#).unwrap().to_string(), expected.trim_start());
}

#[test]
fn shapes() {
    for (query, expected) in [
        ("/", "collection()"),
        ("a/@b", "fs:ddo(fs:ddo(collection()/child::a)/attribute::b)"),
        ("//@*", "fs:ddo(fs:ddo(collection()/descendant-or-self::node())/attribute::*)"),
        (
            ".[/]",
            "for $dot in collection() return if (fn:boolean(fs:ddo($dot/ancestor-or-self::document-node()))) then $dot else ()",
        ),
        ("./(..)", "fs:ddo(for $dot in collection() return fs:ddo($dot/parent::node()))"),
        (
            "for $x in ., $x in $x let $y := $x where $x = $y and -1.5 < $y return $y",
            "for $x in collection() for $x#2 in $x let $y := $x#2 \
             return if ($x#2 = $y) then if ($y > -1.5) then $y else () else ()",
        ),
        (
            "if (. = $n) then doc($file) else ()",
            r#"if (collection() = xs:untypedAtomic(" 300 ")) then doc("in/a.xml") else ()"#,
        ),
        (
            "declare variable $n as xs:short external; .[. = $n]",
            "for $dot in collection() return if ($dot = 300) then $dot else ()",
        ),
        (
            "declare variable $a := $b/a; declare variable $b := .; $a",
            "let $b := collection() let $a := fs:ddo($b/child::a) return $a",
        ),
        (
            "let $c := exists(./.) where $c and $c return ()",
            "if (fn:boolean(fs:ddo(for $dot in collection() return $dot))) \
             then if (fn:boolean(fs:ddo(for $dot#2 in collection() return $dot#2))) then () else () else ()",
        ),
    ] {
        assert_eq!(core(query), expected);
    }
}

#[test]
fn spellings_of_one_query_have_one_core() {
    for (query, plainer) in [
        ("//a[b]", "/descendant::a[child::b]"),
        ("//self::a", "/descendant-or-self::a"),
        ("collection()/a", "./a"),
        ("//a/root()", "//a/(/)"),
        ("//a/root(.)", "//a/(/)"),
        ("attribute(b, xs:untypedAtomic)", "@b"),
        ("self::document-node(element(a))", "self::document-node()[a]"),
        ("a[exists(b) and boolean(c)]", "a[b and c]"),
        ("a['x' <= b]", "a[b >= 'x']"),
        ("let $v := - -5 return a[b = $v]", "a[b = 5e0]"),
        ("a[b = -$n]", "a[b = -300]"),
        ("declare variable $s as xs:string external := 'y'; a[b = $s]", "a[b = 'x']"),
        ("declare variable $t external := 'y'; declare variable $unused external; a[b = $t]", "a[b = 'y']"),
        ("xquery version '3.1'; declare namespace q = 'urn:p'; declare ordering ordered; q:a", "p:a"),
        ("declare default element namespace 'urn:p'; a/@b/element(c)", "p:a/@b/Q{urn:p}c"),
        ("child::namespace-node()", "doc(())"),
    ] {
        assert_eq!(core(query), core(plainer), "{query}");
    }
}

#[test]
fn node_tests_print_as_they_parse() {
    let tests =
        "a * *:a Q{u}* Q{}* Q{u}a node() text() comment() document-node() attribute(a) processing-instruction(a)";
    for (test, axis) in tests.split(' ').zip(core::Axis::ALL) {
        let step = format!("{}::{test}", axis.name());
        assert_eq!(core(&step), format!("fs:ddo(collection()/{step})"));
    }
    let query = compile("a[@b = *:c]/*/text()/processing-instruction(d)/p:*").unwrap();
    let names: Vec<_> = query.name_tests().iter().map(ToString::to_string).collect();
    assert_eq!(names, ["a", "attribute(b)", "*:c", "Q{urn:p}*"]);
}

#[test]
fn constants_compare_exactly() {
    for (condition, holds) in [
        ("9007199254740993 = 9007199254740992", false),
        ("9007199254740993 = 9007199254740992e0", true),
        ("0.10000000000000000001 > .1", true),
        ("010.50 = 10.5", true),
        ("-0 = 0.0", true),
        ("-10 < -9.99", true),
        ("-1 < 1", true),
        ("'10' < '9'", true),
        ("$n = 300", true),
        ("$n = '300'", false),
        ("$float = 300.00001", true),
        ("$float = 300.00001e0", false),
        ("0.0", false),
        ("''", false),
        ("exists(0)", true),
    ] {
        let query = format!("declare variable $float as xs:float external; if ({condition}) then collection() else ()");
        let variables = pairs(&[("n", " 300 "), ("float", "300")]);
        let core = to_core(&query, &StaticContext { variables: &variables, ..CONTEXT }).unwrap();
        assert_eq!(core.to_string(), if holds { "collection()" } else { "()" }, "{condition}");
    }
}

#[test]
fn errors_have_their_code_and_place() {
    for (code, query) in [
        ("XPST0008", "(for $x in a return $x)/«$x»"),
        ("XPST0008", "declare variable $v := «$v»; ."),
        ("XPST0008", "declare variable $v := for $x in a return $w; declare variable $w := «$x»; ."),
        ("XPST0008", "schema-element(«a»)"),
        ("XQDY0054", "declare variable $v := $w; declare variable $w := «$v»; ."),
        ("XPST0081", "a/«q:*»"),
        ("XPST0081", "declare namespace p = ''; «p:a»"),
        ("XPST0017", "«size»(a)"),
        ("XPST0017", "«fn:doc»()"),
        ("XPST0017", "declare default function namespace 'urn:p'; «doc»('a.xml')"),
        ("FODC0002", "«doc('a')»/b"),
        ("XPTY0004", "doc(«1»)"),
        ("XPTY0004", "a[«'1' = 1»]"),
        ("XPTY0004", "«processing-instruction('a b')»"),
        ("XPTY0004", "let $v as «xs:string» := 1 return ."),
        ("XPTY0019", "«1»/a"),
        ("FORG0001", "a[«$s = 1»]"),
        ("FORG0001", "declare variable $n as «xs:byte» external; ."),
        ("XPDY0002", "declare variable $v external; «$v»"),
        ("XQST0031", "«xquery version '4.0'»; ."),
        ("XQST0033", "declare namespace q = 'a'; «declare namespace q = 'b'»; ."),
        ("XQST0049", "declare variable $v := 1; declare variable $«v» := 1; ."),
        ("XQST0070", "«declare namespace xml = 'a'»; ."),
        ("XQST0134", "a/«namespace-node()»"),
    ] {
        assert_eq!(error(query).code, code, "{query}");
    }
}

#[test]
fn what_core_cannot_express_is_refused_by_name() {
    for (construct, query) in [
        ("positional predicate", "//a[«1»]"),
        ("positional predicate", "let $i := 2 return (a)[«$i»]"),
        ("last()", "a[«last()»]"),
        ("`or`", "a[b «or» c]"),
        ("not()", "a[«not(b)»]"),
        ("sequence", "(«a, b»)"),
        ("constructor", "for $x in a return «<b/>»"),
        ("order by", "for $x in a «order by $x» return $x"),
        ("positional variable", "for $x at $«i» in a return $x"),
        ("type declaration", "for $x as «text()» in a return $x"),
        ("type declaration", "let $x as «text()» := a return $x"),
        ("atomic value", "«'a'»"),
        ("atomic value", "a/«1»"),
        ("boolean value", "«a = 1»"),
        ("boolean value", "a[«(b = 1) = c»]"),
        ("`else`", "if (a) then b else «c»"),
        ("several nodes", "root(«a»)"),
        ("xs:integer", "element(a, «xs:integer»)"),
        ("collation", "«declare default collation 'urn:c'»; ."),
        ("declare function", "«declare function local:f() { . }»; local:f()"),
        ("library module", "«module namespace m = 'urn:m'»;"),
    ] {
        let error = error(query);
        assert!(error.code == Error::UNSUPPORTED && error.message.contains(construct), "{query}: {error}");
    }
}

#[test]
fn paths_need_an_input_but_doc_does_not() {
    let context = StaticContext { documents: &Folder { has_inputs: false }, ..CONTEXT };
    for query in ["/", ".", "a", "//a", "root()"] {
        let error = to_core(query, &context).unwrap_err();
        assert!(error.code == "XPDY0002" && error.message.contains("no input was given"), "{error}");
    }
    to_core("doc('a.xml')/a[/b = .]", &context).unwrap();
}

#[test]
fn document_uris_follow_variables_and_pass_unbound_prefixes() {
    let query = "let $u := 'b' return doc($file)/q:a[. = doc($u)]/doc('b')";
    assert_eq!(document_uris(query, &pairs(&[("file", "a")])).unwrap(), ["a", "b"]);
}

#[test]
fn long_chains_end_at_the_limit() {
    let repeated = |link: &str| link.repeat(5_000);
    let doubling = "let $c := exists(a[$c][$c]) ".repeat(40);
    let forward: String = (0..5_000).map(|n| format!("declare variable $v{n} := $v{};", n + 1)).collect();
    for query in [
        format!("a{}", repeated("/a")),
        format!("a{}", repeated("[a]")),
        format!("a[a{}]", repeated(" and a")),
        format!("{} return $x", repeated("for $x in a ")),
        format!("let $c := a = 1 {doubling} return a[$c]"),
        format!("{forward} ."),
    ] {
        assert_eq!(compile(&query).unwrap_err().code, Error::LIMIT);
    }
    assert_eq!(core(&format!("let $x := 1 {} return a[b = $x]", repeated("let $x := $x "))), core("a[b = 1]"));
    let steps = format!("a{}", "/a".repeat(300));
    assert_eq!(to_core(&steps, &CONTEXT).unwrap_err().code, Error::LIMIT);
    assert_eq!(to_core(&steps, &StaticContext { max_nesting: 1_000, ..CONTEXT }).unwrap().name_tests().len(), 301);
}
