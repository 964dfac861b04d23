//! The types that atomic values have.

use std::fmt;

/// The type of an atomic value. A value of another derived type, such as `xs:int`, is held as one of its base type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum AtomicType {
    Untyped,
    String,
    AnyUri,
    Boolean,
    // The numeric types are in the order of promotion.
    Integer,
    Decimal,
    Float,
    Double,
    Date,
    DateTime,
    Time,
    Duration,
    YearMonthDuration,
    DayTimeDuration,
    QName,
}

impl AtomicType {
    /// In the order of declaration.
    pub const ALL: [Self; 15] = [
        Self::Untyped,
        Self::String,
        Self::AnyUri,
        Self::Boolean,
        Self::Integer,
        Self::Decimal,
        Self::Float,
        Self::Double,
        Self::Date,
        Self::DateTime,
        Self::Time,
        Self::Duration,
        Self::YearMonthDuration,
        Self::DayTimeDuration,
        Self::QName,
    ];

    /// The name in the namespace of XML Schema.
    pub const fn local(self) -> &'static str {
        match self {
            Self::Untyped => "untypedAtomic",
            Self::String => "string",
            Self::AnyUri => "anyURI",
            Self::Boolean => "boolean",
            Self::Integer => "integer",
            Self::Decimal => "decimal",
            Self::Float => "float",
            Self::Double => "double",
            Self::Date => "date",
            Self::DateTime => "dateTime",
            Self::Time => "time",
            Self::Duration => "duration",
            Self::YearMonthDuration => "yearMonthDuration",
            Self::DayTimeDuration => "dayTimeDuration",
            Self::QName => "QName",
        }
    }

    pub fn from_local(local: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|ty| ty.local() == local)
    }

    pub fn is_numeric(self) -> bool {
        matches!(self, Self::Integer | Self::Decimal | Self::Float | Self::Double)
    }

    /// Whether `eq` compares the values as strings.
    pub fn is_text(self) -> bool {
        matches!(self, Self::Untyped | Self::String | Self::AnyUri)
    }

    pub(crate) fn is_duration(self) -> bool {
        matches!(self, Self::Duration | Self::YearMonthDuration | Self::DayTimeDuration)
    }

    /// The type that a value has in arithmetic and in aggregates.
    pub(crate) fn as_operand(self) -> Self {
        if self == Self::Untyped { Self::Double } else { self }
    }

    /// A type that two types share if `eq` can compare their values.
    pub(crate) fn equality_class(self) -> Self {
        if self.is_duration() { Self::Duration } else { self.order_class().unwrap_or(self) }
    }

    /// A type that two types share if `lt` can compare their values.
    pub(crate) fn order_class(self) -> Option<Self> {
        match self {
            Self::QName | Self::Duration => None,
            _ if self.is_text() => Some(Self::String),
            _ if self.is_numeric() => Some(Self::Double),
            _ => Some(self),
        }
    }
}

impl fmt::Display for AtomicType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "xs:{}", self.local())
    }
}
