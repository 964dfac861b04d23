//! Functions that use regular expressions.

use super::string::{give_string, words};
use super::{Arguments, Builtin, give};
use crate::pattern::Pattern;
use crate::{Atomic, Error, Result};

pub(super) const FUNCTIONS: &[Builtin] = &[
    Builtin::new("fn:matches(xs:string?, xs:string, [xs:string]) as xs:boolean", |args, out| {
        give(out, Atomic::Boolean(Pattern::cached(args.string(1), args.string(2))?.is_match(args.string(0))?))
    })
    .fallible(),
    Builtin::new("fn:replace(xs:string?, xs:string, xs:string, [xs:string]) as xs:string", replace).fallible(),
    Builtin::new("fn:tokenize(xs:string?) as xs:string*", |args, out| {
        out.extend(words(args.string(0)).map(|word| Atomic::String(word.into())));
        Ok(())
    })
    .taking(room_for_tokens),
    Builtin::new("fn:tokenize(xs:string?, xs:string, [xs:string]) as xs:string*", tokenize)
        .fallible()
        .taking(room_for_tokens),
];

fn room_for_tokens(args: Arguments<'_>) -> usize {
    args.bytes(0) * size_of::<Atomic>() / 4
}

fn tokenize(args: Arguments<'_>, out: &mut Vec<Atomic>) -> Result<()> {
    let (text, pattern) = (args.string(0), Pattern::consuming(args.string(1), args.string(2))?);
    if text.is_empty() {
        return Ok(());
    }
    let mut done = 0;
    pattern.for_each_match(text, 0, |found, _| {
        out.push(Atomic::String(text[done..found.start].into()));
        done = found.end;
    })?;
    give_string(out, &text[done..])
}

fn replace(args: Arguments<'_>, out: &mut Vec<Atomic>) -> Result<()> {
    let (text, pattern) = (args.string(0), Pattern::consuming(args.string(1), args.string(3))?);
    let pieces = replacement(args.string(2), &pattern)?;
    let last_group = pieces.iter().map(|piece| if let Piece::Group(number) = piece { *number } else { 0 }).max();
    let mut replaced = String::with_capacity(text.len());
    let mut done = 0;
    pattern.for_each_match(text, last_group.unwrap_or(0), |found, groups| {
        replaced.push_str(&text[done..found.start]);
        replaced.extend(pieces.iter().map(|piece| match piece {
            Piece::Text(literal) => *literal,
            Piece::Group(number) => groups[*number].clone().map_or("", |group| &text[group]),
        }));
        done = found.end;
    })?;
    replaced.push_str(&text[done..]);
    give_string(out, &replaced)
}

enum Piece<'a> {
    Text(&'a str),
    Group(usize),
}

fn replacement<'a>(source: &'a str, pattern: &Pattern) -> Result<Vec<Piece<'a>>> {
    if pattern.is_literal {
        return Ok(vec![Piece::Text(source)]);
    }
    let invalid = |rule: &str| Error::new("FORX0004", format!("invalid replacement \"{source}\": {rule}"));
    let mut pieces = Vec::new();
    let mut rest = source;
    while let Some(at) = rest.find(['\\', '$']) {
        pieces.push(Piece::Text(&rest[..at]));
        let after = &rest[at + 1..];
        if rest[at..].starts_with('\\') {
            if !after.starts_with(['\\', '$']) {
                return Err(invalid(r#"expected "\" or "$" after "\""#));
            }
            pieces.push(Piece::Text(&after[..1]));
            rest = &after[1..];
            continue;
        }
        // Digits that would take the number beyond both 9 and the last group are literal text.
        let (length, number) = (1..=after.bytes().take_while(u8::is_ascii_digit).count())
            .map_while(|length| Some((length, after[..length].parse::<usize>().ok()?)))
            .take_while(|(_, number)| *number <= pattern.groups().max(9))
            .last()
            .ok_or_else(|| invalid(r#"expected a digit after "$""#))?;
        if number <= pattern.groups() {
            pieces.push(Piece::Group(number));
        }
        rest = &after[length..];
    }
    pieces.push(Piece::Text(rest));
    Ok(pieces)
}
