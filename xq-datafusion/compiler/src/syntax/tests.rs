//! The shape of the tree, the wording of errors, and the limits.

use xq_xdm::Error;

use super::*;

fn body(text: &str) -> Expr {
    match parse(text).unwrap().kind {
        ModuleKind::Main(body) => body,
        ModuleKind::Library { .. } => panic!("{text} is a library module"),
    }
}

/// The text of `expr`, with each chain of operators in brackets.
fn grouped(text: &str, expr: &Expr) -> String {
    let ExprKind::Operators { first, rest } = &*expr.kind else { return text[expr.span.start..expr.span.end].into() };
    let rest =
        rest.iter().map(|next| format!(" {} {}", &text[next.span.start..next.span.end], grouped(text, &next.operand)));
    format!("[{}{}]", grouped(text, first), rest.collect::<String>())
}

#[test]
fn operators_group_by_precedence() {
    for (text, expected) in [
        ("1 + 2 * 3 - 4 (: a (: b :) :)", "[1 + [2 * 3] - 4]"),
        ("a or b and c = d || e to f", "[a or [b and [c = [d || [e to f]]]]]"),
        ("a except b | c * d < e", "[[[[a except b] | c] * d] < e]"),
        ("div div div", "[div div div]"),
        ("* * *", "[* * *]"),
        ("a-b - c", "[a-b - c]"),
        ("4 treat as item() + - 5", "[4 treat as item() + - 5]"),
        ("a!b != c => f()", "[a!b != c => f()]"),
        ("/ = <a/> ", "[/ = <a/>]"),
    ] {
        assert_eq!(grouped(text, &body(text)), expected);
    }
}

#[test]
fn strings_resolve_references_and_line_ends() {
    let string = body("'a''\"\r\n\r&#xD;&lt;&#65;'");
    assert!(matches!(&*string.kind, ExprKind::Literal(Literal::String(value)) if value == "a'\"\n\n\r<A"));
}

#[test]
fn direct_content_keeps_what_is_significant() {
    let element = body("<a b='\r\n&#10;{{{1}'> {1}&#32;<b/>(: x :)<![CDATA[<]]></a>");
    let ExprKind::Constructor(Constructor::DirectElement { attributes, content, .. }) = &*element.kind else {
        panic!("{element:?}")
    };
    assert!(
        matches!(&attributes[0].value[..], [TemplatePart::Text(text), TemplatePart::Enclosed(_)] if text == " \n{")
    );
    assert!(matches!(
        &content[..],
        [Content::BoundaryWhitespace(_), Content::Enclosed(_), Content::Text(space), Content::Direct(_), Content::Text(last)]
            if space == " " && last == "(: x :)<"
    ));
}

#[test]
fn library_modules_have_no_body() {
    let module = parse("module namespace m = ' urn:m '; declare function m:f() { 1 };").unwrap();
    assert!(matches!(&module.kind, ModuleKind::Library { uri, .. } if uri == "urn:m"));
    assert_eq!(module.prolog.len(), 1);
    assert_eq!(parse("module namespace m = 'urn:m'; 1").unwrap_err().code, "XPST0003");
}

#[test]
fn errors_say_what_was_expected_and_found() {
    for (text, start, message) in [
        ("", 0, "expected an expression, found the end of the query"),
        ("for $x in a\r\nretrun $x", 13, "expected `return` or another clause, found `retrun`"),
        ("é[b", 4, "expected `]`, found the end of the query"),
        ("a (: b", 2, "expected `:)` to close this comment, found the end of the query"),
        ("a = 'b", 4, "expected `'` to close this string, found the end of the query"),
        ("a/childs::b", 2, "expected one of XQuery's 12 axes, found `childs`"),
        ("1 < 2 < 3", 6, "expected parentheses, since comparisons and ranges do not chain, found `<`"),
        ("/ * 5", 4, "expected the end of the query, found `5`"),
        ("item(1)", 0, "expected the name of a function, found `item`, which is reserved"),
        ("<a><b/>", 0, "expected `</a>` to close this element, found the end of the query"),
        ("a\u{a0}", 1, "expected the end of the query, found the character \\u{a0}"),
        ("'\u{1}'", 1, "expected a character that XML allows, found U+0001"),
    ] {
        let error = parse(text).unwrap_err();
        assert_eq!((error.code, error.span.unwrap().start, error.message.as_str()), ("XPST0003", start, message));
    }
}

