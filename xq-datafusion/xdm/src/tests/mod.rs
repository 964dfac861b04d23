//! Tests of atomic values through the crate's API.

mod examples;
mod properties;
mod types;

use crate::{Atomic, AtomicType};

/// Reads `type:text`. Without a type, `'a` is a string and a number has the type of such a literal.
fn value(written: &str) -> Atomic {
    let typed = written.split_once(':').and_then(|(ty, text)| Some((AtomicType::from_local(ty)?, text)));
    let (ty, text) = typed.unwrap_or_else(|| match written.strip_prefix('\'') {
        Some(text) => (AtomicType::String, text),
        None if written.contains(['e', 'N']) => (AtomicType::Double, written),
        None if written.contains('.') => (AtomicType::Decimal, written),
        None => (AtomicType::Integer, written),
    });
    Atomic::String(text.into()).cast(ty).unwrap()
}
