//! The types of an inferred table's columns.

use std::fmt;
use std::str::FromStr;

use datafusion::arrow::datatypes::{DECIMAL128_MAX_PRECISION, DataType, TimeUnit};
use xq_exec::error::Error;
use xq_shred::{ClassSet, Form, Summary};

use crate::Result;

/// How the text of a column is read. In any but the first two, an empty value is null.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ColumnType {
    /// The string value, as written.
    Text,
    /// The element with its markup.
    Xml,
    /// 64 bits.
    Integer,
    /// Values are rounded to the scale.
    Decimal {
        /// The number of digits, up to 38.
        precision: u8,
        /// How many of them follow the point.
        scale: u8,
    },
    /// 64-bit floating point.
    Double,
    /// `true` or `false`; if it is chosen and not inferred, also `1`, `0`, `yes`, `no` and the like.
    Boolean,
    /// A day.
    Date,
    /// Microseconds. If it is chosen and not inferred, they are in UTC.
    Timestamp,
    /// Microseconds, with no time zone. A value that has one does not fit.
    LocalTimestamp,
    /// A time of day, in microseconds.
    Time,
}

const NAMES: [(&str, ColumnType); 9] = [
    ("text", ColumnType::Text),
    ("xml", ColumnType::Xml),
    ("integer", ColumnType::Integer),
    ("double", ColumnType::Double),
    ("boolean", ColumnType::Boolean),
    ("date", ColumnType::Date),
    ("timestamp", ColumnType::Timestamp),
    ("timestamp_ntz", ColumnType::LocalTimestamp),
    ("time", ColumnType::Time),
];

impl ColumnType {
    pub(super) fn data_type(self) -> DataType {
        match self {
            Self::Text | Self::Xml => DataType::Utf8View,
            Self::Integer => DataType::Int64,
            Self::Decimal { precision, scale } => DataType::Decimal128(precision, scale as i8),
            Self::Double => DataType::Float64,
            Self::Boolean => DataType::Boolean,
            Self::Date => DataType::Date32,
            Self::Timestamp => timestamp(Some(0)),
            Self::LocalTimestamp => timestamp(None),
            Self::Time => DataType::Time64(TimeUnit::Microsecond),
        }
    }

    pub(super) fn is_valid(self) -> bool {
        !matches!(self, Self::Decimal { precision, scale }
            if scale > precision || !(1..=DECIMAL128_MAX_PRECISION).contains(&precision))
    }

    pub(super) fn of(form: Form) -> Self {
        match form {
            Form::Boolean => Self::Boolean,
            Form::Date => Self::Date,
            Form::Timestamp(_) => Self::Timestamp,
            Form::Number { floating: false, scale: 0, .. } => Self::Integer,
            Form::Number { floating: false, whole, scale, .. } if whole.saturating_add(scale) <= 38 => {
                Self::Decimal { precision: if whole + scale <= 18 { 18 } else { 38 }, scale }
            }
            Form::Number { whole: 1.., fits_double: true, .. } => Self::Double,
            _ => Self::Text,
        }
    }
}

fn timestamp(offset: Option<i16>) -> DataType {
    let zone = |minutes: i16| match minutes {
        0 => "UTC".into(),
        _ => {
            format!("{}{:02}:{:02}", if minutes < 0 { '-' } else { '+' }, minutes.abs() / 60, minutes.abs() % 60).into()
        }
    };
    DataType::Timestamp(TimeUnit::Microsecond, offset.map(zone))
}

/// What all values in `classes` have in common.
pub(super) fn form_of(summary: &Summary, classes: &ClassSet) -> Form {
    classes.iter().map(|class| summary.classes()[class].form).fold(Form::Blank, Form::with)
}

/// The narrowest type that loses nothing of any value of a form.
pub(super) fn type_of(form: Form) -> DataType {
    if let Form::Timestamp(offset) = form { timestamp(offset) } else { ColumnType::of(form).data_type() }
}

/// Reads what `Display` writes: `text`, `decimal(10,2)`, and so on.
impl FromStr for ColumnType {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let name = text.to_ascii_lowercase().replace(' ', "").replace("withouttimezone", "_ntz");
        let decimal = || {
            let (precision, scale) = name.strip_prefix("decimal(")?.strip_suffix(')')?.split_once(',')?;
            Some(Self::Decimal { precision: precision.parse().ok()?, scale: scale.parse().ok()? })
        };
        let named = NAMES.iter().find(|(known, _)| *known == name).map(|&(_, column_type)| column_type);
        named.or_else(decimal).filter(|column_type| column_type.is_valid()).ok_or_else(|| {
            let names = NAMES.map(|(name, _)| name).join(", ");
            Error::request(format!("{text:?} is no type: expected {names}, or decimal(P,S) with up to 38 digits"))
        })
    }
}

impl fmt::Display for ColumnType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Decimal { precision, scale } => write!(f, "decimal({precision},{scale})"),
            _ => NAMES.iter().filter(|(_, named)| named == self).try_for_each(|(name, _)| f.write_str(name)),
        }
    }
}
