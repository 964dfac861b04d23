//! Resolving and escaping URIs.

use std::fmt::Write;

use super::string::give_string;
use super::{Arguments, Builtin, give};
use crate::uri::has_scheme;
use crate::{Atomic, Error, Result, resolve_uri};

pub(super) const FUNCTIONS: &[Builtin] = &[
    Builtin::new("fn:resolve-uri(xs:string?) as xs:anyURI?", resolve_against_static_base)
        .empty_if_first_is()
        .reading_statics()
        .fallible(),
    Builtin::new("fn:resolve-uri(xs:string?, xs:string) as xs:anyURI?", |args, out| {
        give(out, Atomic::AnyUri(resolve_uri(args.string(0), args.string(1))?.into()))
    })
    .empty_if_first_is()
    .fallible(),
    Builtin::new("fn:encode-for-uri(xs:string?) as xs:string", |args, out| {
        give_string(out, &percent_encode(args.string(0), |b| b.is_ascii_alphanumeric() || b"-_.~".contains(&b)))
    }),
    Builtin::new("fn:iri-to-uri(xs:string?) as xs:string", |args, out| {
        give_string(out, &percent_encode(args.string(0), |b| b.is_ascii_graphic() && !b"<>\"{}|\\^`".contains(&b)))
    }),
    Builtin::new("fn:escape-html-uri(xs:string?) as xs:string", |args, out| {
        give_string(out, &percent_encode(args.string(0), |b| matches!(b, b' '..=b'~')))
    }),
];

fn resolve_against_static_base(args: Arguments<'_>, out: &mut Vec<Atomic>) -> Result<()> {
    let (reference, base) = (args.string(0), args.statics().and_then(|statics| statics.base_uri.as_deref()));
    if base.is_none() && !has_scheme(reference) {
        return Err(Error::new("FONS0005", format!("there is no static base URI to resolve {reference:?} against")));
    }
    give(out, Atomic::AnyUri(resolve_uri(reference, base.unwrap_or_default())?.into()))
}

fn percent_encode(text: &str, keep: fn(u8) -> bool) -> String {
    let mut encoded = String::with_capacity(text.len());
    for byte in text.bytes() {
        if keep(byte) {
            encoded.push(byte.into());
        } else {
            // Writing to a string cannot fail.
            let _ = write!(encoded, "%{byte:02X}");
        }
    }
    encoded
}
