//! Atomic values.

use std::fmt;
use std::sync::Arc;

use crate::binary::{write_base64, write_hex};
use crate::double::write_floating;
use crate::temporal::{Date, DateTime, Duration, Gregorian, Time};
use crate::{AtomicType, Decimal, Error, NodeKind, QName, Result};

/// An atomic value. `Display` gives its string value. `==` is not XQuery's: see [`Atomic::compare`].
#[derive(Clone, Debug, PartialEq)]
pub enum Atomic {
    Untyped(Arc<str>),
    String(Arc<str>),
    AnyUri(Arc<str>),
    Boolean(bool),
    Integer(i64),
    Decimal(Decimal),
    Float(f32),
    Double(f64),
    Date(Date),
    DateTime(DateTime),
    Time(Time),
    Duration(Duration),
    YearMonthDuration(Duration),
    DayTimeDuration(Duration),
    QName(Arc<QName>),
    /// An `xs:gYear` or one of its kin.
    Gregorian(Gregorian, Date),
    HexBinary(Arc<[u8]>),
    Base64Binary(Arc<[u8]>),
    /// It has a time zone.
    DateTimeStamp(DateTime),
    /// A value of a type such as `xs:int`, never of `xs:integer` itself. [`Atomic::cast`] checks the range.
    DerivedInteger(AtomicType, i64),
    /// A value of a type such as `xs:NCName`, never of `xs:string` itself. [`Atomic::cast`] checks the form.
    DerivedString(AtomicType, Arc<str>),
}

impl Atomic {
    /// The typed value of a node of this kind with this string value.
    pub fn of_node(kind: NodeKind, text: &str) -> Self {
        if kind.is_untyped() { Self::Untyped(text.into()) } else { Self::String(text.into()) }
    }

    pub fn atomic_type(&self) -> AtomicType {
        match self {
            Self::Untyped(_) => AtomicType::Untyped,
            Self::String(_) => AtomicType::String,
            Self::AnyUri(_) => AtomicType::AnyUri,
            Self::Boolean(_) => AtomicType::Boolean,
            Self::Integer(_) => AtomicType::Integer,
            Self::Decimal(_) => AtomicType::Decimal,
            Self::Float(_) => AtomicType::Float,
            Self::Double(_) => AtomicType::Double,
            Self::Date(_) => AtomicType::Date,
            Self::DateTime(_) => AtomicType::DateTime,
            Self::Time(_) => AtomicType::Time,
            Self::Duration(_) => AtomicType::Duration,
            Self::YearMonthDuration(_) => AtomicType::YearMonthDuration,
            Self::DayTimeDuration(_) => AtomicType::DayTimeDuration,
            Self::QName(_) => AtomicType::QName,
            Self::Gregorian(components, _) => components.atomic_type(),
            Self::HexBinary(_) => AtomicType::HexBinary,
            Self::Base64Binary(_) => AtomicType::Base64Binary,
            Self::DateTimeStamp(_) => AtomicType::DateTimeStamp,
            Self::DerivedInteger(ty, _) | Self::DerivedString(ty, _) => *ty,
        }
    }

    /// The same value, of its [`primitive`](AtomicType::primitive) type.
    #[must_use]
    pub fn primitive(&self) -> Self {
        match self {
            Self::DateTimeStamp(moment) => Self::DateTime(*moment),
            Self::DerivedInteger(_, number) => Self::Integer(*number),
            Self::DerivedString(_, text) => Self::String(text.clone()),
            _ => self.clone(),
        }
    }

    /// The text of an untyped value, a string or a URI.
    pub fn as_str(&self) -> Option<&str> {
        match self {
            Self::Untyped(text) | Self::String(text) | Self::AnyUri(text) | Self::DerivedString(_, text) => Some(text),
            _ => None,
        }
    }

    /// The text of an untyped value or a string.
    pub(crate) fn as_lexical(&self) -> Option<&str> {
        self.as_str().filter(|_| self.atomic_type().is_lexical())
    }

    /// A duration of any of the three types.
    pub(crate) fn as_duration(&self) -> Option<Duration> {
        match self {
            Self::Duration(value) | Self::YearMonthDuration(value) | Self::DayTimeDuration(value) => Some(*value),
            _ => None,
        }
    }

    /// The string value, shared with `self` where that is text.
    pub fn string_value(&self) -> Arc<str> {
        match self {
            Self::Untyped(text) | Self::String(text) | Self::AnyUri(text) | Self::DerivedString(_, text) => {
                text.clone()
            }
            _ => self.to_string().into(),
        }
    }

    /// The effective boolean value of a sequence that has only this value.
    pub fn effective_boolean(&self) -> Result<bool> {
        match self {
            Self::Boolean(value) => Ok(*value),
            Self::Untyped(text) | Self::String(text) | Self::AnyUri(text) | Self::DerivedString(_, text) => {
                Ok(!text.is_empty())
            }
            _ => self
                .as_double()
                .map(|number| number.abs() > 0.0)
                .ok_or_else(|| Error::new("FORG0006", format!("{} is neither true nor false", self.described()))),
        }
    }

    /// The string value in a message, cut to fit a line.
    pub(crate) fn quoted(&self) -> String {
        let text = self.string_value();
        match text.char_indices().nth(60) {
            Some((end, _)) => format!("{:?}…", &text[..end]),
            None => format!("{text:?}"),
        }
    }

    /// The type and the value in a message.
    pub(crate) fn described(&self) -> String {
        format!("the {} {}", self.atomic_type(), self.quoted())
    }
}

impl fmt::Display for Atomic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Untyped(text) | Self::String(text) | Self::AnyUri(text) | Self::DerivedString(_, text) => {
                f.write_str(text)
            }
            Self::Boolean(value) => value.fmt(f),
            Self::Integer(number) | Self::DerivedInteger(_, number) => number.fmt(f),
            Self::Decimal(number) => number.fmt(f),
            Self::Float(number) => write_floating(*number, f),
            Self::Double(number) => write_floating(*number, f),
            Self::Date(value) => value.fmt(f),
            Self::DateTime(value) | Self::DateTimeStamp(value) => value.fmt(f),
            Self::Time(value) => value.fmt(f),
            Self::Duration(value) | Self::DayTimeDuration(value) => value.fmt(f),
            Self::YearMonthDuration(value) => value.display_year_month().fmt(f),
            Self::QName(name) => name.fmt(f),
            Self::Gregorian(components, date) => components.write(*date, f),
            Self::HexBinary(octets) => write_hex(octets, f),
            Self::Base64Binary(octets) => write_base64(octets, f),
        }
    }
}
