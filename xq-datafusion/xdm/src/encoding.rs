//! Atomic values as bytes: the type's number, and then the value.

use std::sync::Arc;

use crate::temporal::{Date, DateTime, Duration, Gregorian, Time};
use crate::{Atomic, AtomicType, Decimal, QName};

impl Atomic {
    /// Appends bytes that delimit themselves. The first is less than `0x80`.
    pub fn encode(&self, out: &mut Vec<u8>) {
        out.push(self.atomic_type() as u8);
        match self {
            Self::Untyped(text) | Self::String(text) | Self::AnyUri(text) | Self::DerivedString(_, text) => {
                write_octets(text.as_bytes(), out)
            }
            Self::Boolean(value) => out.push(u8::from(*value)),
            Self::Integer(number) | Self::DerivedInteger(_, number) => out.extend(number.to_le_bytes()),
            Self::Decimal(number) => {
                let (mantissa, scale) = number.parts();
                out.extend((mantissa << 8 | i128::from(scale)).to_le_bytes());
            }
            Self::Float(number) => out.extend(number.to_le_bytes()),
            Self::Double(number) => out.extend(number.to_le_bytes()),
            Self::Date(value) | Self::Gregorian(_, value) => value.encode(out),
            Self::DateTime(value) | Self::DateTimeStamp(value) => value.encode(out),
            Self::Time(value) => value.encode(out),
            Self::Duration(value) | Self::YearMonthDuration(value) | Self::DayTimeDuration(value) => value.encode(out),
            Self::HexBinary(octets) | Self::Base64Binary(octets) => write_octets(octets, out),
            Self::QName(name) => {
                [&name.ns, &name.prefix, &name.local].into_iter().for_each(|part| write_octets(part.as_bytes(), out))
            }
        }
    }

    /// Reads one value off the front of `bytes`. `None` if they do not start with an encoded one.
    pub fn decode(bytes: &mut &[u8]) -> Option<Self> {
        let [tag] = take(bytes)?;
        Some(match *AtomicType::ALL.get(usize::from(tag))? {
            AtomicType::Untyped => Self::Untyped(read_text(bytes)?),
            AtomicType::String => Self::String(read_text(bytes)?),
            AtomicType::AnyUri => Self::AnyUri(read_text(bytes)?),
            AtomicType::Boolean => Self::Boolean(take(bytes)? != [0]),
            AtomicType::Integer => Self::Integer(i64::from_le_bytes(take(bytes)?)),
            AtomicType::Decimal => {
                let packed = i128::from_le_bytes(take(bytes)?);
                Self::Decimal(Decimal::from_parts(packed >> 8, u32::from(packed as u8))?)
            }
            AtomicType::Float => Self::Float(f32::from_le_bytes(take(bytes)?)),
            AtomicType::Double => Self::Double(f64::from_le_bytes(take(bytes)?)),
            AtomicType::Date => Self::Date(Date::decode(bytes)?),
            AtomicType::DateTime => Self::DateTime(DateTime::decode(bytes)?),
            AtomicType::Time => Self::Time(Time::decode(bytes)?),
            AtomicType::Duration => Self::Duration(Duration::decode(bytes)?),
            AtomicType::YearMonthDuration => Self::YearMonthDuration(Duration::decode(bytes)?),
            AtomicType::DayTimeDuration => Self::DayTimeDuration(Duration::decode(bytes)?),
            AtomicType::QName => Self::QName(Arc::new(QName {
                ns: read_text(bytes)?,
                prefix: read_text(bytes)?,
                local: read_text(bytes)?,
            })),
            AtomicType::HexBinary => Self::HexBinary(read_octets(bytes)?.into()),
            AtomicType::Base64Binary => Self::Base64Binary(read_octets(bytes)?.into()),
            AtomicType::DateTimeStamp => Self::DateTimeStamp(DateTime::decode(bytes)?),
            ty if ty.is_numeric() => Self::DerivedInteger(ty, i64::from_le_bytes(take(bytes)?)),
            ty if ty.is_text() => Self::DerivedString(ty, read_text(bytes)?),
            ty => Self::Gregorian(Gregorian::of(ty)?, Date::decode(bytes)?),
        })
    }
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    let (first, rest) = bytes.split_first_chunk()?;
    *bytes = rest;
    Some(*first)
}

/// The length comes first, seven bits a byte.
fn write_octets(octets: &[u8], out: &mut Vec<u8>) {
    let mut length = octets.len();
    while length >= 0x80 {
        out.push(length as u8 | 0x80);
        length >>= 7;
    }
    out.push(length as u8);
    out.extend_from_slice(octets);
}

fn read_text(bytes: &mut &[u8]) -> Option<Arc<str>> {
    str::from_utf8(read_octets(bytes)?).ok().map(Arc::from)
}

fn read_octets<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let mut length = 0;
    for shift in (0..usize::BITS).step_by(7) {
        let [byte] = take(bytes)?;
        length |= usize::from(byte & 0x7F) << shift;
        if byte < 0x80 {
            return bytes.split_off(..length);
        }
    }
    None
}
