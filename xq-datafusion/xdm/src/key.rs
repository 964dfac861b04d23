//! Keys: bytes whose equality and order stand for those of atomic values.
//!
//! XQuery's `eq` is not transitive across numeric types, so no key can follow it everywhere. Here, a floating-point
//! number equals one decimal only: the shortest that reads back as its `xs:double`, or from 2^53 on its exact value.

use std::cmp::Ordering;

use crate::{Atomic, Decimal, Error, Result};

/// The first byte of a sort key.
#[derive(Clone, Copy)]
enum Rank {
    EmptyLeast,
    NanLeast,
    Value,
    NanGreatest,
    EmptyGreatest,
}

impl Atomic {
    /// Appends bytes that two values share if `distinct-values` and `group by` take them for equal.
    ///
    /// No key is a prefix of another.
    pub fn distinct_key(&self, out: &mut Vec<u8>) {
        out.push(self.atomic_type().equality_class() as u8);
        self.write_ordered(out);
    }

    /// Appends bytes that two values share if they are the same key of a map (`op:same-key`).
    ///
    /// Unlike in `eq`, numbers are not rounded, and a value with a time zone never equals one without.
    /// No key is a prefix of another.
    pub fn map_key(&self, out: &mut Vec<u8>) {
        out.push(self.atomic_type().equality_class() as u8);
        if let Some(number) = self.as_decimal() {
            return write_exact(number, out);
        }
        self.write_ordered(out);
        let timezone = match self {
            Self::Date(value) | Self::Gregorian(_, value) => value.timezone(),
            Self::DateTime(value) | Self::DateTimeStamp(value) => value.timezone(),
            Self::Time(value) => value.timezone(),
            _ => return,
        };
        out.push(u8::from(timezone.is_some()));
    }

    /// Appends bytes in the ascending order of `order by`, among values of one [`sort_class`](Self::sort_class).
    ///
    /// No key is a prefix of another.
    pub fn sort_key(value: Option<&Self>, empty_greatest: bool, out: &mut Vec<u8>) {
        let (empty, nan) =
            if empty_greatest { (Rank::EmptyGreatest, Rank::NanGreatest) } else { (Rank::EmptyLeast, Rank::NanLeast) };
        match value {
            None => out.push(empty as u8),
            Some(value) if value.is_nan() => out.push(nan as u8),
            Some(value) => {
                out.push(Rank::Value as u8);
                value.distinct_key(out);
            }
        }
    }

    /// A number that two values share if `order by` can compare them.
    pub fn sort_class(&self) -> Result<i64> {
        let class = self.atomic_type().order_class().map(|class| class as i64);
        class.ok_or_else(|| {
            Error::new("XPTY0004", format!("cannot sort by {}: its type has no order", self.described()))
        })
    }

    fn write_ordered(&self, out: &mut Vec<u8>) {
        match self {
            Self::Untyped(text) | Self::String(text) | Self::AnyUri(text) | Self::DerivedString(_, text) => {
                write_text(text, out)
            }
            Self::Boolean(value) => out.push(u8::from(*value)),
            Self::Integer(number) | Self::DerivedInteger(_, number)
                if number.unsigned_abs() <= 1 << f64::MANTISSA_DIGITS =>
            {
                write_double(*number as f64, Ordering::Equal, out)
            }
            Self::Integer(number) | Self::DerivedInteger(_, number) => write_decimal((*number).into(), out),
            Self::Decimal(number) => write_decimal(*number, out),
            Self::Float(number) => write_double(f64::from(*number), Ordering::Equal, out),
            Self::Double(number) => write_double(*number, Ordering::Equal, out),
            Self::Date(value) | Self::Gregorian(_, value) => write_signed(value.key(), out),
            Self::DateTime(value) | Self::DateTimeStamp(value) => write_signed(value.key(), out),
            Self::Time(value) => write_signed(value.key(), out),
            Self::Duration(value) | Self::YearMonthDuration(value) | Self::DayTimeDuration(value) => {
                write_signed(value.key(), out)
            }
            Self::HexBinary(octets) | Self::Base64Binary(octets) => write_octets(octets, out),
            Self::QName(name) => {
                write_text(&name.ns, out);
                write_text(&name.local, out);
            }
        }
    }
}

/// UTF-8 has no byte `0xFF`, so adding one to each frees zero to end the text.
fn write_text(text: &str, out: &mut Vec<u8>) {
    out.extend(text.bytes().map(|byte| byte + 1));
    out.push(0);
}

/// Two zeros end the octets, so a zero among them is followed by a one.
fn write_octets(octets: &[u8], out: &mut Vec<u8>) {
    for &octet in octets {
        out.push(octet);
        out.extend((octet == 0).then_some(1));
    }
    out.extend([0, 0]);
}

/// Gives a decimal the key of a double only if it is exactly that double.
fn write_exact(number: Decimal, out: &mut Vec<u8>) {
    let (mantissa, scale) = number.parts();
    // If the fives of the denominator cancel, a power of two remains, by which a double is divided exactly.
    let fives = 5_i128.pow(scale);
    let numerator = mantissa / fives;
    if mantissa % fives == 0 && numerator as f64 as i128 == numerator {
        return write_double(numerator as f64 / f64::from(1_u32 << scale), Ordering::Equal, out);
    }
    write_double(0.0, Ordering::Greater, out);
    write_signed(mantissa << 8 | i128::from(scale), out);
}

/// `side` says where the value lies among those that round to `nearest`.
fn write_double(nearest: f64, side: Ordering, out: &mut Vec<u8>) {
    // Adding zero turns -0 into 0.
    let bits = if nearest.is_nan() { f64::NAN } else { nearest + 0.0 }.to_bits();
    out.extend(if bits >> 63 == 0 { bits | 1 << 63 } else { !bits }.to_be_bytes());
    out.push((side as i8 + 1) as u8);
}

fn write_decimal(number: Decimal, out: &mut Vec<u8>) {
    let nearest = number.to_f64();
    let side = if number.parts().0.abs() < 10_i128.pow(f64::DIGITS) {
        Ordering::Equal
    } else if nearest.abs() >= (1_u64 << f64::MANTISSA_DIGITS) as f64 {
        number.split().cmp(&(nearest as i128, 0))
    } else {
        Decimal::parse(&nearest.to_string())
            .and_then(Result::ok)
            .map_or(Ordering::Equal, |shortest| number.cmp(&shortest))
    };
    write_double(nearest, side, out);
    if side.is_ne() {
        let (whole, fraction) = number.split();
        write_signed(whole, out);
        write_signed(fraction, out);
    }
}

fn write_signed(number: i128, out: &mut Vec<u8>) {
    out.extend((number ^ i128::MIN).to_be_bytes());
}
