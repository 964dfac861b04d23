//! Atomic values that are known while compiling: literals and external variables.
//!
//! They keep their types and all their digits, so that two of them compare exactly.

use std::cmp::Ordering;
use std::str::FromStr;
use std::sync::Arc;

use xq_xdm::{Atomic, CompareOp, Error, Result, parse_double};

use crate::syntax::{Literal, collapse_whitespace};

#[derive(Clone)]
pub(super) enum Constant {
    String(Arc<str>),
    Untyped(Arc<str>),
    Integer(Decimal),
    Decimal(Decimal),
    Float(f32),
    Double(f64),
}

/// The types that a variable may be declared to have.
#[derive(Clone, Copy)]
pub(super) enum AtomicType {
    Any,
    Untyped,
    String,
    Numeric,
    Double,
    Float,
    Decimal,
    Integer,
    /// A type derived from `xs:integer`, with its least and greatest value.
    IntegerRange(Option<i128>, Option<i128>),
}

impl AtomicType {
    /// By the local name in XML Schema's namespace.
    pub fn named(local: &str) -> Option<Self> {
        let signed = |bits: u32| Self::IntegerRange(Some(-(1 << (bits - 1))), Some((1 << (bits - 1)) - 1));
        let unsigned = |bits: u32| Self::IntegerRange(Some(0), Some((1 << bits) - 1));
        Some(match local {
            "anyAtomicType" => Self::Any,
            "untypedAtomic" => Self::Untyped,
            "string" => Self::String,
            "numeric" => Self::Numeric,
            "double" => Self::Double,
            "float" => Self::Float,
            "decimal" => Self::Decimal,
            "integer" => Self::Integer,
            "long" => signed(64),
            "int" => signed(32),
            "short" => signed(16),
            "byte" => signed(8),
            "unsignedLong" => unsigned(64),
            "unsignedInt" => unsigned(32),
            "unsignedShort" => unsigned(16),
            "unsignedByte" => unsigned(8),
            "positiveInteger" => Self::IntegerRange(Some(1), None),
            "nonNegativeInteger" => Self::IntegerRange(Some(0), None),
            "nonPositiveInteger" => Self::IntegerRange(None, Some(0)),
            "negativeInteger" => Self::IntegerRange(None, Some(-1)),
            _ => return None,
        })
    }

    /// Casts untyped text, or gives `None` where the cast raises FORG0001.
    pub fn cast(self, text: &str) -> Option<Constant> {
        let trimmed = collapse_whitespace(text);
        let integer = || Decimal::parse(&trimmed).filter(|_| !trimmed.contains('.'));
        match self {
            Self::Any | Self::Untyped => Some(Constant::Untyped(text.into())),
            Self::String => Some(Constant::String(text.into())),
            Self::Numeric | Self::Double => parse_double(text).map(Constant::Double),
            Self::Float => parse_double(text).and(trimmed.parse().ok()).map(Constant::Float),
            Self::Decimal => Decimal::parse(&trimmed).map(Constant::Decimal),
            Self::Integer => integer().map(Constant::Integer),
            Self::IntegerRange(least, greatest) => {
                let bound = |bound: Option<i128>| Decimal::parse(&bound?.to_string());
                let value = integer()?;
                let is_inside = bound(least).is_none_or(|least| least <= value)
                    && bound(greatest).is_none_or(|greatest| value <= greatest);
                is_inside.then_some(Constant::Integer(value))
            }
        }
    }

    /// Whether `value` is an instance. `None` for a derived integer type, which a constant does not remember.
    pub fn has_instance(self, value: &Constant) -> Option<bool> {
        Some(match self {
            Self::Any => true,
            Self::Untyped => matches!(value, Constant::Untyped(_)),
            Self::String => matches!(value, Constant::String(_)),
            Self::Numeric => value.text().is_none(),
            Self::Double => matches!(value, Constant::Double(_)),
            Self::Float => matches!(value, Constant::Float(_)),
            Self::Decimal => matches!(value, Constant::Integer(_) | Constant::Decimal(_)),
            Self::Integer => matches!(value, Constant::Integer(_)),
            Self::IntegerRange(..) => return None,
        })
    }
}

impl Constant {
    pub fn of_literal(literal: &Literal) -> Result<Self> {
        let (atomic_type, text) = match literal {
            Literal::String(text) => (AtomicType::String, text),
            Literal::Integer(text) => (AtomicType::Integer, text),
            Literal::Decimal(text) => (AtomicType::Decimal, text),
            Literal::Double(text) => (AtomicType::Double, text),
        };
        atomic_type.cast(text).ok_or_else(|| Error::new(Error::INTERNAL, format!("the literal {text} is no number")))
    }

