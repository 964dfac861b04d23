//! The functions that format integers, numbers, dates and times by a picture. Their only language is English.

mod date;
mod digit_pattern;
mod english;
mod integer;
mod number;
mod numbering;
#[cfg(test)]
mod tests;

use super::Builtin;
use crate::lexical::{collapse, is_ncname, trim};
use crate::{QName, Statics};

pub(super) const FUNCTIONS: &[Builtin] = &[
    Builtin::new("fn:format-integer(xs:integer?, xs:string, [xs:string?]) as xs:string", integer::format).fallible(),
    Builtin::new("fn:format-number(xs:numeric?, xs:string, [xs:string?]) as xs:string", number::format)
        .reading_statics()
        .fallible(),
    temporal("fn:format-date(xs:date?, xs:string) as xs:string?"),
    temporal("fn:format-time(xs:time?, xs:string) as xs:string?"),
    temporal("fn:format-dateTime(xs:dateTime?, xs:string) as xs:string?"),
    temporal("fn:format-date(xs:date?, xs:string, xs:string?, xs:string?, xs:string?) as xs:string?").reading_statics(),
    temporal("fn:format-time(xs:time?, xs:string, xs:string?, xs:string?, xs:string?) as xs:string?").reading_statics(),
    temporal("fn:format-dateTime(xs:dateTime?, xs:string, xs:string?, xs:string?, xs:string?) as xs:string?")
        .reading_statics(),
];

const fn temporal(signature: &'static str) -> Builtin {
    Builtin::new(signature, date::format).empty_if_first_is().fallible()
}

/// The name of a decimal format or a calendar. One without a prefix is in no namespace.
fn resolve_eqname(text: &str, statics: Option<&Statics>) -> Option<QName> {
    let text = trim(text);
    let (ns, local) = match text.strip_prefix("Q{") {
        Some(rest) => rest.split_once('}')?,
        None if text.contains(':') => {
            return QName::resolve(text, statics.map_or(&[], |statics| &statics.namespaces)).ok();
        }
        None => ("", text),
    };
    let is_valid = is_ncname(local) && !ns.contains('{');
    is_valid.then(|| QName { ns: collapse(ns).into(), prefix: "".into(), local: local.into() })
}
