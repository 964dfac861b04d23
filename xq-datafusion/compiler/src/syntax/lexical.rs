//! The character classes that XQuery takes from XML 1.0 (fifth edition).

pub(super) fn is_xml_char(c: char) -> bool {
    matches!(c, '\t' | '\n' | '\r' | ' '..='\u{FFFD}' | '\u{10000}'..)
}

pub(super) fn is_space(c: char) -> bool {
    matches!(c, ' ' | '\t' | '\n' | '\r')
}

pub(super) fn is_name_start(c: char) -> bool {
    matches!(c,
        'a'..='z' | 'A'..='Z' | '_' | '\u{C0}'..='\u{D6}' | '\u{D8}'..='\u{F6}' | '\u{F8}'..='\u{2FF}'
        | '\u{370}'..='\u{37D}' | '\u{37F}'..='\u{1FFF}' | '\u{200C}'..='\u{200D}' | '\u{2070}'..='\u{218F}'
        | '\u{2C00}'..='\u{2FEF}' | '\u{3001}'..='\u{D7FF}' | '\u{F900}'..='\u{FDCF}' | '\u{FDF0}'..='\u{FFFD}'
        | '\u{10000}'..='\u{EFFFF}')
}

fn is_name_char(c: char) -> bool {
    is_name_start(c) || matches!(c, '0'..='9' | '-' | '.' | '\u{B7}' | '\u{300}'..='\u{36F}' | '\u{203F}' | '\u{2040}')
}

/// The longest start of `text` whose characters are all in `class`.
pub(super) fn leading(text: &str, class: impl Fn(char) -> bool) -> &str {
    &text[..text.find(|c| !class(c)).unwrap_or(text.len())]
}

/// The NCName at the start of `text`; empty if there is none.
pub(super) fn leading_ncname(text: &str) -> &str {
    if text.starts_with(is_name_start) { leading(text, is_name_char) } else { "" }
}

pub(crate) fn is_ncname(text: &str) -> bool {
    !text.is_empty() && leading_ncname(text).len() == text.len()
}

/// XML Schema's `collapse`, which applies to URIs and to the target in a processing instruction test.
pub(crate) fn collapse_whitespace(text: &str) -> String {
    text.split(is_space).filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ")
}

pub(super) fn normalize_line_ends(text: &str) -> String {
    text.replace("\r\n", "\n").replace('\r', "\n")
}
