//! Functions on strings. Positions and lengths count code points.

use std::collections::HashMap;

use super::{Arguments, Builtin, give};
use crate::lexical::{WHITESPACE, collapse};
use crate::{Atomic, Error, Result, normalize_unicode};

pub(super) const FUNCTIONS: &[Builtin] = &[
    // Joined text is put together, and then copied.
    Builtin::new("fn:concat(xs:anyAtomicType?, xs:anyAtomicType?, ...) as xs:string", |args, out| {
        give_string(out, &join((0..args.arity()).filter_map(|index| args.value(index)), ""))
    })
    .taking(|args| 2 * (0..args.arity()).map(|index| args.bytes(index)).sum::<usize>()),
    Builtin::new("fn:string-join(xs:anyAtomicType*, [xs:string]) as xs:string", |args, out| {
        give_string(out, &join(args.sequence(0).iter(), args.string(1)))
    })
    .taking(|args| 2 * (args.bytes(0) + args.sequence(0).len() * args.bytes(1))),
    Builtin::new("fn:substring(xs:string?, xs:double, [xs:double]) as xs:string", |args, out| {
        give_string(out, args.double(1).map_or("", |start| substring(args.string(0), start, args.double(2))))
    }),
    Builtin::new("fn:string-length(xs:string?) as xs:integer", |args, out| {
        give(out, Atomic::Integer(args.string(0).chars().count() as i64))
    }),
    Builtin::new("fn:normalize-space(xs:string?) as xs:string", |args, out| {
        give_string(out, &collapse(args.string(0)))
    }),
    Builtin::new("fn:upper-case(xs:string?) as xs:string", |args, out| {
        give_string(out, &args.string(0).to_uppercase())
    }),
    Builtin::new("fn:lower-case(xs:string?) as xs:string", |args, out| {
        give_string(out, &args.string(0).to_lowercase())
    }),
    Builtin::new("fn:translate(xs:string?, xs:string, xs:string) as xs:string", |args, out| {
        give_string(out, &translate(args.string(0), args.string(1), args.string(2)))
    }),
    Builtin::new("fn:codepoint-equal(xs:string?, xs:string?) as xs:boolean?", |args, out| {
        out.extend(both(args).map(|(left, right)| Atomic::Boolean(left == right)));
        Ok(())
    }),
    Builtin::new("fn:codepoints-to-string(xs:integer*) as xs:string", |args, out| {
        give_string(out, &args.sequence(0).iter().map(character).collect::<Result<String>>()?)
    })
    .fallible(),
    Builtin::new("fn:string-to-codepoints(xs:string?) as xs:integer*", |args, out| {
        out.extend(args.string(0).chars().map(|character| Atomic::Integer(u32::from(character).into())));
        Ok(())
    })
    .taking(|args| args.bytes(0) * size_of::<Atomic>()),
    Builtin::new("fn:normalize-unicode(xs:string?, [xs:string]) as xs:string", |args, out| {
        give_string(out, &normalize_unicode(args.string(0), if args.arity() > 1 { args.string(1) } else { "NFC" })?)
    })
    .fallible_if(|types| types.len() > 1),
];

pub(super) fn give_string(out: &mut Vec<Atomic>, text: &str) -> Result<()> {
    give(out, Atomic::String(text.into()))
}

/// The parts of a text between XML's white space.
pub(super) fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(WHITESPACE).filter(|word| !word.is_empty())
}

pub(super) fn both(args: Arguments<'_>) -> Option<(&str, &str)> {
    args.value(0)?.as_str().zip(args.value(1)?.as_str())
}

fn join<'a>(values: impl Iterator<Item = &'a Atomic>, separator: &str) -> String {
    let mut joined = String::new();
    for (index, value) in values.enumerate() {
        if index > 0 {
            joined.push_str(separator);
        }
        match value.as_str() {
            Some(text) => joined.push_str(text),
            None => joined.push_str(&value.to_string()),
        }
    }
    joined
}

fn substring(text: &str, start: f64, length: Option<f64>) -> &str {
    let round = |number: f64| number.floor() + if number - number.floor() >= 0.5 { 1.0 } else { 0.0 };
    let start = round(start);
    let end = length.map_or(f64::INFINITY, |length| start + round(length));
    if start.is_nan() || end.is_nan() {
        return "";
    }
    // The casts saturate, so a negative count is 0 and an infinite one is the rest.
    let offset = |text: &str, count: f64| text.char_indices().nth(count as usize).map_or(text.len(), |(at, _)| at);
    let rest = &text[offset(text, start - 1.0)..];
    if length.is_some() { &rest[..offset(rest, end - start.max(1.0))] } else { rest }
}

fn translate(text: &str, from: &str, to: &str) -> String {
    /// Up to this many bytes, scanning the map for each character beats building a hash table.
    const SHORT_MAP: usize = 128;
    let mut replacements = to.chars();
    let pairs: Vec<_> = from.chars().map(|old| (old, replacements.next())).collect();
    if from.len() <= SHORT_MAP {
        return text.chars().filter_map(|c| pairs.iter().find(|pair| pair.0 == c).map_or(Some(c), |p| p.1)).collect();
    }
    // Reversed, so that a character's first occurrence wins.
    let map: HashMap<_, _> = pairs.into_iter().rev().collect();
    text.chars().filter_map(|c| map.get(&c).copied().unwrap_or(Some(c))).collect()
}

fn character(code_point: &Atomic) -> Result<char> {
    match code_point {
        Atomic::Integer(number @ (0x9 | 0xA | 0xD | 0x20..=0xFFFD | 0x1_0000..=0x10_FFFF)) => {
            char::from_u32(*number as u32)
        }
        _ => None,
    }
    .ok_or_else(|| Error::new("FOCH0001", format!("{code_point} is not the code point of an XML character")))
}
