//! Constants, errors and searching.

use std::collections::HashSet;

use super::{Arguments, Builtin, give};
use crate::{Atomic, CompareOp, Error, Result};

pub(super) const FUNCTIONS: &[Builtin] = &[
    Builtin::new("fn:true() as xs:boolean", |_, out| give(out, Atomic::Boolean(true))),
    Builtin::new("fn:false() as xs:boolean", |_, out| give(out, Atomic::Boolean(false))),
    Builtin::new("fn:error([xs:QName?], [xs:string]) as none", error).fallible(),
    Builtin::new("fn:index-of(xs:anyAtomicType*, xs:anyAtomicType, [collation]) as xs:integer*", index_of),
    Builtin::new("fn:distinct-values(xs:anyAtomicType*, [collation]) as xs:anyAtomicType*", distinct_values)
        .typed(|types| types[0]),
];

fn error(arguments: Arguments<'_>, _: &mut Vec<Atomic>) -> Result<()> {
    let name = if let Some(Atomic::QName(name)) = arguments.value(0) { Some(name.clone()) } else { None };
    Err(Error::raise(name, arguments.value(1).and_then(Atomic::as_str), None))
}

fn index_of(arguments: Arguments<'_>, out: &mut Vec<Atomic>) -> Result<()> {
    let collation = arguments.collation(2)?;
    let Some(sought) = arguments.value(1).map(|sought| collation.keyed(sought)) else { return Ok(()) };
    let is_sought = |value: &Atomic| collation.keyed(value).try_compare(CompareOp::Eq, &sought) == Some(true);
    let found = (1..).zip(arguments.sequence(0)).filter(|(_, value)| is_sought(value));
    out.extend(found.map(|(position, _)| Atomic::Integer(position)));
    Ok(())
}

/// Keeps the first of equal values.
fn distinct_values(arguments: Arguments<'_>, out: &mut Vec<Atomic>) -> Result<()> {
    let collation = arguments.collation(1)?;
    let mut seen = HashSet::new();
    let is_new = |value: &&Atomic| {
        let mut key = Vec::new();
        collation.keyed(value).distinct_key(&mut key);
        seen.insert(key)
    };
    out.extend(arguments.sequence(0).iter().filter(is_new).cloned());
    Ok(())
}
