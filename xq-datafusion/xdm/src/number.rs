//! The promotion of numbers.

use crate::{Atomic, Decimal};

/// Two numbers in their least common type.
#[derive(Clone, Copy)]
pub(crate) enum Promoted {
    Integers(i64, i64),
    Decimals(Decimal, Decimal),
    Floats(f32, f32),
    Doubles(f64, f64),
}

impl Promoted {
    /// `None` unless both values are numbers.
    pub fn new(left: &Atomic, right: &Atomic) -> Option<Self> {
        Some(match (left, right) {
            (Atomic::Integer(left), Atomic::Integer(right)) => Self::Integers(*left, *right),
            (Atomic::Double(_), _) | (_, Atomic::Double(_)) => Self::Doubles(left.as_double()?, right.as_double()?),
            (Atomic::Float(_), _) | (_, Atomic::Float(_)) => Self::Floats(left.as_float()?, right.as_float()?),
            _ => match left.as_integer().zip(right.as_integer()) {
                Some((left, right)) => Self::Integers(left, right),
                None => Self::Decimals(left.as_decimal()?, right.as_decimal()?),
            },
        })
    }
}

impl Atomic {
    /// An `xs:integer`, or a value of a type derived from it.
    pub fn as_integer(&self) -> Option<i64> {
        match self {
            Self::Integer(number) | Self::DerivedInteger(_, number) => Some(*number),
            _ => None,
        }
    }

    /// A number of any type, as the nearest `xs:double`.
    pub fn as_double(&self) -> Option<f64> {
        match self {
            Self::Integer(number) | Self::DerivedInteger(_, number) => Some(*number as f64),
            Self::Decimal(number) => Some(number.to_f64()),
            Self::Float(number) => Some(f64::from(*number)),
            Self::Double(number) => Some(*number),
            _ => None,
        }
    }

    pub(crate) fn as_float(&self) -> Option<f32> {
        match self {
            Self::Integer(number) | Self::DerivedInteger(_, number) => Some(*number as f32),
            Self::Decimal(number) => Some(number.to_f32()),
            _ => self.as_double().map(|number| number as f32),
        }
    }

    /// An integer or a decimal.
    pub(crate) fn as_decimal(&self) -> Option<Decimal> {
        match self {
            Self::Integer(number) | Self::DerivedInteger(_, number) => Some((*number).into()),
            Self::Decimal(number) => Some(*number),
            _ => None,
        }
    }

    pub(crate) fn is_nan(&self) -> bool {
        match self {
            Self::Float(number) => number.is_nan(),
            Self::Double(number) => number.is_nan(),
            _ => false,
        }
    }
}

/// The whole part of a number, if it is an `xs:integer`.
pub(crate) fn truncate(number: f64) -> Option<i64> {
    let bound = -(i64::MIN as f64);
    (-bound..bound).contains(&number).then_some(number as i64)
}
