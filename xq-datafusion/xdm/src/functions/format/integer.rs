//! `fn:format-integer` (Functions and Operators 3.1, 4.6).

use super::digit_pattern::Fault;
use super::numbering::Numbering;
use crate::functions::{Arguments, give};
use crate::{Atomic, Error, Result};

/// The language is not read: one that is not supported falls back to English without a mark.
pub(super) fn format(arguments: Arguments<'_>, out: &mut Vec<Atomic>) -> Result<()> {
    let Some(number) = arguments.integer(0) else { return give(out, Atomic::String("".into())) };
    let picture = arguments.string(1);
    let invalid = |fault: Fault| Error::new("FODF1310", format!("the picture {picture:?} {fault}"));
    let (token, modifier) = picture.rsplit_once(';').unwrap_or((picture, ""));
    if token.is_empty() {
        return Err(invalid("has no format token"));
    }
    if !is_modifier(modifier) {
        return Err(invalid("has an invalid modifier: expected c or o, a variant in parentheses, then a or t"));
    }
    let numbering = Numbering::parse(token).map_err(invalid)?.unwrap_or_else(|| Numbering::decimal(1));
    let written = numbering.format(number.unsigned_abs(), modifier.starts_with('o'));
    give(out, Atomic::String(format!("{}{written}", if number < 0 { "-" } else { "" }).into()))
}

/// Whether it matches `([co](\(.+\))?)?[at]?`.
fn is_modifier(text: &str) -> bool {
    let text = text.strip_suffix(['a', 't']).unwrap_or(text);
    match text.strip_prefix(['c', 'o']) {
        None => text.is_empty(),
        Some("") => true,
        Some(rest) => rest.len() > 2 && rest.starts_with('(') && rest.ends_with(')') && !rest.contains(['\n', '\r']),
    }
}
