//! Functions that compare and search strings under a collation.

use std::ops::Range;

use super::string::{both, give_string, words};
use super::{Arguments, Builtin, give};
use crate::collation::Place;
use crate::lexical::trim;
use crate::{Atomic, Result};

pub(super) const FUNCTIONS: &[Builtin] = &[
    Builtin::new("fn:compare(xs:string?, xs:string?, [collation]) as xs:integer?", |args, out| {
        let collation = args.collation(2)?;
        out.extend(both(args).map(|(left, right)| Atomic::Integer(collation.compare(left, right) as i64)));
        Ok(())
    }),
    Builtin::new("fn:contains(xs:string?, xs:string?, [collation]) as xs:boolean", |args, out| {
        give(out, Atomic::Boolean(find(args, Place::Anywhere)?.is_some()))
    }),
    Builtin::new("fn:starts-with(xs:string?, xs:string?, [collation]) as xs:boolean", |args, out| {
        give(out, Atomic::Boolean(find(args, Place::Start)?.is_some()))
    }),
    Builtin::new("fn:ends-with(xs:string?, xs:string?, [collation]) as xs:boolean", |args, out| {
        give(out, Atomic::Boolean(find(args, Place::End)?.is_some()))
    }),
    Builtin::new("fn:substring-before(xs:string?, xs:string?, [collation]) as xs:string", |args, out| {
        give_string(out, find(args, Place::Anywhere)?.map_or("", |found| &args.string(0)[..found.start]))
    }),
    Builtin::new("fn:substring-after(xs:string?, xs:string?, [collation]) as xs:string", |args, out| {
        give_string(out, find(args, Place::Anywhere)?.map_or("", |found| &args.string(0)[found.end..]))
    }),
    Builtin::new("fn:contains-token(xs:string*, xs:string, [collation]) as xs:boolean", |args, out| {
        let (token, collation) = (trim(args.string(1)), args.collation(2)?);
        let mut tokens = args.sequence(0).iter().filter_map(Atomic::as_str).flat_map(words);
        give(out, Atomic::Boolean(!token.is_empty() && tokens.any(|word| collation.compare(word, token).is_eq())))
    }),
    Builtin::new("fn:collation-key(xs:string, [collation]) as xs:base64Binary", |args, out| {
        give(out, Atomic::Base64Binary(args.collation(1)?.key(args.string(0)).into_bytes().into()))
    }),
];

fn find(args: Arguments<'_>, place: Place) -> Result<Option<Range<usize>>> {
    Ok(args.collation(2)?.find(args.string(0), args.string(1), place))
}
