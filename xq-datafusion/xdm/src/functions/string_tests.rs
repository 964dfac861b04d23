//! Examples of the string, regular expression and date functions.

use std::sync::Arc;

use crate::{Atomic, CompareOp, Comparison, Error, Function, Statics};

/// Arguments are untyped, so each is cast to its parameter's type, and `()` is the empty sequence.
/// `expected` is the results joined by `|`, `()` or an error's code.
#[track_caller]
fn check(name: &str, arguments: &[&str], expected: &str) {
    let values: Vec<_> =
        arguments.iter().map(|text| (*text != "()").then(|| Atomic::Untyped((*text).into()))).collect();
    assert_eq!(call(name, &values.iter().map(Option::as_slice).collect::<Vec<_>>()), expected, "{name}{arguments:?}");
}

fn call(name: &str, arguments: &[&[Atomic]]) -> String {
    let function = Function::lookup("http://www.w3.org/2005/xpath-functions", name, arguments.len()).unwrap();
    apply(&function, arguments)
}

fn apply(function: &Function, arguments: &[&[Atomic]]) -> String {
    let mut out = Vec::new();
    match function.call(arguments, &mut out) {
        Ok(()) if out.is_empty() => "()".to_owned(),
        Ok(()) => out.iter().map(Atomic::to_string).collect::<Vec<_>>().join("|"),
        Err(error) => error.code.to_owned(),
    }
}

#[test]
fn joining() {
    check("concat", &["un", "()", "grate", "ful"], "ungrateful");
    let numbers = [72, 0x1F600].map(Atomic::Integer);
    assert_eq!(call("string-join", &[&numbers, &[Atomic::String(", ".into())]]), "72, 128512");
    check("string-join", &["()"], "");
    assert_eq!(call("codepoints-to-string", &[&numbers]), "H😀");
    for bad in ["0", "-1", "55296", "65534", "1114112", "4294967361"] {
        check("codepoints-to-string", &[bad], "FOCH0001");
    }
    check("string-to-codepoints", &["Thé"], "84|104|233");
}

#[test]
fn searching_and_comparing() {
    check("contains", &["tattoo", "ttt"], "false");
    check("contains", &["()", "()"], "true");
    check("contains", &["a", "a", crate::CODEPOINT_COLLATION], "true");
    check("contains", &["a", "a", "urn:other"], "FOCH0002");
    check("starts-with", &["tattoo", "tat"], "true");
    check("ends-with", &["tattoo", "atto"], "false");
    check("substring-before", &["tattoo", "attoo"], "t");
    check("substring-after", &["tattoo", "tat"], "too");
    check("substring-after", &["tattoo", ""], "tattoo");
    check("contains-token", &["red green blue ", " red "], "true");
    check("contains-token", &["red, green", "red"], "false");
    check("contains-token", &[" a", ""], "false");
    check("compare", &["\u{FFFD}", "😀"], "-1");
    check("compare", &["a", "()"], "()");
    check("codepoint-equal", &["", ""], "true");
}

#[test]
fn substrings() {
    check("substring", &["motor cär", "6"], " cär");
    check("substring", &["12345", "-INF"], "12345");
    for (start, length, expected) in [
        ("1.5", "2.6", "234"),
        ("0", "3", "12"),
        ("5", "-3", ""),
        ("-3", "5", "1"),
        ("NaN", "3", ""),
        ("1", "NaN", ""),
        ("-42", "INF", "12345"),
        ("-INF", "INF", ""),
    ] {
        check("substring", &["12345", start, length], expected);
    }
}

#[test]
fn rewriting() {
    check("string-length", &["é😀"], "2");
    check("normalize-space", &[" a \t\n b\u{A0} "], "a b\u{A0}");
    check("upper-case", &["aß0"], "ASS0");
    check("lower-case", &["ABc!D"], "abc!d");
    check("translate", &["--aaa--", "abca-", "ABCD"], "AAA");
    check("translate", &["abcd", &"ab".repeat(100), "X"], "Xcd");
    check("encode-for-uri", &["100% ~bébé"], "100%25%20~b%C3%A9b%C3%A9");
    check("iri-to-uri", &["/a%20b c#é<"], "/a%20b%20c#%C3%A9%3C");
    check("escape-html-uri", &["/a b#é<"], "/a b#%C3%A9<");
}

