//! The functions of the `math:` namespace.

use std::f64::consts::PI;

use super::{Arguments, Builtin, give};
use crate::{Atomic, Result};

macro_rules! unary {
    ($name:literal, $function:expr) => {
        Builtin::new(concat!("math:", $name, "(xs:double?) as xs:double?"), |arguments, out| {
            out.extend(arguments.double(0).map($function).map(Atomic::Double));
            Ok(())
        })
        .empty_if_first_is()
    };
}

pub(super) const FUNCTIONS: &[Builtin] = &[
    Builtin::new("math:pi() as xs:double", |_, out| give(out, Atomic::Double(PI))),
    unary!("exp", f64::exp),
    unary!("exp10", |exponent| 10_f64.powf(exponent)),
    unary!("log", f64::ln),
    unary!("log10", f64::log10),
    unary!("sqrt", f64::sqrt),
    unary!("sin", f64::sin),
    unary!("cos", f64::cos),
    unary!("tan", f64::tan),
    unary!("asin", f64::asin),
    unary!("acos", f64::acos),
    unary!("atan", f64::atan),
    Builtin::new("math:pow(xs:double?, xs:numeric) as xs:double?", |arguments, out| binary(f64::powf, arguments, out))
        .empty_if_first_is(),
    Builtin::new("math:atan2(xs:double, xs:double) as xs:double", |arguments, out| binary(f64::atan2, arguments, out)),
];

fn binary(function: fn(f64, f64) -> f64, arguments: Arguments<'_>, out: &mut Vec<Atomic>) -> Result<()> {
    out.extend(arguments.double(0).zip(arguments.double(1)).map(|(x, y)| Atomic::Double(function(x, y))));
    Ok(())
}
