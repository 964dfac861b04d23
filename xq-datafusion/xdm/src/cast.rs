//! Casts between atomic types (Functions and Operators 3.1, 19).

use std::fmt;

use crate::binary::{parse_base64, parse_hex};
use crate::double::parse_floating;
use crate::lexical::{collapse, trim};
use crate::number::truncate;
use crate::qname::{Namespaces, XML_NS};
use crate::temporal::{Date, DateTime, Duration, Gregorian, Time};
use crate::{Atomic, AtomicType, Decimal, Error, QName, Result};

impl QName {
    /// Casts text to `xs:QName`.
    pub(crate) fn resolve(text: &str, namespaces: &Namespaces) -> Result<Self> {
        let (prefix, local) =
            Self::split(trim(text)).ok_or_else(|| Error::new("FORG0001", format!("{text:?} is not a valid name")))?;
        let ns = match namespaces.iter().rfind(|(bound, _)| **bound == *prefix) {
            Some((_, uri)) if !uri.is_empty() => uri.clone(),
            _ if prefix.is_empty() => "".into(),
            _ if prefix == "xml" => XML_NS.into(),
            _ => return Err(Error::new("FONS0004", format!("the prefix of the name {text:?} is not declared"))),
        };
        Ok(Self { ns, prefix: prefix.into(), local: local.into() })
    }
}

impl AtomicType {
    /// Whether every value of this type can be cast to `target`.
    pub(crate) fn always_casts_to(self, target: Self) -> bool {
        let source = self.primitive();
        match target {
            _ if self.derives_from(target) => true,
            Self::Untyped | Self::String | Self::NormalizedString | Self::Token => true,
            Self::AnyUri => source.is_text(),
            Self::Boolean | Self::Float | Self::Double => source.is_numeric() || source == Self::Boolean,
            Self::Decimal | Self::Integer => source == Self::Boolean,
            Self::Time => source == Self::DateTime,
            Self::Date
            | Self::DateTime
            | Self::GYear
            | Self::GYearMonth
            | Self::GMonth
            | Self::GMonthDay
            | Self::GDay => {
                matches!(source, Self::Date | Self::DateTime)
            }
            Self::Duration | Self::YearMonthDuration | Self::DayTimeDuration => source.is_duration(),
            Self::HexBinary | Self::Base64Binary => matches!(source, Self::HexBinary | Self::Base64Binary),
            _ => false,
        }
    }
}

impl Atomic {
    /// `cast as`. In a cast to `xs:QName`, no prefix but `xml` is declared.
    pub fn cast(&self, target: AtomicType) -> Result<Self> {
        let source = self.atomic_type();
        match (self, target) {
            _ if source == target => Ok(self.clone()),
            (_, AtomicType::String) => Ok(Self::String(self.string_value())),
            (_, AtomicType::Untyped) => Ok(Self::Untyped(self.string_value())),
            _ if !target.is_primitive() => self.restrict(target),
            _ if !source.is_primitive() => self.primitive().cast(target),
            (Self::Untyped(text) | Self::String(text), _) => {
                parse(text, target).unwrap_or_else(|| Err(self.invalid_as(target)))
            }
            (Self::Boolean(value), _) if target.is_numeric() => Self::Integer(i64::from(*value)).cast(target),
            (_, AtomicType::Boolean) if source.is_numeric() => self.effective_boolean().map(Self::Boolean),
            _ if source.is_numeric() && target.is_numeric() => self.cast_number(target),
            (Self::HexBinary(octets), AtomicType::Base64Binary) => Ok(Self::Base64Binary(octets.clone())),
            (Self::Base64Binary(octets), AtomicType::HexBinary) => Ok(Self::HexBinary(octets.clone())),
            _ => self
                .cast_temporal(target)
                .ok_or_else(|| Error::new("XPTY0004", format!("cannot cast {} to {target}", self.described()))),
        }
    }

    /// The error of a cast that the types allow, but not this value.
    pub(crate) fn invalid_as(&self, target: impl fmt::Display) -> Error {
        Error::new("FORG0001", format!("cannot cast {} to {target}", self.quoted()))
    }

    fn cast_temporal(&self, target: AtomicType) -> Option<Self> {
        let select =
            |date| Gregorian::of(target).map(|components| Self::Gregorian(components, components.select(date)));
        Some(match (self, target) {
            (Self::Date(date), AtomicType::DateTime) => Self::DateTime(date.date_time()),
            (Self::DateTime(moment), AtomicType::Date) => Self::Date(moment.date()),
            (Self::DateTime(moment), AtomicType::Time) => Self::Time(moment.time()),
            (Self::Date(date), _) => select(*date)?,
            (Self::DateTime(moment), _) => select(moment.date())?,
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

/// `None` if the text is not in the lexical space of `target`, a primitive type that is neither string nor untyped.
fn parse(text: &str, target: AtomicType) -> Option<Result<Atomic>> {
    Some(Ok(match target {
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
        AtomicType::HexBinary => Atomic::HexBinary(parse_hex(text)?.into()),
        AtomicType::Base64Binary => Atomic::Base64Binary(parse_base64(text)?.into()),
        _ => {
            let components = Gregorian::of(target)?;
            return Some(components.parse(text).map(|date| Atomic::Gregorian(components, date)));
        }
    }))
}

fn parse_integer(text: &str) -> Option<Result<Atomic>> {
    let digits = text.strip_prefix(['+', '-']).unwrap_or(text);
    let too_large = |_| Error::new("FOCA0003", format!("{text} is out of the range of xs:integer, which has 64 bits"));
    (!digits.is_empty() && digits.bytes().all(|b| b.is_ascii_digit()))
        .then(|| text.parse().map(Atomic::Integer).map_err(too_large))
}
