//! `xs:duration` and its two ordered subtypes.

use std::fmt;

use super::lexical::{Scanner, number, write_fraction};
use super::{NANOS_PER_SECOND, SECONDS_PER_DAY, take};
use crate::{Error, Result};

const SECOND: i128 = NANOS_PER_SECOND as i128;

/// Months and seconds, never of opposite signs. An `xs:yearMonthDuration` has no seconds, and an
/// `xs:dayTimeDuration` no months. `==` is XQuery's equality, and the default is zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Duration {
    months: i32,
    seconds: i64,
    nanos: i32,
}

impl Duration {
    pub(super) fn new(months: i128, nanos: i128) -> Result<Self> {
        Ok(Self {
            months: months.try_into().map_err(|_| overflow())?,
            seconds: (nanos / SECOND).try_into().map_err(|_| overflow())?,
            nanos: (nanos % SECOND) as i32,
        })
    }

    pub(super) fn of_zone(minutes: i16) -> Self {
        Self { seconds: i64::from(minutes) * 60, ..Self::default() }
    }

    /// Reads an `xs:duration`.
    pub fn parse(text: &str) -> Result<Self> {
        Self::scan(Scanner::new(text, "duration"), b"YMD", "the form PnYnMnDTnHnMnS")
    }

    pub fn parse_year_month(text: &str) -> Result<Self> {
        Self::scan(Scanner::new(text, "yearMonthDuration"), b"YM", "the form PnYnM")
    }

    pub fn parse_day_time(text: &str) -> Result<Self> {
        Self::scan(Scanner::new(text, "dayTimeDuration"), b"D", "the form PnDTnHnMnS")
    }

    /// `date_units` may stand before the `T`. A type has a time part if it has days.
    fn scan(mut scanner: Scanner<'_>, date_units: &[u8], form: &str) -> Result<Self> {
        let sign = if scanner.eat(b'-') { -1 } else { 1 };
        if !scanner.eat(b'P') {
            return Err(scanner.invalid(form));
        }
        let (mut months, mut nanos) = (0, 0);
        let (mut units, mut in_time) = (date_units, false);
        loop {
            if !in_time && date_units.contains(&b'D') && scanner.eat(b'T') {
                (units, in_time) = (b"HMS", true);
            }
            let (digits, fraction) = (scanner.digits(), scanner.fraction()?);
            let index = units.iter().position(|unit| scanner.eat(*unit));
            let Some(index) = index.filter(|i| !digits.is_empty() && (fraction.is_none() || units[*i] == b'S')) else {
                return Err(scanner.invalid(form));
            };
            let count = i128::from(number(digits).ok_or_else(overflow)?);
            match units[index] {
                b'Y' => months += count * 12,
                b'M' if !in_time => months += count,
                b'D' => nanos += count * i128::from(SECONDS_PER_DAY) * SECOND,
                b'H' => nanos += count * 3600 * SECOND,
                b'M' => nanos += count * 60 * SECOND,
                _ => nanos += count * SECOND + i128::from(fraction.unwrap_or(0)),
            }
            units = &units[index + 1..];
            if scanner.is_done() {
                return Self::new(sign * months, sign * nanos);
            }
        }
    }

    /// The cast to `xs:yearMonthDuration`.
    #[must_use]
    pub fn year_month(self) -> Self {
        Self { months: self.months, ..Self::default() }
    }

    /// The cast to `xs:dayTimeDuration`.
    #[must_use]
    pub fn day_time(self) -> Self {
        Self { months: 0, ..self }
    }

    pub fn total_months(self) -> i64 {
        self.months.into()
    }

    pub fn total_nanos(self) -> i128 {
        i128::from(self.seconds) * SECOND + i128::from(self.nanos)
    }

    /// Equal for equal durations, and ordered within each of the two subtypes.
    pub fn key(self) -> i128 {
        // The nanoseconds take at most 94 bits.
        (i128::from(self.months) << 95) + self.total_nanos()
    }

    pub fn years(self) -> i64 {
        self.total_months() / 12
    }

    pub fn months(self) -> i64 {
        self.total_months() % 12
    }

    pub fn days(self) -> i64 {
        self.seconds / SECONDS_PER_DAY
    }

    pub fn hours(self) -> i64 {
        self.seconds / 3600 % 24
    }

    pub fn minutes(self) -> i64 {
        self.seconds / 60 % 60
    }

