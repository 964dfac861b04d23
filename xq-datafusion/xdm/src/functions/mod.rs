//! The built-in functions: one file a family, and each function declared once, by its signature.
//!
//! The conversion of arguments, the static type of the result and whether a call can fail all follow from that
//! declaration. To add a function, add a [`Builtin`] to its family's `FUNCTIONS`.

mod aggregate;
mod collated;
mod date;
mod format;
mod general;
mod ietf_date;
mod math;
mod numeric;
mod qname;
mod regex;
mod signature;
mod string;
#[cfg(test)]
mod string_tests;
mod uri;

use std::sync::LazyLock;

pub(crate) use signature::Signature;

use crate::{Atomic, Collation, Result, Statics, ValueType};

const FAMILIES: &[&[Builtin]] = &[
    aggregate::FUNCTIONS,
    collated::FUNCTIONS,
    date::FUNCTIONS,
    format::FUNCTIONS,
    general::FUNCTIONS,
    ietf_date::FUNCTIONS,
    math::FUNCTIONS,
    numeric::FUNCTIONS,
    qname::FUNCTIONS,
    regex::FUNCTIONS,
    string::FUNCTIONS,
    uri::FUNCTIONS,
];

/// Appends the result to its second argument.
type Body = fn(Arguments<'_>, &mut Vec<Atomic>) -> Result<()>;

/// The declaration of a built-in function.
pub(crate) struct Builtin {
    signature: &'static str,
    body: Body,
    /// Whether the body can fail, given the types of the converted arguments.
    fails: fn(&[ValueType]) -> bool,
    /// A type of the result that is tighter than the signature's, given the types of the converted arguments.
    typing: Option<fn(&[ValueType]) -> ValueType>,
    /// The bytes that a call takes, where those may be many more than its arguments have.
    room: Option<fn(Arguments<'_>) -> usize>,
    follows_first: bool,
    reads_statics: bool,
}

impl Builtin {
    /// A function whose body never fails.
    ///
    /// `signature` is written as in the specification, without the parameters' names. A parameter in brackets may be
    /// left out, and `...` repeats the last one:
    ///
    /// ```text
    /// fn:substring(xs:string?, xs:double, [xs:double]) as xs:string
    /// fn:concat(xs:anyAtomicType?, xs:anyAtomicType?, ...) as xs:string
    /// ```
    ///
    /// The pseudo-type `collation` is an `xs:string` that the body reads with [`Arguments::collation`].
    const fn new(signature: &'static str, body: Body) -> Self {
        Self { signature, body, fails: |_| false, typing: None, room: None, follows_first: false, reads_statics: false }
    }

    /// The body can fail.
    const fn fallible(self) -> Self {
        self.fallible_if(|_| true)
    }

    const fn fallible_if(mut self, fails: fn(&[ValueType]) -> bool) -> Self {
        self.fails = fails;
        self
    }

    /// The result is empty exactly if the first argument is. The body does not run then.
    const fn empty_if_first_is(mut self) -> Self {
        self.follows_first = true;
        self
    }

    /// The body reads [`Arguments::statics`].
    const fn reading_statics(mut self) -> Self {
        self.reads_statics = true;
        self
    }

    const fn taking(mut self, room: fn(Arguments<'_>) -> usize) -> Self {
        self.room = Some(room);
        self
    }

    const fn typed(mut self, typing: fn(&[ValueType]) -> ValueType) -> Self {
        self.typing = Some(typing);
        self
    }
}

/// The arguments of a call, converted to the types of the signature.
///
/// Only a parameter of the type `xs:anyAtomicType` has values that are not [`primitive`](Atomic::primitive).
#[derive(Clone, Copy)]
pub(crate) struct Arguments<'a>(&'a [&'a [Atomic]], Option<&'a Statics>);

impl<'a> Arguments<'a> {
    /// Empty if the argument is left out.
    fn sequence(self, index: usize) -> &'a [Atomic] {
        self.0.get(index).copied().unwrap_or_default()
    }

    /// `None` if the argument is empty or left out. So are `integer` and `double`.
    fn value(self, index: usize) -> Option<&'a Atomic> {
        self.sequence(index).first()
    }

    /// Zero-length if the argument is empty or left out.
    fn string(self, index: usize) -> &'a str {
        self.value(index).and_then(Atomic::as_str).unwrap_or_default()
    }

    /// The bytes of an argument's text.
    fn bytes(self, index: usize) -> usize {
        self.sequence(index).iter().filter_map(Atomic::as_str).map(str::len).sum()
    }

    fn integer(self, index: usize) -> Option<i64> {
        self.value(index)?.as_integer()
    }

    fn double(self, index: usize) -> Option<f64> {
        self.value(index)?.as_double()
    }

    /// `None` stands for the defaults.
    fn statics(self) -> Option<&'a Statics> {
        self.1
    }

    /// The collation that the argument names, or the default one if it is left out.
    fn collation(self, index: usize) -> Result<Collation> {
        match self.value(index).and_then(Atomic::as_str) {
            Some(uri) => Collation::new(uri, self.1.and_then(|statics| statics.base_uri.as_deref())),
            None => Collation::of(self.1),
        }
    }

    fn arity(self) -> usize {
        self.0.len()
    }
}

/// Ends a body that has one result.
fn give(out: &mut Vec<Atomic>, value: Atomic) -> Result<()> {
    out.push(value);
    Ok(())
}

static SIGNATURES: LazyLock<Vec<Signature>> =
    LazyLock::new(|| FAMILIES.iter().copied().flatten().filter_map(Signature::parse).collect());

pub(crate) fn lookup(ns: &str, local: &str, arity: usize) -> Option<&'static Signature> {
    SIGNATURES.iter().find(|signature| signature.expanded_name() == (ns, local) && signature.takes(arity))
}

pub(crate) fn declared_as(text: &str) -> Option<&'static Signature> {
    SIGNATURES.iter().find(|signature| signature.declaration() == text)
}

/// The declarations of all functions, as they are written.
pub fn signatures() -> impl Iterator<Item = &'static str> {
    FAMILIES.iter().copied().flatten().map(|builtin| builtin.signature)
}

/// The namespace and the local name of each declaration.
#[cfg(test)]
pub(crate) fn names() -> impl Iterator<Item = (&'static str, &'static str)> {
    assert_eq!(SIGNATURES.len(), FAMILIES.iter().copied().flatten().count(), "a signature is malformed");
    SIGNATURES.iter().map(Signature::expanded_name)
}
