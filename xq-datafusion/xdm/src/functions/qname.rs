//! Functions on names.

use std::sync::Arc;

use super::{Arguments, Builtin, give};
use crate::{Atomic, AtomicType, Error, QName, Result};

pub(super) const FUNCTIONS: &[Builtin] = &[
    Builtin::new("fn:QName(xs:string?, xs:string) as xs:QName", qname).fallible(),
    Builtin::new("fn:prefix-from-QName(xs:QName?) as xs:NCName?", |arguments, out| {
        part(arguments, out, |name| (!name.prefix.is_empty()).then(|| ncname(&name.prefix)))
    }),
    Builtin::new("fn:local-name-from-QName(xs:QName?) as xs:NCName?", |arguments, out| {
        part(arguments, out, |name| Some(ncname(&name.local)))
    })
    .empty_if_first_is(),
    Builtin::new("fn:namespace-uri-from-QName(xs:QName?) as xs:anyURI?", |arguments, out| {
        part(arguments, out, |name| Some(Atomic::AnyUri(name.ns.clone())))
    })
    .empty_if_first_is(),
];

fn qname(arguments: Arguments<'_>, out: &mut Vec<Atomic>) -> Result<()> {
    let (ns, text) = (arguments.string(0), arguments.string(1));
    match QName::split(text) {
        None => Err(Error::new("FOCA0002", format!("{text:?} is not a valid name"))),
        Some((prefix, _)) if ns.is_empty() && !prefix.is_empty() => {
            Err(Error::new("FOCA0002", format!("the name {text:?} has a prefix, so it needs a namespace")))
        }
        Some((prefix, local)) => {
            give(out, Atomic::QName(Arc::new(QName { ns: ns.into(), prefix: prefix.into(), local: local.into() })))
        }
    }
}

fn ncname(text: &Arc<str>) -> Atomic {
    Atomic::DerivedString(AtomicType::NcName, text.clone())
}

fn part(arguments: Arguments<'_>, out: &mut Vec<Atomic>, select: fn(&QName) -> Option<Atomic>) -> Result<()> {
    if let Some(Atomic::QName(name)) = arguments.value(0) {
        out.extend(select(name));
    }
    Ok(())
}
