//! Large inputs that must load, and the limits that stop others.

use super::{Event, sample};

#[test]
fn a_huge_text_node_is_whole() {
    let text = "0123456789é".repeat(1_000_000);
    let events = sample(format!("<r>{text}</r>")).read().unwrap().events;
    assert!(events[2] == Event::Text(text));
}

#[test]
fn tokens_may_be_longer_than_a_chunk() {
    let long = "é".repeat(100_000);
    let document = sample(format!("<{long} a='{long}'><!--{long}--><![CDATA[{long}]]></{long}>"));
    let outline = document.with(|options| options.limits.name_bytes = long.len()).read().unwrap().outline();
    assert!(outline == format!("{long}(@a={long} <!--{long}--> '{long}')"));
}

#[test]
fn predefined_entities_spend_no_budget() {
    // The declared entity uses up exactly the 8 MiB that are free, so one more byte is too much.
    let document = |rest: &str| {
        sample(format!(
            "<!DOCTYPE r [<!ENTITY k '{}'><!ENTITY b 'b'>]><r>{}{rest}</r>",
            "k".repeat(8192),
            "&k;".repeat(1024)
        ))
        .with(|options| options.limits.entity_expansion = 0)
    };
    document("&b;").fails(&["`Loader::max_entity_expansion`"]);
    let events = document(&r#"<i b="&lt;p&gt;"/>&amp;&#65;"#.repeat(10_000)).read().unwrap().events;
    assert_eq!(
        events.iter().filter(|event| matches!(event, Event::Attribute(_, value) if value == "<p>")).count(),
        10_000
    );
}

#[test]
fn exponential_entities_are_stopped() {
    let levels = |sign: &str, reference: &str| {
        let level = |n: usize| format!("<!ENTITY {sign} e{n} '{}'>", format!("{reference}e{};", n - 1).repeat(10));
        format!("<!ENTITY {sign} e0 '<!--{}-->'>{}", "x".repeat(5000), (1..10).map(level).collect::<String>())
    };
    let general = levels("", "&");
    sample(format!("<!DOCTYPE r [{general}]><r>&e9;</r>")).fails(&["`Loader::max_entity_expansion`"]);
    sample(format!("<!DOCTYPE r [{}]><r a='&e9;'/>", general.replace("<!--", "")))
        .fails(&["`Loader::max_entity_expansion`"]);
    sample(format!("<!DOCTYPE r [{} %e9;]><r/>", levels("%", "&#37;"))).fails(&["`Loader::max_entity_expansion`"]);
}

#[test]
fn the_expansion_limit_covers_defaults_and_can_be_raised() {
    let document =
        sample(format!("<!DOCTYPE r [<!ATTLIST i a CDATA '{}'>]><r>{}</r>", "x".repeat(10_000), "<i/>".repeat(1000)));
    document.fails(&["100 times", "`Loader::max_entity_expansion`"]);
    assert_eq!(document.with(|options| options.limits.entity_expansion = 1000).read().unwrap().events.len(), 3004);
}

#[test]
fn depth_is_limited() {
    let nested = |depth| sample("<i>".repeat(depth) + &"</i>".repeat(depth));
    assert_eq!(nested(10_000).read().unwrap().events.len(), 20_002);
    nested(10_001).fails(&["t.xml:1:30001:", "`Loader::max_depth`"]);
    assert_eq!(nested(50_000).with(|options| options.limits.depth = 50_000).read().unwrap().events.len(), 100_002);
}

#[test]
fn nesting_in_the_dtd_does_not_use_the_stack() {
    let chain: String = (0..20_000).map(|n| format!("<!ENTITY e{n} '&e{};'>", n + 1)).collect();
    let model = format!("<!ELEMENT r {}a{}>", "(".repeat(50_000), ")".repeat(50_000));
    sample(format!("<!DOCTYPE r [{model}{chain}<!ENTITY e20000 'x'>]><r a='&e0;'>&e0;</r>")).gives("r(@a=x 'x')");
}

#[test]
fn the_size_of_a_node_is_limited() {
    let limited = |text: &str| sample(text).with(|options| options.limits.text_bytes = 4);
    limited("<root a='&lt;234'>12&amp;4</root>").gives("root(@a=<234 '12&4')");
    for text in ["<r>12345</r>", "<r>12<![CDATA[345]]></r>", "<r a='12345'/>", "<r><!--12345--></r>", "<?p 12345?><r/>"]
    {
        limited(text).fails(&["longer than 4 bytes", "`Loader::max_text_size`"]);
    }
}

#[test]
fn markup_without_an_end_is_not_buffered_for_ever() {
    let input = std::io::Read::chain(&b"<r><![CDATA["[..], std::io::repeat(b'x'));
    let options = sample("").with(|options| options.limits.text_bytes = 4).options;
    let error = super::record(input, None, &options).unwrap_err().to_string();
    assert!(error.starts_with("t.xml:1:4:") && error.contains("`Loader::max_text_size`"), "{error}");
}

#[test]
fn names_and_attributes_are_limited() {
    let limited =
        |text: &str| sample(text).with(|options| (options.limits.name_bytes, options.limits.attributes) = (5, 2));
    limited("<abcde xmlns='urn:k' b='1'/>").gives("{urn:k}abcde(xmlns:=urn:k @b=1)");
    let names = [
        "<abcdef/>",
        "<r abcdef=''/>",
        "<r xmlns='urn:kk'/>",
        "<r>&abcdef;</r>",
        "<?abcdef?><r/>",
        "<!DOCTYPE abcdef><r/>",
    ];
    names.into_iter().for_each(|text| limited(text).fails(&["longer than 5 bytes", "`Loader::max_name_size`"]));
    limited("<r a='' b='' c=''/>").fails(&["t.xml:1:14:", "`r` has over 2 attributes", "`Loader::max_attributes`"]);
}

#[test]
fn a_tag_without_an_end_meets_its_own_limit() {
    let attributes = " a=''".repeat(200_000);
    for (start, option) in [
        ("<r><", "`Loader::max_name_size`"),
        ("<r>&", "`Loader::max_name_size`"),
        (&format!("<r{attributes} "), "`Loader::max_attributes`"),
    ] {
        let input = std::io::Read::chain(start.as_bytes(), std::io::repeat(b'x'));
        assert!(super::record(input, None, &sample("").options).unwrap_err().to_string().contains(option));
    }
}

#[test]
fn warnings_are_limited_and_say_so() {
    let references: String = (0..500).map(|n| format!("&e{n};")).collect();
    let warnings = sample(format!("<!DOCTYPE r [<!ENTITY % p ''>%p;]><r>{references}</r>")).read().unwrap().warnings;
    assert!(warnings.len() == 100 && warnings[99].contains("further warnings"), "{warnings:?}");
}