#[test]
fn patterns_have_xpath_meanings() {
    for (text, pattern, flags, expected) in [
        ("abracadabra", "^a.*a$", "", true),
        ("a\nb", "^b$", "", false),
        ("a\nb\n", "^b$", "m", true),
        ("a\n", "^$", "m", false),
        ("a\n", r"\n^", "m", false),
        ("a\né\n", r"\n^", "m", true),
        ("\r", ".", "", false),
        ("\r", ".", "s", true),
        ("helloworld", "hello world", "x", true),
        ("helloworld", "hello[ ]world", "x", false),
        ("hello world", r"hello\ sworld", "x", true),
        ("abcd", ".*", "q", false),
        ("Mr. B. Obama", "B. OBAMA", "iq", true),
        ("\u{212A}", "[A-Z]", "i", true),
        ("i", "[A-Z-[IO]]", "i", false),
        ("q", "[^Q]", "i", false),
        ("a", r"[\p{Lu}]", "i", false),
        ("c", "[a-z-[a-f-[c]]]", "", true),
        ("a", "[a-[a]]", "", false),
        ("&-", "^[a&&b-]+$", "", true),
        ("_", r"\w", "", false),
        ("\u{A0}", r"\s", "", false),
        ("x:a-1", r"^\i\c*$", "", true),
        ("λé", r"\p{IsGreek}\P{IsBasicLatin}", "", true),
    ] {
        check("matches", &[text, pattern, flags], &expected.to_string());
    }
}

