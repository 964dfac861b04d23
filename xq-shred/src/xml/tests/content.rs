//! Nodes, namespaces, several documents, and the places of errors.

use std::collections::HashSet;
use std::io::{Error, ErrorKind, Read};

use super::{Event, record, sample};
use crate::TransportError;
use crate::xml::ReadOptions;

#[test]
fn all_kinds_of_node() {
    sample("<?xml version='1.0'?>\n<!--a--><?p  q ?>\n<r a='1' b = \"'>\"><e /> é<?xml-x?></r >\n<!---->")
        .gives("<!--a--> <?p q ?> r(@a=1 @b='> e() ' é' <?xml-x ?>) <!---->");
}

#[test]
fn text_split_by_references_is_one_node() {
    sample("<r>a &amp; b<![CDATA[<c]]></r>").gives("r('a & b<c')");
    sample("<r>&#x1F600;&#65;]]<![CDATA[]]]]><![CDATA[>]]>]<e><![CDATA[]]></e></r>").gives("r('😀A]]]]>]' e())");
}

#[test]
fn markup_in_comments_and_cdata_is_not_an_element() {
    sample("<r><!--<i/>--><![CDATA[<i/>]]><i/></r>").gives("r(<!--<i/>--> '<i/>' i())");
}

#[test]
fn the_same_name_nests() {
    sample("<i><i>1</i><i>2</i></i>").gives("i(i('1') i('2'))");
}

#[test]
fn line_ends_and_attribute_values_are_normalized() {
    sample("<r a='1\r\n2\t3&#10;&#13;'>a\r\nb\r\rc&#13;\n<!--\r\n--></r>")
        .gives("r(@a=1 2 3\n\r 'a\nb\n\nc\r\n' <!--\n-->)");
}

