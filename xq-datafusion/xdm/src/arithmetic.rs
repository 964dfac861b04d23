//! The arithmetic operators.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use crate::number::{Promoted, truncate};
use crate::{Atomic, AtomicType, Decimal, Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum ArithmeticOp {
    Add,
    Subtract,
    Multiply,
    Divide,
    IntegerDivide,
    Modulo,
}

impl ArithmeticOp {
    pub const ALL: [Self; 6] =
        [Self::Add, Self::Subtract, Self::Multiply, Self::Divide, Self::IntegerDivide, Self::Modulo];

    pub fn symbol(self) -> &'static str {
        match self {
            Self::Add => "+",
            Self::Subtract => "-",
            Self::Multiply => "*",
            Self::Divide => "div",
            Self::IntegerDivide => "idiv",
            Self::Modulo => "mod",
        }
    }

    /// `None` if the operator does not take these types.
    pub(crate) fn result_type(self, left: AtomicType, right: AtomicType) -> Option<AtomicType> {
        let (left, right) = (left.as_operand().primitive(), right.as_operand().primitive());
        if !left.is_numeric() || !right.is_numeric() {
            return self.temporal_type(left, right);
        }
        Some(match self {
            Self::IntegerDivide => AtomicType::Integer,
            Self::Divide => left.max(right).max(AtomicType::Decimal),
            _ => left.max(right),
        })
    }

    /// The table of XQuery 3.1, B.2, for operands that are not both numbers.
    fn temporal_type(self, left: AtomicType, right: AtomicType) -> Option<AtomicType> {
        use AtomicType::{Date, DateTime, DayTimeDuration, Time, YearMonthDuration};
        match (self, left, right) {
            (Self::Add | Self::Subtract, Date | DateTime | YearMonthDuration, YearMonthDuration)
            | (Self::Add | Self::Subtract, Date | DateTime | Time | DayTimeDuration, DayTimeDuration) => Some(left),
            (Self::Add, YearMonthDuration, Date | DateTime) | (Self::Add, DayTimeDuration, Date | DateTime | Time) => {
                Some(right)
            }
            (Self::Subtract, Date | DateTime | Time, _) if left == right => Some(DayTimeDuration),
            (Self::Multiply | Self::Divide, YearMonthDuration | DayTimeDuration, _) if right.is_numeric() => Some(left),
            (Self::Multiply, _, YearMonthDuration | DayTimeDuration) if left.is_numeric() => Some(right),
            (Self::Divide, YearMonthDuration | DayTimeDuration, _) if left == right => Some(AtomicType::Decimal),
            _ => None,
        }
    }

    /// Only floating-point arithmetic has a result for all operands.
    pub(crate) fn can_fail(self, left: AtomicType, right: AtomicType) -> bool {
        left == AtomicType::Untyped
            || right == AtomicType::Untyped
            || !matches!(self.result_type(left, right), Some(AtomicType::Float | AtomicType::Double))
    }

    #[inline]
    pub fn apply(self, left: &Atomic, right: &Atomic) -> Result<Atomic> {
        if let (&Atomic::Integer(left), &Atomic::Integer(right)) = (left, right)
            && let Some(result) = self.on_integers(left, right)
        {
            return Ok(result);
        }
        self.on_any(left, right)
    }

    fn on_any(self, left: &Atomic, right: &Atomic) -> Result<Atomic> {
        let (left, right) = (&*left.as_operand()?, &*right.as_operand()?);
        let result = match Promoted::new(left, right) {
            Some(Promoted::Integers(left, right)) => self.on_integers(left, right),
            Some(Promoted::Decimals(left, right)) => self.on_decimals(left, right),
            // A double is wide enough that rounding to it, and then to a float, is rounding to a float.
            Some(Promoted::Floats(left, right)) => {
                self.on_floating(left.into(), right.into(), |wide| Atomic::Float(wide as f32))
            }
            Some(Promoted::Doubles(left, right)) => self.on_floating(left, right, Atomic::Double),
            None => {
                return self.on_temporal(&left.primitive(), &right.primitive()).unwrap_or_else(|| {
                    let message =
                        format!("cannot apply {} to {} and {}", self.symbol(), left.described(), right.described());
                    Err(Error::new("XPTY0004", message))
                });
            }
        };
        result.ok_or_else(|| {
            let operation = format!("{left} {} {right}", self.symbol());
            if matches!(self, Self::Divide | Self::IntegerDivide | Self::Modulo) && right.as_double() == Some(0.0) {
                Error::new("FOAR0001", format!("{operation} divides by zero"))
            } else {
                overflow(&operation)
            }
        })
    }

    /// `None` if the operator does not take these types.
    fn on_temporal(self, left: &Atomic, right: &Atomic) -> Option<Result<Atomic>> {
        let duration = match self.temporal_type(left.atomic_type(), right.atomic_type())? {
            AtomicType::YearMonthDuration => Atomic::YearMonthDuration,
            _ => Atomic::DayTimeDuration,
        };
        Some(match (self, left, right) {
            (Self::Subtract, Atomic::Date(left), Atomic::Date(right)) => left.since(*right).map(duration),
            (Self::Subtract, Atomic::DateTime(left), Atomic::DateTime(right)) => left.since(*right).map(duration),
            (Self::Subtract, Atomic::Time(left), Atomic::Time(right)) => left.since(*right).map(duration),
            (Self::Subtract, Atomic::Date(date), _) => date.minus(right.as_duration()?).map(Atomic::Date),
            (Self::Subtract, Atomic::DateTime(moment), _) => moment.minus(right.as_duration()?).map(Atomic::DateTime),
            (Self::Subtract, Atomic::Time(time), _) => time.minus(right.as_duration()?).map(Atomic::Time),
            (Self::Subtract, ..) => left.as_duration()?.minus(right.as_duration()?).map(duration),
            (Self::Add, Atomic::Date(date), by) | (Self::Add, by, Atomic::Date(date)) => {
                date.plus(by.as_duration()?).map(Atomic::Date)
            }
            (Self::Add, Atomic::DateTime(moment), by) | (Self::Add, by, Atomic::DateTime(moment)) => {
                moment.plus(by.as_duration()?).map(Atomic::DateTime)
            }
            (Self::Add, Atomic::Time(time), by) | (Self::Add, by, Atomic::Time(time)) => {
                time.plus(by.as_duration()?).map(Atomic::Time)
            }
            (Self::Add, ..) => left.as_duration()?.plus(right.as_duration()?).map(duration),
            (Self::Multiply, ..) => {
                let factor = left.as_double().or(right.as_double())?;
                left.as_duration().or(right.as_duration())?.times(factor).map(duration)
            }
            _ => match right.as_duration() {
                None => left.as_duration()?.divided_by(right.as_double()?).map(duration),
                Some(divisor) => left.as_duration()?.ratio(divisor).and_then(|(numerator, denominator)| {
                    let operands = Decimal::from_parts(numerator, 0).zip(Decimal::from_parts(denominator, 0));
                    let quotient =
                        operands.and_then(|(numerator, denominator)| self.on_decimals(numerator, denominator));
                    quotient.ok_or_else(|| overflow(&format!("{left} div {right}")))
                }),
            },
        })
    }

    fn on_integers(self, left: i64, right: i64) -> Option<Atomic> {
        let result = match self {
            Self::Add => left.checked_add(right),
            Self::Subtract => left.checked_sub(right),
            Self::Multiply => left.checked_mul(right),
            Self::Divide => return self.on_decimals(left.into(), right.into()),
            Self::IntegerDivide => left.checked_div(right),
            Self::Modulo => (right != 0).then(|| left.wrapping_rem(right)),
        };
        result.map(Atomic::Integer)
    }

    fn on_decimals(self, left: Decimal, right: Decimal) -> Option<Atomic> {
        let result = match self {
            Self::Add => left.checked_add(right),
            Self::Subtract => left.checked_add(-right),
            Self::Multiply => left.checked_mul(right),
            Self::Divide => left.checked_div(right),
            Self::IntegerDivide => {
                // Without the remainder, the quotient cannot be rounded up to the next integer.
                let quotient = left.checked_add(-left.checked_rem(right)?)?.checked_div(right)?;
                return quotient.split().0.try_into().ok().map(Atomic::Integer);
            }
            Self::Modulo => left.checked_rem(right),
        };
        result.map(Atomic::Decimal)
    }

    fn on_floating(self, left: f64, right: f64, narrow: impl Fn(f64) -> Atomic) -> Option<Atomic> {
        Some(narrow(match self {
            Self::Add => left + right,
            Self::Subtract => left - right,
            Self::Multiply => left * right,
            Self::Divide => left / right,
            Self::IntegerDivide => return truncate(narrow(left / right).as_double()?).map(Atomic::Integer),
            Self::Modulo => left % right,
        }))
    }
}

pub(crate) fn overflow(operation: &str) -> Error {
    Error::new("FOAR0002", format!("the result of {operation} is out of range"))
}

impl Atomic {
    /// The value in arithmetic and in aggregates, where an untyped one is a double.
    pub(crate) fn as_operand(&self) -> Result<Cow<'_, Self>> {
        match self {
            Self::Untyped(_) => self.cast(AtomicType::Double).map(Cow::Owned),
            _ => Ok(Cow::Borrowed(self)),
        }
    }

    /// Unary `+` or `-`.
    pub(crate) fn signed(&self, negate: bool) -> Result<Self> {
        Ok(match self.as_operand()?.primitive() {
            number if !negate && number.atomic_type().is_numeric() => number,
            Self::Integer(number) => {
                Self::Integer(number.checked_neg().ok_or_else(|| overflow(&format!("-({number})")))?)
            }
            Self::Decimal(number) => Self::Decimal(-number),
            Self::Float(number) => Self::Float(-number),
            Self::Double(number) => Self::Double(-number),
            other => {
                return Err(Error::new(
                    "XPTY0004",
                    format!("expected a number after the sign, found {}", other.described()),
                ));
            }
        })
    }
}