#[test]
fn errors_name_the_extension_that_is_left_out() {
    let update = [
        "insert node <a/> into /r",
        "for $r in /r return insert nodes (<a/>, <b/>) as last into $r",
        "(1, delete node //a)",
        "delete (: all :) nodes //a",
        "if (a) then replace node a with <b/> else ()",
        "replace value of node a with 1",
        "<r>{rename node a as 'b'}</r>",
        "let $c := copy $d := /r modify () return $d return $c",
        "/r transform with { () }",
        "invoke updating $f(1)",
        "declare updating function local:f() { () }; 1",
        "declare namespace p = 'p'; declare revalidation skip; 1",
    ];
    let full_text = [
        "//a[. contains text 'x']",
        "for $a in //a where $a/t contains text 'x' ftand 'y' return $a",
        "a contains text 'x'",
        "count(a ftcontains 'x')",
        "for $a score $s in //a return $s",
        "let score $s := a return $s",
        "for $a in a let score $s := $a return $s",
        "declare ft-option using stemming; 1",
    ];
    let scripting = [
        "variable $x := 1; $x",
        "declare variable $x := 1; $x := 2; $x",
        "{ variable $x := 1; $x }",
        "block { 1 }",
        "while (true()) { 1 }",
        "declare function local:f() { exit returning 1 }; 1",
        "declare function local:f() { local:g(); 2 }; 1",
        "declare sequential function local:f() { 1 }; 1",
        "local:f(); 2",
    ];
    for (texts, extension) in [(&update[..], "Update Facility"), (&full_text, "Full Text"), (&scripting, "Scripting")] {
        for text in texts {
            let error = parse(text).unwrap_err();
            assert!(error.code == "XPST0003" && error.message.contains(extension), "{text}: {error}");
        }
    }
    for text in ["insert/node, delete, copy", "while(1) | block", "contains/text", "let $score := score return update"]
    {
        parse(text).unwrap();
    }
    for text in ["1;", "for $x := 1 return $x", "let $x := 1; return $x"] {
        assert!(parse(text).unwrap_err().message.starts_with("expected"), "{text}");
    }
}

#[test]
fn every_cut_of_a_query_parses_or_has_a_place() {
    let text = "xquery version '3.1'; declare %é:a(1) function é:f($é as map(é, array(*))?) { \
                <é é='é&#xE9;{1e0}'><!--é--><?é é?><![CDATA[é]]>{``[é`{Q{é}*}`]``}</é> }; \
                (# é é #) { for $é at $i in //é[.5] order by $é?é return é#1 (: é :) }";
    parse(text).unwrap();
    for (cut, _) in text.char_indices() {
        for part in [&text[..cut], &text[cut..]] {
            if let Err(error) = parse(part) {
                assert!(error.span.is_some_and(|span| part.get(span.start..span.end).is_some()), "{part}");
            }
        }
    }
}

#[test]
fn nesting_is_limited_and_the_limit_can_be_raised() {
    for (before, open, inner, close) in [
        ("", "(", "1", ")"),
        ("", "<a>", "", "</a>"),
        ("", "a[1 or 1 = 1 + -", "1", "]"),
        ("", "if (1) then 1 else ", "1", ""),
        ("1 instance of ", "array(", "*", ")"),
    ] {
        let nest = |levels: usize| format!("{before}{}{inner}{}", open.repeat(levels), close.repeat(levels));
        parse(&nest(DEFAULT_MAX_NESTING)).unwrap();
        let deep = nest(5_000);
        assert_eq!(parse(&deep).unwrap_err().code, Error::LIMIT);
        parse_with_limit(&deep, 5_000).unwrap();
    }
}

#[test]
fn chains_do_not_nest() {
    for link in [" + a", " and a", "/a", "[a]", "!a", " => f()", ", a"] {
        parse(&format!("a{}", link.repeat(20_000))).unwrap();
    }
    parse(&format!("{}1", "-".repeat(20_000))).unwrap();
    parse(&format!("{} return 1", "let $a := 1 ".repeat(20_000))).unwrap();
}