#[test]
fn prefixes_resolve_in_their_scope() {
    sample(r#"<r><a:i xmlns:a="urn:k"/><b:i xmlns:b="urn:k"/><a:i xmlns:a="urn:z"/></r>"#)
        .gives("r({urn:k}a:i(xmlns:a=urn:k) {urn:k}b:i(xmlns:b=urn:k) {urn:z}a:i(xmlns:a=urn:z))");
    sample(r#"<r xmlns:p="urn:k"><i xmlns:p="urn:z"/><i p:n="1"/></r>"#)
        .gives("r(xmlns:p=urn:k i(xmlns:p=urn:z) i(@{urn:k}p:n=1))");
}

#[test]
fn the_default_namespace_applies_to_elements_only() {
    sample(r#"<r a="1" xmlns="urn:k"><e xmlns=""/><i>5</i></r>"#)
        .gives("{urn:k}r(xmlns:=urn:k @a=1 e(xmlns:=) {urn:k}i('5'))");
}

#[test]
fn many_namespaces_stay_distinct() {
    let children: String = (0..3000).map(|n| format!("<p{n}:i xmlns:p{n}='urn:{n}' top:a=''/>")).collect();
    let events = sample(format!("<r xmlns:top='urn:top'>{children}</r>")).read().unwrap().events;
    let uris: HashSet<_> = events
        .iter()
        .filter_map(|event| if let Event::Start(name, _) = event { Some(name.split_once('}')?.0) } else { None })
        .collect();
    assert_eq!(uris.len(), 3000);
}

#[test]
fn whitespace_is_stripped_except_under_xml_space() {
    let space = "@{http://www.w3.org/XML/1998/namespace}xml:space";
    sample("<r> <a> x </a>\n<b xml:space='preserve'><c> </c><d xml:space='default'> </d></b> &#32;</r>")
        .with(|options| options.strip_whitespace = true)
        .gives(&format!("r(a(' x ') b({space}=preserve c(' ') d({space}=default)))"));
}

#[test]
fn blank_lines_before_the_declaration_are_a_breach() {
    sample("\n<?xml version=\"1.0\"?><r/>").breaches("r()", &["t.xml:2:1: blank lines"]);
}

#[test]
fn a_later_version_is_read_with_a_warning() {
    sample("<?xml version='1.1'?><r/>").warns("r()", &["XML 1.1 is read by the rules of XML 1.0"]);
}

#[test]
fn concatenated_documents_need_their_option() {
    let twice = sample("<?xml version=\"1.0\"?><d>1</d>".repeat(2));
    twice.fails(&["t.xml:1:30:", "`Loader::concatenated`"]);
    twice.with(|options| options.concatenated = true).gives("d('1') t.xml#2: d('1')");
    let mixed = sample("<a/>\n<b/>\u{FEFF}<?xml version='1.0'?><c/>");
    mixed.fails(&["t.xml:2:1:", "`Loader::concatenated`"]);
    mixed.with(|options| options.concatenated = true).gives("a() t.xml#2: b() t.xml#3: c()");
}

#[test]
fn a_bad_one_of_concatenated_documents_is_skipped() {
    let bad: [(&[u8], _); 14] = [
        (b"<b>x</c></b>", "2:26"),
        (b"<b>cut", "3:1"),
        (b"<b><?p cut", "3:1"),
        (b"<!DOCTYPE b [<!ENTITY e \"cut", "4:1"),
        (b"<b a='cut", "3:1"),
        (b"<b><![CDATA[cut", "2:25"),
        (b"", "3:1"),
        (b"<b>\x01\x02</b>", "2:25"),
        (b"<b>\xE9 \xFF</b>", "2:25"),
        (b"<b>\x01\xE9</b>", "2:25"),
        (b"<b>&e;</b>", "2:25"),
        (b"<!DOCTYPE b [<!ENTITY e '<i>'>]><b>&e;</b>", "2:57"),
        (b"<b xmlns='urn:k'/>junk", "2:40"),
        (b"<b>&e;<![CDATA[<?xml version='1.0'?><inner/>]]></b>", "2:25 t.xml#3: skipped@2:66"),
    ];
    for (middle, place) in bad {
        let parts = [b"<a/>", middle, b"<c>1</c>"].map(|part| [b"<?xml version='1.0'?>", part, b"\n"].concat());
        let last = 2 + place.matches(':').count().div_ceil(2);
        sample(parts.concat())
            .with(|options| (options.concatenated, options.skip_errors) = (true, true))
            .gives(&format!("a() t.xml#2: skipped@{place} t.xml#{last}: c('1')"));
    }
}

#[test]
fn each_concatenated_document_has_its_own_dtd() {
    let with = |value| format!("<!DOCTYPE d [<!ENTITY e '{value}'>]><d>&e;</d>\n");
    let read = |text: String| sample(text).with(|options| options.concatenated = true);
    read(with(1) + &with(1) + &with(2)).gives("d('1') t.xml#2: d('1') t.xml#3: d('2')");
    read(with(1) + "<d>&e;</d>").fails(&["t.xml:2:4:", "`&e;` is not declared"]);
}

#[test]
fn malformed_input_gets_its_cause_and_place() {
    for (input, error) in [
        (r#"<r><i a="x"y"/></r>"#, "1:12: expected a space, `>` or `/>`, found `y`"),
        ("<r>\r\néé<a></b></r>", "2:6: expected `</a>`, found `</b>`"),
        ("<r><a>text", "1:11: the input ends before `</a>`"),
        ("<r><a b='1", "1:9: an attribute value begins here"),
        ("<r>\n<!-- open</r>", "2:1: a comment begins here"),
        ("<r><!-- a -- b --></r>", "1:11: a comment cannot hold `--`"),
        ("<r>AT&T </r>", "1:8: expected `;` to end the reference"),
        ("<r>a < b</r>", "1:7: expected an element name (a plain `<` is written `&lt;`)"),
        ("<r>&nbsp;</r>", "1:4: the entity `&nbsp;` is not declared"),
        ("<r>a]]]>b</r>", "1:6: text cannot hold `]]>`"),
        ("<r>é\u{1}</r>", "1:5: U+0001 is not a character"),
        ("<r>\u{FFFF}</r>", "1:4: U+FFFF is not a character"),
        ("<r>&#xD800;</r>", "1:4: `&#xD800;` is not a character"),
        ("<r a='1' a='2'/>", "1:10: the attribute `a` appears twice"),
        ("<r xmlns:a='u' xmlns:b='u' a:n='' b:n=''/>", "1:35: the attribute `b:n` appears twice"),
        ("<r xmlns='u' xmlns='u'/>", "1:14: the attribute `xmlns` appears twice"),
        ("<r><a xmlns:p='u'/><p:b/></r>", "1:21: the prefix `p` of `p:b` is not declared"),
        ("<r/>x", "1:5: expected nothing but comments after the root element"),
        ("<r/></r>", "1:5: `</r>` has no start tag"),
        ("{\"json\": 1}", "1:1: this is not XML"),
        ("", "1:1: the input is empty"),
    ] {
        sample(input).fails(&[&format!("t.xml:{error}")]);
    }
}

#[test]
fn a_repeat_is_found_among_many_attributes() {
    let attributes: String = (0..100).map(|n| format!(" a{n}=''")).collect();
    assert_eq!(sample(format!("<r{attributes}/>")).read().unwrap().events.len(), 104);
    for name in ["a3", "a77"] {
        sample(format!("<r{attributes} {name}=''/>")).fails(&[&format!("`{name}` appears twice")]);
    }
}

#[test]
fn places_stay_right_after_many_windows() {
    sample(format!("<r>{}{}&</r>", "<i>é</i>\r\n".repeat(30_000), "<i>é</i>".repeat(30_000)))
        .fails(&["t.xml:30001:240002:"]);
}

#[test]
fn a_failed_read_is_never_skipped_wherever_it_happens() {
    struct Failing(Vec<ErrorKind>);
    impl Read for Failing {
        fn read(&mut self, _: &mut [u8]) -> std::io::Result<usize> {
            Err(Error::new(self.0.remove(0), "disk on fire"))
        }
    }
    let xml = b"<?xml version='1.0'?><a>one</a><?xml version='1.0'?><b>&\xFF</b>\n<?xml version='1.0'?><c/>";
    let options = ReadOptions { skip_errors: true, concatenated: true, ..ReadOptions::default() };
    assert_eq!(record(&xml[..], None, &options).unwrap().outline(), "a('one') t.xml#2: skipped@1:57 t.xml#3: c()");
    for length in 0..=xml.len() {
        let input = xml[..length].chain(Failing(vec![ErrorKind::Interrupted, ErrorKind::InvalidData]));
        assert_eq!(
            record(input, None, &options),
            Err(TransportError::of_io("t.xml", std::io::Error::other("disk on fire")).into()),
            "{length}"
        );
    }
}