    pub fn type_name(&self) -> &'static str {
        match self {
            Self::String(_) => "xs:string",
            Self::Untyped(_) => "xs:untypedAtomic",
            Self::Integer(_) => "xs:integer",
            Self::Decimal(_) => "xs:decimal",
            Self::Float(_) => "xs:float",
            Self::Double(_) => "xs:double",
        }
    }

    /// `None` for a number.
    pub fn text(&self) -> Option<&str> {
        match self {
            Self::String(text) | Self::Untyped(text) => Some(text),
            _ => None,
        }
    }

    /// The value as it compares with that of a node.
    pub fn to_atomic(&self) -> Atomic {
        match self {
            Self::String(text) => Atomic::String(text.clone()),
            Self::Untyped(text) => Atomic::Untyped(text.clone()),
            Self::Integer(number) | Self::Decimal(number) => Atomic::Double(number.rounded()),
            Self::Float(number) => Atomic::Double(f64::from(*number)),
            Self::Double(number) => Atomic::Double(*number),
        }
    }

    pub fn effective_boolean(&self) -> bool {
        match self {
            Self::String(text) | Self::Untyped(text) => !text.is_empty(),
            Self::Integer(number) | Self::Decimal(number) => !number.is_zero(),
            Self::Float(number) => number.abs() > 0.0,
            Self::Double(number) => number.abs() > 0.0,
        }
    }

    /// Unary `+` or `-`.
    pub fn signed(self, negative: bool) -> Result<Self> {
        Ok(match self {
            Self::String(_) => return Err(Error::new("XPTY0004", "expected a number after the sign, found xs:string")),
            Self::Untyped(text) => {
                let message = || format!("cannot cast {text:?} to xs:double to give it a sign");
                let number = parse_double(&text).ok_or_else(|| Error::new("FORG0001", message()))?;
                return Self::Double(number).signed(negative);
            }
            number if !negative => number,
            Self::Integer(number) => Self::Integer(number.negated()),
            Self::Decimal(number) => Self::Decimal(number.negated()),
            Self::Float(number) => Self::Float(-number),
            Self::Double(number) => Self::Double(-number),
        })
    }

    /// A general comparison. Numbers are promoted no further than they must be.
    pub fn compare(&self, op: CompareOp, other: &Self) -> Result<bool> {
        match (self, other) {
            (Self::Integer(left) | Self::Decimal(left), Self::Integer(right) | Self::Decimal(right)) => {
                Ok(op.holds(left, right))
            }
            (Self::Integer(left) | Self::Decimal(left), Self::Float(right)) => Ok(op.holds(&left.rounded(), right)),
            (Self::Float(_), Self::Integer(_) | Self::Decimal(_)) => other.compare(op.swapped(), self),
            _ => self.to_atomic().compare(op, &other.to_atomic()),
        }
    }
}

/// A decimal number of any size. Each has one representation: no zeros at either end, and zero is not negative.
#[derive(Clone, PartialEq)]
pub(super) struct Decimal {
    negative: bool,
    whole: Arc<str>,
    fraction: Arc<str>,
}

impl Decimal {
    fn parse(text: &str) -> Option<Self> {
        let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        if (whole.is_empty() && fraction.is_empty())
            || !whole.bytes().chain(fraction.bytes()).all(|b| b.is_ascii_digit())
        {
            return None;
        }
        let (whole, fraction) = (whole.trim_start_matches('0').into(), fraction.trim_end_matches('0').into());
        let magnitude = Self { negative: false, whole, fraction };
        Some(if text.starts_with('-') { magnitude.negated() } else { magnitude })
    }

    fn is_zero(&self) -> bool {
        self.whole.is_empty() && self.fraction.is_empty()
    }

    fn negated(self) -> Self {
        Self { negative: !self.negative && !self.is_zero(), ..self }
    }

    /// The nearest `f32` or `f64`.
    fn rounded<Float: FromStr>(&self) -> Float {
        let text = format!("{}0{}.{}", if self.negative { "-" } else { "" }, self.whole, self.fraction);
        text.parse().ok().expect("digits around a point are a floating-point number")
    }

    /// Orders as the absolute value does.
    fn magnitude(&self) -> (usize, &str, &str) {
        (self.whole.len(), &self.whole, &self.fraction)
    }
}

impl PartialOrd for Decimal {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        let by_magnitude = self.magnitude().cmp(&other.magnitude());
        Some(other.negative.cmp(&self.negative).then(if self.negative { by_magnitude.reverse() } else { by_magnitude }))
    }
}
