//! Constants, errors and searching.

use std::sync::{Mutex, PoisonError};

use super::{Arguments, Builtin, give};
use crate::{Atomic, CompareOp, Error, Result};

pub(super) const FUNCTIONS: &[Builtin] = &[
    Builtin::new("fn:true() as xs:boolean", |_, out| give(out, Atomic::Boolean(true))),
    Builtin::new("fn:false() as xs:boolean", |_, out| give(out, Atomic::Boolean(false))),
    Builtin::new("fn:error([xs:QName?], [xs:string], [xs:anyAtomicType*]) as none", error).fallible(),
    Builtin::new("fn:index-of(xs:anyAtomicType*, xs:anyAtomicType, [collation]) as xs:integer*", index_of),
];

const UNIDENTIFIED: &str = "FOER0000";

/// The most codes of `fn:error` that a process tells apart. Each is kept for good, because a code is `'static`.
const MAX_CODES: usize = 1024;

fn error(arguments: Arguments<'_>, _: &mut Vec<Atomic>) -> Result<()> {
    let code = match arguments.value(0) {
        Some(Atomic::QName(name)) => intern(&name.local),
        _ => UNIDENTIFIED,
    };
    Err(Error::new(code, if arguments.arity() > 1 { arguments.string(1) } else { "the query called error()" }))
}

fn intern(code: &str) -> &'static str {
    static CODES: Mutex<Vec<&str>> = Mutex::new(Vec::new());
    let mut codes = CODES.lock().unwrap_or_else(PoisonError::into_inner);
    if codes.len() < MAX_CODES && !codes.contains(&code) {
        codes.push(code.to_owned().leak());
    }
    codes.iter().copied().find(|known| *known == code).unwrap_or(UNIDENTIFIED)
}

fn index_of(arguments: Arguments<'_>, out: &mut Vec<Atomic>) -> Result<()> {
    let is_sought =
        |value: &Atomic| arguments.value(1).and_then(|sought| value.try_compare(CompareOp::Eq, sought)) == Some(true);
    let found = (1..).zip(arguments.sequence(0)).filter(|(_, value)| is_sought(value));
    out.extend(found.map(|(position, _)| Atomic::Integer(position)));
    Ok(())
}
