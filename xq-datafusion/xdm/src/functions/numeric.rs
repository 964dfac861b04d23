//! Functions on one number.

use super::{Arguments, Builtin, give};
use crate::arithmetic::overflow;
use crate::rounding::Rounding;
use crate::{Atomic, AtomicType, Result, ValueType, parse_double};

pub(super) const FUNCTIONS: &[Builtin] = &[
    Builtin::new("fn:number(xs:anyAtomicType?) as xs:double", number),
    keeping_type(Builtin::new("fn:abs(xs:numeric?) as xs:numeric?", abs))
        .fallible_if(|types| types[0].types.contains(AtomicType::Integer)),
    keeping_type(Builtin::new("fn:ceiling(xs:numeric?) as xs:numeric?", |arguments, out| {
        round(Rounding::Ceiling, arguments, out)
    })),
    keeping_type(Builtin::new("fn:floor(xs:numeric?) as xs:numeric?", |arguments, out| {
        round(Rounding::Floor, arguments, out)
    })),
    keeping_type(Builtin::new("fn:round(xs:numeric?, [xs:integer]) as xs:numeric?", |arguments, out| {
        round(Rounding::HalfCeiling, arguments, out)
    }))
    .fallible_if(rounding_can_overflow),
    keeping_type(Builtin::new("fn:round-half-to-even(xs:numeric?, [xs:integer]) as xs:numeric?", |arguments, out| {
        round(Rounding::HalfEven, arguments, out)
    }))
    .fallible_if(rounding_can_overflow),
];

const fn keeping_type(builtin: Builtin) -> Builtin {
    builtin.empty_if_first_is().typed(|types| types[0])
}

/// A negative precision can round an exact number up beyond its type's range.
fn rounding_can_overflow(types: &[ValueType]) -> bool {
    types.len() > 1 && types[0].types.iter().any(|ty| matches!(ty, AtomicType::Integer | AtomicType::Decimal))
}

fn number(arguments: Arguments<'_>, out: &mut Vec<Atomic>) -> Result<()> {
    let number = match arguments.value(0) {
        Some(Atomic::Untyped(text) | Atomic::String(text) | Atomic::DerivedString(_, text)) => parse_double(text),
        Some(Atomic::Boolean(value)) => Some(f64::from(*value)),
        _ => arguments.double(0),
    };
    give(out, Atomic::Double(number.unwrap_or(f64::NAN)))
}

fn abs(arguments: Arguments<'_>, out: &mut Vec<Atomic>) -> Result<()> {
    for number in arguments.sequence(0) {
        out.push(number.signed(number.as_double().is_some_and(f64::is_sign_negative))?);
    }
    Ok(())
}

fn round(rounding: Rounding, arguments: Arguments<'_>, out: &mut Vec<Atomic>) -> Result<()> {
    let precision = arguments.integer(1).unwrap_or(0);
    for number in arguments.sequence(0) {
        out.push(rounding.apply(number, precision).ok_or_else(|| overflow(&format!("rounding {number}")))?);
    }
    Ok(())
}