    /// The seconds component with its fraction, in nanoseconds.
    pub fn second_nanos(self) -> i64 {
        self.seconds % 60 * NANOS_PER_SECOND + i64::from(self.nanos)
    }

    /// Both must be of the same subtype.
    pub fn plus(self, other: Self) -> Result<Self> {
        Self::new(i128::from(self.months) + i128::from(other.months), self.total_nanos() + other.total_nanos())
    }

    /// Both must be of the same subtype.
    pub fn minus(self, other: Self) -> Result<Self> {
        Self::new(i128::from(self.months) - i128::from(other.months), self.total_nanos() - other.total_nanos())
    }

    pub fn times(self, factor: f64) -> Result<Self> {
        self.scaled(factor, false)
    }

    pub fn divided_by(self, divisor: f64) -> Result<Self> {
        self.scaled(divisor, true)
    }

    /// The numerator and denominator of the quotient of two durations of the same subtype.
    pub fn ratio(self, divisor: Self) -> Result<(i128, i128)> {
        let size = |duration: Self| i128::from(duration.months) + duration.total_nanos();
        let (numerator, denominator) = (size(self), size(divisor));
        if denominator == 0 {
            return Err(Error::new("FOAR0001", "division by a duration of zero"));
        }
        let (mut common, mut rest) = (denominator.abs(), numerator.abs());
        while rest != 0 {
            (common, rest) = (rest, common % rest);
        }
        Ok((numerator / common, denominator / common))
    }

    fn scaled(self, factor: f64, inverse: bool) -> Result<Self> {
        if factor.is_nan() {
            return Err(Error::new("FOCA0005", "cannot multiply or divide a duration by NaN"));
        }
        let scale = |amount: i128| {
            scale_exactly(amount, factor, inverse)
                .or_else(|| {
                    let scaled = if inverse { amount as f64 / factor } else { amount as f64 * factor };
                    scaled.is_finite().then(|| (scaled + 0.5).floor() as i128)
                })
                .ok_or_else(overflow)
        };
        Self::new(scale(self.months.into())?, scale(self.total_nanos())?)
    }

    /// The canonical form of an `xs:yearMonthDuration`, whose zero is not that of `Display`.
    pub fn display_year_month(&self) -> &dyn fmt::Display {
        if self.months == 0 { &"P0M" } else { self }
    }

    pub fn encode(self, out: &mut Vec<u8>) {
        out.extend(self.key().to_le_bytes());
    }

    pub fn decode(bytes: &mut &[u8]) -> Option<Self> {
        let key = i128::from_le_bytes(take(bytes)?);
        Self::new(key / (1 << 95), key % (1 << 95)).ok()
    }
}

/// Scales by the shortest decimal that denotes `factor`, so that `P1000D * 1.1` has no stray
/// nanoseconds. Halves round up. `None` if 128 bits do not suffice, or the result is not finite.
fn scale_exactly(amount: i128, factor: f64, inverse: bool) -> Option<i128> {
    let text = factor.to_string();
    let (whole, fraction) = text.split_once('.').unwrap_or((&text, ""));
    let digits: i128 = format!("{whole}{fraction}").parse().ok()?;
    let power = 10_i128.checked_pow(fraction.len() as u32)?;
    let (times, over) = if inverse { (power * digits.signum(), digits.abs()) } else { (digits, power) };
    amount.checked_mul(times)?.checked_add(over / 2)?.checked_div_euclid(over)
}

fn overflow() -> Error {
    Error::new("FODT0002", "a duration must be shorter than 2^31 months and 2^63 seconds")
}

impl fmt::Display for Duration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fn part(f: &mut fmt::Formatter<'_>, count: i64, unit: char) -> fmt::Result {
            if count == 0 { Ok(()) } else { write!(f, "{}{unit}", count.abs()) }
        }
        if self.key() == 0 {
            return f.write_str("PT0S");
        }
        f.write_str(if self.key() < 0 { "-P" } else { "P" })?;
        part(f, self.years(), 'Y')?;
        part(f, self.months(), 'M')?;
        part(f, self.days(), 'D')?;
        if self.seconds % SECONDS_PER_DAY != 0 || self.nanos != 0 {
            f.write_str("T")?;
        }
        part(f, self.hours(), 'H')?;
        part(f, self.minutes(), 'M')?;
        if self.second_nanos() != 0 {
            write!(f, "{}", (self.seconds % 60).abs())?;
            write_fraction(f, self.nanos.abs().into())?;
            f.write_str("S")?;
        }
        Ok(())
    }
}
