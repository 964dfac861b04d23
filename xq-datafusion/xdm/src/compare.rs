//! Value and general comparisons.

use serde::{Deserialize, Serialize};

use crate::number::Promoted;
use crate::qname::Namespaces;
use crate::{Atomic, AtomicType, Error, QName, Result, parse_double};

/// The operator of a comparison.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum CompareOp {
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
}

impl CompareOp {
    pub const ALL: [Self; 6] = [Self::Eq, Self::Ne, Self::Lt, Self::Le, Self::Gt, Self::Ge];

    /// The general comparison's symbol.
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Eq => "=",
            Self::Ne => "!=",
            Self::Lt => "<",
            Self::Le => "<=",
            Self::Gt => ">",
            Self::Ge => ">=",
        }
    }

    /// The value comparison's keyword.
    pub fn keyword(self) -> &'static str {
        match self {
            Self::Eq => "eq",
            Self::Ne => "ne",
            Self::Lt => "lt",
            Self::Le => "le",
            Self::Gt => "gt",
            Self::Ge => "ge",
        }
    }

    /// The operator that says the same with its operands swapped.
    #[must_use]
    pub fn swapped(self) -> Self {
        match self {
            Self::Lt => Self::Gt,
            Self::Le => Self::Ge,
            Self::Gt => Self::Lt,
            Self::Ge => Self::Le,
            Self::Eq | Self::Ne => self,
        }
    }

    /// Compares strings by code point and numbers by IEEE 754, as XQuery does.
    pub fn holds<T: PartialOrd + ?Sized>(self, left: &T, right: &T) -> bool {
        match self {
            Self::Eq => left == right,
            Self::Ne => left != right,
            Self::Lt => left < right,
            Self::Le => left <= right,
            Self::Gt => left > right,
            Self::Ge => left >= right,
        }
    }
}

/// `=` and its kin compare sequences; `eq` and its kin compare single values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Comparison {
    General(CompareOp),
    Value(CompareOp),
}

impl Comparison {
    /// Whether some values of these types cannot be compared.
    pub(crate) fn can_fail(self, left: AtomicType, right: AtomicType) -> bool {
        let (Self::General(op) | Self::Value(op)) = self;
        match (self, left, right) {
            (Self::General(_), AtomicType::Untyped, other) | (Self::General(_), other, AtomicType::Untyped) => {
                !other.is_text()
            }
            _ if matches!(op, CompareOp::Eq | CompareOp::Ne) => left.equality_class() != right.equality_class(),
            _ => left.order_class().is_none() || left.order_class() != right.order_class(),
        }
    }
}

impl Atomic {
    /// The value as an operand of a general comparison whose other operand is an `xs:double`.
    pub fn as_compared_number(&self) -> Result<f64> {
        match self {
            Self::Untyped(text) => parse_double(text).ok_or_else(|| {
                Error::new(
                    "FORG0001",
                    format!("cannot cast {} to xs:double to compare it with a number", self.quoted()),
                )
            }),
            _ => self
                .as_double()
                .ok_or_else(|| Error::new("XPTY0004", format!("cannot compare {} with a number", self.described()))),
        }
    }

    /// One pair of a general comparison (XQuery 3.1, 3.7.2), where no prefix but `xml` is declared.
    pub fn compare(&self, op: CompareOp, other: &Self) -> Result<bool> {
        self.compare_in(op, other, &[])
    }

    /// One pair of a general comparison. `namespaces` resolve an untyped value that meets an `xs:QName`.
    pub(crate) fn compare_in(&self, op: CompareOp, other: &Self, namespaces: &Namespaces) -> Result<bool> {
        match (self, other) {
            (Self::Untyped(text), _) => match other.atomic_type().primitive() {
                AtomicType::Untyped | AtomicType::String => self.compare_value(op, other),
                AtomicType::QName => Self::QName(QName::resolve(text, namespaces)?.into()).compare_value(op, other),
                ty if ty.is_numeric() => Ok(op.holds(&self.as_compared_number()?, &other.as_compared_number()?)),
                ty => self.cast(ty)?.compare_value(op, other),
            },
            (_, Self::Untyped(_)) => other.compare_in(op.swapped(), self, namespaces),
            _ => self.compare_value(op, other),
        }
    }

    /// A value comparison (XQuery 3.1, 3.7.1), in which an untyped value is a string.
    pub fn compare_value(&self, op: CompareOp, other: &Self) -> Result<bool> {
        self.try_compare(op, other).ok_or_else(|| {
            let equatable = self.atomic_type().equality_class() == other.atomic_type().equality_class();
            let verb = if equatable { "order" } else { "compare" };
            Error::new("XPTY0004", format!("cannot {verb} {} with {}", self.described(), other.described()))
        })
    }

    /// A value comparison, or `None` if the types do not have the operator.
    pub(crate) fn try_compare(&self, op: CompareOp, other: &Self) -> Option<bool> {
        let equality = matches!(op, CompareOp::Eq | CompareOp::Ne);
        if let (Some(left), Some(right)) = (self.as_str(), other.as_str()) {
            return Some(op.holds(left, right));
        }
        Some(match (self, other) {
            (Self::Boolean(left), Self::Boolean(right)) => op.holds(left, right),
            (Self::Date(left), Self::Date(right)) => op.holds(&left.key(), &right.key()),
            (Self::DateTime(left) | Self::DateTimeStamp(left), Self::DateTime(right) | Self::DateTimeStamp(right)) => {
                op.holds(&left.key(), &right.key())
            }
            (Self::Time(left), Self::Time(right)) => op.holds(&left.key(), &right.key()),
            (Self::YearMonthDuration(left), Self::YearMonthDuration(right))
            | (Self::DayTimeDuration(left), Self::DayTimeDuration(right)) => op.holds(&left.key(), &right.key()),
            (Self::Duration(left) | Self::YearMonthDuration(left) | Self::DayTimeDuration(left), _) if equality => {
                op.holds(&left.key(), &other.as_duration()?.key())
            }
            (Self::Gregorian(ours, left), Self::Gregorian(theirs, right)) if equality && ours == theirs => {
                op.holds(&left.key(), &right.key())
            }
            (Self::HexBinary(left), Self::HexBinary(right)) | (Self::Base64Binary(left), Self::Base64Binary(right)) => {
                op.holds(left, right)
            }
            (Self::QName(left), Self::QName(right)) if equality => op.holds(&left.expanded(), &right.expanded()),
            _ => match Promoted::new(self, other)? {
                Promoted::Integers(left, right) => op.holds(&left, &right),
                Promoted::Decimals(left, right) => op.holds(&left, &right),
                Promoted::Floats(left, right) => op.holds(&left, &right),
                Promoted::Doubles(left, right) => op.holds(&left, &right),
            },
        })
    }
}
