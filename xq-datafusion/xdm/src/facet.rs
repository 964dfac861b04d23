//! How the built-in derived types restrict `xs:integer`, `xs:string` and `xs:dateTime`.

use std::ops::RangeInclusive;

use crate::lexical::{self, WHITESPACE, collapse};
use crate::{Atomic, AtomicType, Error, Result};

impl AtomicType {
    /// The values of an integer type. The limits of `i128` stand for none.
    fn range(self) -> RangeInclusive<i128> {
        let signed = |bits: u32| -(1 << (bits - 1))..=(1 << (bits - 1)) - 1;
        let unsigned = |bits: u32| 0..=(1 << bits) - 1;
        match self {
            Self::Long => signed(64),
            Self::Int => signed(32),
            Self::Short => signed(16),
            Self::Byte => signed(8),
            Self::UnsignedLong => unsigned(64),
            Self::UnsignedInt => unsigned(32),
            Self::UnsignedShort => unsigned(16),
            Self::UnsignedByte => unsigned(8),
            Self::NonPositiveInteger => i128::MIN..=0,
            Self::NegativeInteger => i128::MIN..=-1,
            Self::NonNegativeInteger => 0..=i128::MAX,
            Self::PositiveInteger => 1..=i128::MAX,
            _ => i128::MIN..=i128::MAX,
        }
    }

    /// Whether text with normalized white space is a value of this string type.
    fn has_text(self, text: &str) -> bool {
        match self {
            Self::Language => lexical::is_language(text),
            Self::NmToken => lexical::is_nmtoken(text),
            Self::Name => lexical::is_name(text),
            Self::NcName | Self::Id | Self::IdRef | Self::Entity => lexical::is_ncname(text),
            _ => true,
        }
    }
}

impl Atomic {
    /// The cast to a type that is not primitive (Functions and Operators 3.1, 19.3).
    pub(crate) fn restrict(&self, target: AtomicType) -> Result<Self> {
        let restricted = match self.cast(target.primitive()) {
            Ok(Self::Integer(number)) => {
                target.range().contains(&number.into()).then_some(Self::DerivedInteger(target, number))
            }
            Ok(Self::String(text)) => {
                let text = if target == AtomicType::NormalizedString {
                    text.replace(WHITESPACE, " ")
                } else {
                    collapse(&text)
                };
                target.has_text(&text).then(|| Self::DerivedString(target, text.into()))
            }
            Ok(Self::DateTime(moment)) => moment.timezone().map(|_| Self::DateTimeStamp(moment)),
            Ok(_) => None,
            // A number beyond 64 bits is invalid whatever the implementation's limits, unless the type has it.
            Err(error) if error.code == "FOCA0003" => match self.saturated_whole() {
                Some(number) if target.range().contains(&number) => return Err(Error { code: "FOAR0002", ..error }),
                _ => None,
            },
            Err(error) => return Err(error),
        };
        restricted.ok_or_else(|| self.invalid_as(target))
    }

    /// The whole part of a number, or the integer that text denotes.
    fn saturated_whole(&self) -> Option<i128> {
        match (self.as_str().map(lexical::trim), self.as_decimal()) {
            (Some(text), _) => Some(text.parse().unwrap_or(if text.starts_with('-') { i128::MIN } else { i128::MAX })),
            (_, Some(number)) => Some(number.split().0),
            _ => self.as_double().map(|number| number as i128),
        }
    }
}
