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
    environment: &(),
    namespaces: &[],
    variables: &[],
    documents: &Folder { has_inputs: true },
    max_nesting: DEFAULT_MAX_NESTING,
};

fn untyped(texts: &[(&str, &str)]) -> Vec<(String, Vec<xq_xdm::Atomic>)> {
    texts.iter().map(|&(name, text)| (name.to_owned(), vec![xq_xdm::Atomic::Untyped(text.into())])).collect()
}

/// With the prefix `p` bound, and the external variables `$n`, `$s` and `$file`.
fn compile(query: &str) -> Result<core::Query> {
    let namespaces = [("p".to_owned(), "urn:p".to_owned())];
    let variables = untyped(&[("n", " 300 "), ("s", "x"), ("file", "a.xml")]);
    to_core(query, &StaticContext { environment: &(), namespaces: &namespaces, variables: &variables, ..CONTEXT })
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
fn shapes() {
    for (query, expected) in [
        ("a/@b", "collection()/child::a/attribute::b"),
        (
            "//a[b and c]",
            "for $dot in collection()/descendant::a where exists($dot/child::b) where exists($dot/child::c) return $dot",
        ),
        (
            "a[1]",
            "fs:ddo(( for $context in collection() return ( for $dot at $position in $context/child::a where eq($position, 1) return $dot ) ))",
        ),
        ("doc($file)/a except b", r#"(doc("in/a.xml")/child::a except collection()/child::b)"#),
        (
            "every $x in a satisfies $x/b",
            "not(exists(( for $x in collection()/child::a where not(exists($x/child::b)) return true() )))",
        ),
        (
            "subsequence(a, 2, 3)",
            "for $dot at $position in collection()/child::a where le($position, 4) where ge($position, 2) return $dot",
        ),
        (
            "for $x in a let $y := 1 let $z := b group by $k := $x return $y",
            "for $x in collection()/child::a let $z := collection()/child::b let $k := data($x) group by $k#2 := $k collecting $y := 1 return $y",
        ),
        (
            "<a xmlns='u' b='{1 + 1}y'> <c/>x</a>",
            r#"element a xmlns="u" { attribute b { "2y" }, element c xmlns="u" { }, "x" }"#,
        ),
        (
            "declare variable $g := a; declare function local:f($x) { local:f($g) }; local:f(1)",
            "declare function local:f($x, $g) { local:f($g, $g) }; let $g#2 := collection()/child::a return local:f(1, $g#2)",
        ),
    ] {
        assert_eq!(core(query), expected);
    }
}

#[test]
fn spellings_of_one_query_have_one_core() {
    for (query, plainer) in [
        ("//a[b]", "/descendant::a[child::b]"),
        ("//a[1]", "/descendant::a/../a[1]"),
        ("current-dateTime() eq current-dateTime()", "true()"),
        ("//a/root(.)", "//a/(/)"),
        ("self::document-node(element(a))", "self::document-node()[a]"),
        ("a[exists(b) and boolean(c)]", "a[b and c]"),
        ("let $v := 2 + 3 return a[b = $v]", "a[b = 5]"),
        ("declare variable $n as xs:short external; $n", "xs:short(300)"),
        ("declare function local:f($x as xs:integer) { $x * 2 }; 2 => local:f()", "4"),
        ("declare default element namespace 'urn:p'; a/@b/element(c)", "p:a/@b/Q{urn:p}c"),
        ("head(a)", "(a)[1]"),
        ("a ! string()", "a/string(.)"),
        ("a treat as element()*", "a"),
        ("typeswitch (1) case node() return 2 case xs:decimal return 3 default return 4", "3"),
    ] {
        assert_eq!(core(query), core(plainer), "{query}");
    }
}

#[test]
fn static_types_are_tight() {
    use xq_xdm::AtomicType::{Boolean, Double, Integer, String, Untyped};
    use xq_xdm::Occurrence;
    for (query, atomic_type, occurrence) in [
        ("data((a)[last()]/@b)", Untyped, Occurrence::OPTIONAL),
        ("data(a[1])", Untyped, Occurrence::ANY),
        ("exactly-one(a) * 2", Double, Occurrence::ONE),
        ("name(a)", String, Occurrence::ONE),
        ("data(//comment())", String, Occurrence::ANY),
        ("for $x allowing empty in a return count($x)", Integer, Occurrence::SOME),
        ("a is b", Boolean, Occurrence::OPTIONAL),
        ("(1, a) instance of element()+", Boolean, Occurrence::ONE),
    ] {
        let expected = core::StaticType::one(atomic_type).with_occurrence(occurrence);
        assert_eq!(compile(query).unwrap().body.ty, expected, "{query}");
    }
}

#[test]
fn errors_have_their_code_and_place() {
    for (code, query) in [
        ("XPST0008", "(for $x in a return $x)/«$x»"),
        ("XPST0008", "declare variable $v := «$v»; ."),
        ("XPST0008", "declare variable $v := for $x in a return $w; declare variable $w := «$x»; ."),
        ("XPST0008", "schema-element(«a»)"),
        ("XPST0081", "a/«q:*»"),
        ("XPST0081", "declare namespace p = ''; «p:a»"),
        ("XPST0017", "«size»(a)"),
        ("XPST0017", "«fn:doc»()"),
        ("XPST0017", "declare default function namespace 'urn:p'; «doc»('a.xml')"),
        ("XPTY0004", "«processing-instruction('a b')»"),
        ("FORG0001", "declare variable $n as «xs:byte» external; ."),
        ("XQST0031", "«xquery version '4.0'»; ."),
        ("XQST0033", "declare namespace q = 'a'; «declare namespace q = 'b'»; ."),
        ("XQST0049", "declare variable $v := 1; declare variable $«v» := 1; ."),
        ("XQST0070", "«declare namespace xml = 'a'»; ."),
        ("XQST0040", "<a b='' «b»=''/>"),
        ("XQST0094", "let $x := 1 return for $y in a group by $«x» return 1"),
        ("XPST0008", "declare function local:unused() { «$x» }; 1"),
        ("XQST0134", "a/«namespace-node()»"),
    ] {
        assert_eq!(error(query).code, code, "{query}");
    }
}

/// The codes of the errors that Core is certain to raise where it reaches them.
fn deferred_errors(core: &core::Query) -> Vec<&'static str> {
    let raised = |part: &core::Expr| {
        let core::ExprKind::Call { function, arguments } = &part.kind else { return None };
        arguments.is_empty().then(|| function.call(&[], &mut Vec::new()))?.err().map(|error| error.code)
    };
    core.body.descendants().filter_map(raised).collect()
}

#[test]
fn dynamic_errors_wait_until_they_are_reached() {
    for (code, query) in [
        ("XQDY0054", "declare variable $v := $w; declare variable $w := $v; $v"),
        ("XQDY0054", "declare variable $v := local:f(); declare function local:f() { $v }; $v"),
        ("XPDY0002", "declare variable $v external; $v"),
        ("FODC0002", "doc('a')"),
    ] {
        assert_eq!(deferred_errors(&compile(query).unwrap()), [code], "{query}");
    }
}

#[test]
fn paths_need_an_input_but_doc_does_not() {
    let context = StaticContext { environment: &(), documents: &Folder { has_inputs: false }, ..CONTEXT };
    for query in ["/", ".", "a", "//a", "root()"] {
        assert_eq!(deferred_errors(&to_core(query, &context).unwrap()), ["XPDY0002"], "{query}");
    }
    to_core("doc('a.xml')/a[/b = .]", &context).unwrap();
}

#[test]
fn document_uris_follow_variables_and_pass_unbound_prefixes() {
    let query = "let $u := 'b' return doc($file)/q:a[. = doc($u)]/doc('b')";
    assert_eq!(document_uris(query, &untyped(&[("file", "a")])).unwrap(), ["a", "b"]);
}

#[test]
fn long_chains_end_at_the_limit_and_lists_do_not() {
    let repeated = |link: &str| link.repeat(2_000);
    let doubling: String =
        (0..40).map(|n| format!("declare function local:f{}() {{ local:f{n}(), local:f{n}() }};", n + 1)).collect();
    let forward: String = (0..2_000).map(|n| format!("declare variable $v{n} := $v{};", n + 1)).collect();
    for query in [
        format!("a{}", repeated("/a")),
        format!("a{}", repeated("[a]")),
        format!("a{}", repeated(" + a")),
        format!("{forward} ."),
    ] {
        assert_eq!(compile(&query).unwrap_err().code, Error::LIMIT);
    }
    for query in [
        format!("a[a{}]", repeated(" or a")),
        format!("a{}", repeated(" | a")),
        format!("{} return $x", repeated("for $x in a ")),
        format!("let $x := 'x' {} return $x", repeated("let $x := $x || $x ")),
        format!("a{}", "/a".repeat(450)),
        format!("declare function local:f0() {{ 1 }}; {doubling} local:f40()"),
    ] {
        assert!(compile(&query).unwrap().body.free_variables().is_empty());
    }
}
