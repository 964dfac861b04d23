//! The pieces that the lexical forms of dates, times and durations are made of.

use std::fmt;

use super::calendar::{MAX_YEAR, day_number, days_in_month};
use crate::{Error, Result};

/// The largest offset of a time zone, in minutes.
pub(super) const MAX_ZONE: i64 = 14 * 60;

pub(super) struct Scanner<'a> {
    text: &'a str,
    type_name: &'static str,
    rest: &'a [u8],
}

impl<'a> Scanner<'a> {
    pub fn new(text: &'a str, type_name: &'static str) -> Self {
        Self { text, type_name, rest: text.trim_matches([' ', '\t', '\n', '\r']).as_bytes() }
    }

    pub fn invalid(&self, expected: &str) -> Error {
        let shown: String = self.text.chars().take(60).collect();
        let cut = if shown.len() < self.text.len() { "…" } else { "" };
        Error::new("FORG0001", format!("cannot cast \"{shown}{cut}\" to xs:{}: expected {expected}", self.type_name))
    }

    pub fn is_done(&self) -> bool {
        self.rest.is_empty()
    }

    pub fn eat(&mut self, byte: u8) -> bool {
        let found = self.rest.first() == Some(&byte);
        self.rest = &self.rest[usize::from(found)..];
        found
    }

    pub fn expect(&mut self, byte: u8) -> Result<()> {
        if self.eat(byte) { Ok(()) } else { Err(self.invalid(&format!("\"{}\"", char::from(byte)))) }
    }

    pub fn digits(&mut self) -> &'a [u8] {
        let (digits, rest) = self.rest.split_at(self.rest.iter().take_while(|b| b.is_ascii_digit()).count());
        self.rest = rest;
        digits
    }

    fn two_digits(&mut self, what: &str, min: i64, max: i64) -> Result<i64> {
        let digits = self.digits();
        number(digits)
            .filter(|value| digits.len() == 2 && (min..=max).contains(value))
            .ok_or_else(|| self.invalid(&format!("{what} from {min:02} to {max:02}")))
    }

    /// The nanoseconds of a fraction, if one follows. Further digits are cut off.
    pub fn fraction(&mut self) -> Result<Option<i64>> {
        if !self.eat(b'.') {
            return Ok(None);
        }
        match self.digits() {
            [] => Err(self.invalid("a digit after the point")),
            digits => Ok(Some((0..9).fold(0, |n, i| n * 10 + digits.get(i).map_or(0, |d| i64::from(d - b'0'))))),
        }
    }

    /// A year. The inner error is its overflow, which counts only if the text is otherwise valid.
    pub fn year(&mut self) -> Result<Result<i64>> {
        let sign = if self.eat(b'-') { -1 } else { 1 };
        let digits = self.digits();
        if digits.len() < 4 || (digits.len() > 4 && digits[0] == b'0') {
            return Err(self.invalid("a date that starts with a year as YYYY"));
        }
        Ok(number(digits).filter(|year| *year <= MAX_YEAR).map(|year| sign * year).ok_or_else(year_overflow))
    }

    /// A hyphen and a month.
    pub fn month(&mut self) -> Result<i64> {
        self.expect(b'-')?;
        self.two_digits("a month", 1, 12)
    }

    /// A hyphen and a day of a month.
    pub fn day(&mut self, last: i64) -> Result<i64> {
        self.expect(b'-')?;
        self.two_digits("a day", 1, last)
    }

    /// A date, as the number of its day.
    pub fn date(&mut self) -> Result<i64> {
        let (year, month) = (self.year()?, self.month()?);
        let day = self.day(year.as_ref().map_or(31, |year| days_in_month(*year, month)))?;
        Ok(day_number(year?, month, day))
    }

    /// A time, as seconds since midnight and nanoseconds. 24:00:00 is a whole day.
    pub fn time(&mut self) -> Result<(i64, i64)> {
        let hours = self.two_digits("hours", 0, 24)?;
        self.expect(b':')?;
        let minutes = self.two_digits("minutes", 0, 59)?;
        self.expect(b':')?;
        let seconds = self.two_digits("seconds", 0, 59)?;
        let nanos = self.fraction()?.unwrap_or(0);
        if hours == 24 && minutes + seconds + nanos > 0 {
            return Err(self.invalid("a time no later than 24:00:00"));
        }
        Ok((hours * 3600 + minutes * 60 + seconds, nanos))
    }

    /// An optional time zone in minutes, which must end the text.
    pub fn final_zone(&mut self) -> Result<Option<i16>> {
        let negative = self.eat(b'-');
        let zone = if negative || self.eat(b'+') {
            let hours = self.two_digits("a time zone's hours", 0, 14)?;
            self.expect(b':')?;
            let minutes = hours * 60 + self.two_digits("a time zone's minutes", 0, if hours == 14 { 0 } else { 59 })?;
            Some(if negative { -minutes } else { minutes } as i16)
        } else {
            self.eat(b'Z').then_some(0)
        };
        if self.is_done() { Ok(zone) } else { Err(self.invalid("nothing after the value and its time zone")) }
    }
}

/// The value of ASCII digits, unless it overflows.
pub(super) fn number(digits: &[u8]) -> Option<i64> {
    digits.iter().try_fold(0_i64, |n, digit| n.checked_mul(10)?.checked_add(i64::from(digit - b'0')))
}

pub(super) fn year_overflow() -> Error {
    Error::new("FODT0001", format!("a date's year must be between -{MAX_YEAR} and {MAX_YEAR}"))
}

pub(super) fn write_year(f: &mut fmt::Formatter<'_>, year: i64) -> fmt::Result {
    write!(f, "{}{:04}", if year < 0 { "-" } else { "" }, year.abs())
}

pub(super) fn write_fraction(f: &mut fmt::Formatter<'_>, nanos: i64) -> fmt::Result {
    if nanos == 0 { Ok(()) } else { write!(f, ".{}", format!("{nanos:09}").trim_end_matches('0')) }
}

pub(super) fn write_zone(f: &mut fmt::Formatter<'_>, zone: Option<i16>) -> fmt::Result {
    match zone {
        None => Ok(()),
        Some(0) => f.write_str("Z"),
        Some(zone) => write!(f, "{}{:02}:{:02}", if zone < 0 { '-' } else { '+' }, zone.abs() / 60, zone.abs() % 60),
    }
}