#[test]
fn back_references_and_large_counts() {
    for (text, pattern, flags, expected) in [
        ("'é'", r#"^(['"]).*\1$"#, "", true),
        ("'é\"", r#"^(['"]).*\1$"#, "", false),
        ("Mum", r"^([md])[aeiou]\1$", "i", true),
        ("b", r"^(a)?b\1$", "", true),
        ("aa0", r"^(a)\10$", "", true),
        ("abababab", r"^(ab|c)\1{3}$", "", true),
        ("ababab", r"^(ab|c)\1{3}$", "", false),
        ("b", r"^(a*)*\1b", "", true),
        ("x\naa\n", r"^(a)\1$", "m", true),
        ("aa\n", r"(a)\1\n^", "m", false),
        ("aaa", "a{123456789012345678901234}", "", false),
        ("aaa", r"^\w{2,5000}$", "", true),
    ] {
        check("matches", &[text, pattern, flags], &expected.to_string());
    }
    check("replace", &["aaaa-bb", r"(\w+?)\1", "<$1>"], "<a><a>-<b>");
    check("tokenize", &["a--b-c", r"(-)\1"], "a|b-c");
    check("tokenize", &["a", r"(a?)\1"], "FORX0003");
}

#[test]
fn normalizing() {
    check("normalize-unicode", &["e\u{301}ﬁ"], "éﬁ");
    for (form, expected) in
        [(" nfd ", "e\u{301}ﬁ"), ("NFKC", "éfi"), ("NFKD", "e\u{301}fi"), ("", "éﬁ"), ("N", "FOCH0003")]
    {
        check("normalize-unicode", &["éﬁ", form], expected);
    }
    check("normalize-unicode", &["\u{1161}", "FULLY-NORMALIZED"], " \u{1161}");
    check("normalize-unicode", &["é", "FULLY-NORMALIZED"], "é");
}

#[test]
fn the_static_context_gives_the_collation_and_the_base() {
    let statics = Arc::new(Statics {
        base_uri: Some("http://www.w3.org/2013/collation/".into()),
        default_collation: Some("http://www.w3.org/2013/collation/UCA?strength=1".into()),
        ..Statics::default()
    });
    let run = |function: Option<Function>, name: &str, arguments: &[&str]| {
        let lookup = || Function::lookup("http://www.w3.org/2005/xpath-functions", name, arguments.len());
        let sequence = |words: &&str| words.split(' ').map(|word| Atomic::String(word.into())).collect::<Vec<_>>();
        let values: Vec<_> = arguments.iter().map(sequence).collect();
        let function = function.or_else(lookup).unwrap().with_statics(&statics, arguments.len());
        apply(&function, &values.iter().map(Vec::as_slice).collect::<Vec<_>>())
    };
    for (name, arguments, expected) in [
        ("compare", &["a", "Á"][..], "0"),
        ("compare", &["a", "Á", "UCA"], "-1"),
        ("substring-after", &["crÈme", "re"], "me"),
        ("contains-token", &["a b", "B"], "true"),
        ("index-of", &["a b A", "á"], "1|3"),
        ("distinct-values", &["a b A"], "a|b"),
        ("max", &["a B"], "B"),
        ("resolve-uri", &["../x"], "http://www.w3.org/2013/x"),
    ] {
        assert_eq!(run(None, name, arguments), expected, "{name}");
    }
    for comparison in [Comparison::Value(CompareOp::Eq), Comparison::General(CompareOp::Eq)] {
        assert_eq!(run(Some(Function::compare(comparison)), "", &["a", "A"]), "true");
    }
    check("resolve-uri", &["x"], "FONS0005");
    check("resolve-uri", &["urn:x"], "urn:x");
    check("min", &["()", "urn:other"], "FOCH0002");
}

#[test]
fn bad_patterns() {
    let invalid = r"( a) [ [] [^] a** a{2,1} a{,1} { \b \ (?i)a [b-a] [a-\d] [[a]] \p{Greek} \p{IsNone} \1 (a\1)";
    for pattern in invalid.split(' ') {
        check("matches", &["a", pattern], "FORX0002");
    }
    check("matches", &["a", "a", "g"], "FORX0001");
    check("matches", &[&"a".repeat(60), r"(a*)*\1b"], Error::LIMIT);
    check("matches", &["a", &("(".repeat(20_000) + &")".repeat(20_000))], Error::LIMIT);
}

#[test]
fn replacing_and_tokenizing() {
    check("replace", &["abracadabra", "a.*?a", "*"], "*c*bra");
    check("replace", &["abracadabra", "a(.)", "a$1$1"], "abbraccaddabbra");
    check("replace", &["abcd", "(ab)|(a)", "[1=$1][2=$2]"], "[1=ab][2=]cd");
    check("replace", &["ab", "(a)", r"$10$5\$\\$0"], r"a0$\ab");
    check("replace", &["a/b", "/", "$", "q"], "a$b");
    check("replace", &["é \nb \n", r"\s+$", "", "m"], "é\nb\n");
    check("replace", &["a", ".*?", "x"], "FORX0003");
    check("replace", &["a", "b", "$x"], "FORX0004");
    check("replace", &["a", "b", r"\n"], "FORX0004");
    check("tokenize", &[" red green "], "red|green");
    check("tokenize", &[" red green ", r"\s+"], "|red|green|");
    check("tokenize", &["a <br> b<BR>c", r"\s*<br>\s*", "i"], "a|b|c");
    check("tokenize", &["", ","], "()");
    check("tokenize", &["abba", ".?"], "FORX0003");
}

#[test]
fn components() {
    let (date, time, zone) = ("1999-12-31", "21:20:01.5", "-05:00");
    for (parts, kind, text) in [
        (&[("year", "1999"), ("month", "12"), ("day", "31"), ("timezone", "-PT5H")], "date", date),
        (&[("hours", "21"), ("minutes", "20"), ("seconds", "1.5"), ("timezone", "-PT5H")], "time", time),
    ] {
        for (part, expected) in parts {
            check(&format!("{part}-from-{kind}"), &[&format!("{text}{zone}")], expected);
            check(&format!("{part}-from-dateTime"), &[&format!("{date}T{time}{zone}")], expected);
            check(&format!("{part}-from-{kind}"), &["()"], "()");
        }
    }
    check("timezone-from-date", &[date], "()");
    for (part, expected) in
        [("years", "-1"), ("months", "-3"), ("days", "-4"), ("hours", "-7"), ("minutes", "-2"), ("seconds", "-12.5")]
    {
        check(&format!("{part}-from-duration"), &["-P15M3DT31H1M72.5S"], expected);
    }
}

#[test]
fn time_zones() {
    check("adjust-dateTime-to-timezone", &["2002-03-07T10:00:00-07:00", "PT10H"], "2002-03-08T03:00:00+10:00");
    check("adjust-dateTime-to-timezone", &["2002-03-07T10:00:00-07:00"], "2002-03-07T17:00:00Z");
    check("adjust-date-to-timezone", &["2002-03-07", "-PT10H"], "2002-03-07-10:00");
    check("adjust-time-to-timezone", &["10:00:00-07:00", "()"], "10:00:00");
    check("adjust-time-to-timezone", &["10:00:00", "PT1S"], "FODT0003");
    check("dateTime", &["1999-12-31", "24:00:00Z"], "1999-12-31T00:00:00Z");
    check("dateTime", &["1999-12-31+01:00", "12:00:00Z"], "FORG0008");
    check("implicit-timezone", &[], "PT0S");
}
