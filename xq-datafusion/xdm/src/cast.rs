//! Casts between atomic types (Functions and Operators 3.1, 19).

use std::sync::Arc;

use crate::double::parse_floating;
use crate::lexical::{collapse, trim};
use crate::number::truncate;
use crate::temporal::{Date, DateTime, Duration, Time};
use crate::{Atomic, AtomicType, Decimal, Error, QName, Result};

impl AtomicType {
    /// Whether every value of this type can be cast to `target`.
    pub(crate) fn always_casts_to(self, target: Self) -> bool {
        match target {
            _ if self == target => true,
            Self::Untyped | Self::String => true,
            Self::AnyUri => self.is_text(),
            Self::Boolean | Self::Float | Self::Double => self.is_numeric() || self == Self::Boolean,
            Self::Decimal | Self::Integer => matches!(self, Self::Boolean | Self::Integer),
            Self::Date | Self::Time => self == Self::DateTime,
            Self::DateTime => self == Self::Date,
            Self::Duration | Self::YearMonthDuration | Self::DayTimeDuration => self.is_duration(),
            Self::QName => false,
        }
    }
}

impl Atomic {
    /// `cast as`. In a cast to `xs:QName`, no prefix but `xml` is declared.
    pub fn cast(&self, target: AtomicType) -> Result<Self> {
        match (self, target) {
            _ if self.atomic_type() == target => Ok(self.clone()),
            (_, AtomicType::String) => Ok(Self::String(self.string_value())),
            (_, AtomicType::Untyped) => Ok(Self::Untyped(self.string_value())),
            (Self::Untyped(text) | Self::String(text), _) => parse(text, target)
                .unwrap_or_else(|| Err(Error::new("FORG0001", format!("cannot cast {} to {target}", self.quoted())))),
            (Self::Boolean(value), _) if target.is_numeric() => Self::Integer(i64::from(*value)).cast(target),
            (_, AtomicType::Boolean) if self.atomic_type().is_numeric() => self.effective_boolean().map(Self::Boolean),
            _ if self.atomic_type().is_numeric() && target.is_numeric() => self.cast_number(target),
            _ => self
                .cast_temporal(target)
                .ok_or_else(|| Error::new("XPTY0004", format!("cannot cast {} to {target}", self.described()))),
        }
    }

    fn cast_temporal(&self, target: AtomicType) -> Option<Self> {
        Some(match (self, target) {
            (Self::Date(date), AtomicType::DateTime) => Self::DateTime(date.date_time()),
            (Self::DateTime(moment), AtomicType::Date) => Self::Date(moment.date()),
            (Self::DateTime(moment), AtomicType::Time) => Self::Time(moment.time()),
            (_, AtomicType::Duration) => Self::Duration(self.as_duration()?),
            (_, AtomicType::YearMonthDuration) => Self::YearMonthDuration(self.as_duration()?.year_month()),
            (_, AtomicType::DayTimeDuration) => Self::DayTimeDuration(self.as_duration()?.day_time()),
            _ => return None,
        })
    }

    fn cast_number(&self, target: AtomicType) -> Result<Self> {
        let result = match (self, target) {
            (_, AtomicType::Double) => self.as_double().map(Self::Double),
            (_, AtomicType::Float) => self.as_float().map(Self::Float),
            (Self::Integer(number), _) => Some(Self::Decimal((*number).into())),
            (Self::Decimal(number), _) => number.split().0.try_into().ok().map(Self::Integer),
            (_, AtomicType::Integer) => self.as_double().and_then(truncate).map(Self::Integer),
            _ => self.as_double().and_then(Decimal::from_f64).map(Self::Decimal),
        };
        result.ok_or_else(|| {
            let code = match target {
                _ if !self.as_double().is_some_and(f64::is_finite) => "FOCA0002",
                AtomicType::Integer => "FOCA0003",
                _ => "FOCA0001",
            };
            Error::new(code, format!("{} is out of the range of {target}", self.described()))
        })
    }
}

/// `None` if the text is not in the type's lexical space.
fn parse(text: &Arc<str>, target: AtomicType) -> Option<Result<Atomic>> {
    Some(Ok(match target {
        AtomicType::Untyped => Atomic::Untyped(text.clone()),
        AtomicType::String => Atomic::String(text.clone()),
        AtomicType::AnyUri => Atomic::AnyUri(collapse(text).into()),
        AtomicType::Boolean => match trim(text) {
            "true" | "1" => Atomic::Boolean(true),
            "false" | "0" => Atomic::Boolean(false),
            _ => return None,
        },
        AtomicType::Integer => return parse_integer(trim(text)),
        AtomicType::Decimal => return Some(Decimal::parse(text)?.map(Atomic::Decimal)),
        AtomicType::Float => Atomic::Float(parse_floating(text)?),
        AtomicType::Double => Atomic::Double(parse_floating(text)?),
        AtomicType::QName => return Some(QName::resolve(text, &[]).map(|name| Atomic::QName(name.into()))),
        AtomicType::Date => return Some(Date::parse(text).map(Atomic::Date)),
        AtomicType::DateTime => return Some(DateTime::parse(text).map(Atomic::DateTime)),
        AtomicType::Time => return Some(Time::parse(text).map(Atomic::Time)),
        AtomicType::Duration => return Some(Duration::parse(text).map(Atomic::Duration)),
        AtomicType::YearMonthDuration => return Some(Duration::parse_year_month(text).map(Atomic::YearMonthDuration)),
        AtomicType::DayTimeDuration => return Some(Duration::parse_day_time(text).map(Atomic::DayTimeDuration)),
    }))
}

fn parse_integer(text: &str) -> Option<Result<Atomic>> {
    let digits = text.strip_prefix(['+', '-']).unwrap_or(text);
    let too_large = |_| Error::new("FOCA0003", format!("{text} is out of the range of xs:integer, which has 64 bits"));
    (!digits.is_empty() && digits.bytes().all(|b| b.is_ascii_digit()))
        .then(|| text.parse().map(Atomic::Integer).map_err(too_large))
}
