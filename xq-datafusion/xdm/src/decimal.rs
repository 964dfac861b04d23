//! `xs:decimal`.

use std::fmt;
use std::ops::Neg;

use rust_decimal::RoundingStrategy;

use crate::lexical::trim;
use crate::{Error, Result};

const MAX_SCALE: u32 = rust_decimal::Decimal::MAX_SCALE;

/// The fractional digits of a quotient, unless an operand has more.
const DIVISION_SCALE: u32 = 18;

/// A decimal number of 28 digits. A result with more is rounded, unless they lie before the point: that is an overflow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Decimal(rust_decimal::Decimal);

impl Decimal {
    /// `mantissa` divided by ten to the power of `scale`, if that can be held.
    pub fn from_parts(mantissa: i128, scale: u32) -> Option<Self> {
        rust_decimal::Decimal::try_from_i128_with_scale(mantissa, scale).ok().map(Self)
    }

    /// The mantissa and the least scale.
    pub fn parts(self) -> (i128, u32) {
        let normal = self.0.normalize();
        (normal.mantissa(), normal.scale())
    }

    /// `None` if the text is no decimal, and an error if it is too large. Excess digits are rounded, a half to zero.
    pub(crate) fn parse(text: &str) -> Option<Result<Self>> {
        let text = trim(text);
        let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        if whole.len() + fraction.len() == 0 || !whole.bytes().chain(fraction.bytes()).all(|b| b.is_ascii_digit()) {
            return None;
        }
        let whole = whole.trim_start_matches('0');
        let scale = fraction.len().min((MAX_SCALE as usize).saturating_sub(whole.len()));
        let (kept, dropped) = fraction.split_at(scale);
        let number = whole
            .bytes()
            .chain(kept.bytes())
            .try_fold(0_i128, |sum, digit| sum.checked_mul(10)?.checked_add(i128::from(digit - b'0')))
            .and_then(|digits| digits.checked_add(i128::from(dropped.trim_end_matches('0') > "5")))
            .and_then(|digits| Self::from_parts(if text.starts_with('-') { -digits } else { digits }, scale as u32));
        Some(
            number.ok_or_else(|| Error::new("FOCA0001", "the number is too large for xs:decimal, which has 28 digits")),
        )
    }

    /// The decimal nearest to a finite number, unless that is too large.
    pub(crate) fn from_f64(number: f64) -> Option<Self> {
        // Each binary place takes one decimal place, and a number that does not round to zero has fewer than these.
        let places = if number.fract() == 0.0 { 0 } else { 150 };
        Self::parse(&format!("{number:.places$}"))?.ok()
    }

    /// The nearest `xs:double`.
    pub fn to_f64(self) -> f64 {
        let (mantissa, scale) = (self.0.mantissa(), self.0.scale());
        // A quotient of two exact operands is rounded once.
        if mantissa.abs() < 1 << f64::MANTISSA_DIGITS && scale <= 22 {
            return mantissa as i64 as f64 / 10_i128.pow(scale) as f64;
        }
        format!("{mantissa}e-{scale}").parse().unwrap_or(f64::NAN)
    }

    pub(crate) fn to_f32(self) -> f32 {
        let (mantissa, scale) = (self.0.mantissa(), self.0.scale());
        if mantissa.abs() < 1 << f32::MANTISSA_DIGITS && scale <= 10 {
            return mantissa as f32 / 10_i64.pow(scale) as f32;
        }
        format!("{mantissa}e-{scale}").parse().unwrap_or(f32::NAN)
    }

    /// The whole part, and the fraction in units of the least decimal. Both have the number's sign.
    pub(crate) fn split(self) -> (i128, i128) {
        let (mantissa, scale) = (self.0.mantissa(), self.0.scale());
        let unit = 10_i128.pow(scale);
        (mantissa / unit, mantissa % unit * 10_i128.pow(MAX_SCALE - scale))
    }

    pub(crate) fn is_zero(self) -> bool {
        self.0.is_zero()
    }

    pub(crate) fn checked_add(self, other: Self) -> Option<Self> {
        self.0.checked_add(other.0).map(Self)
    }

    pub(crate) fn checked_mul(self, other: Self) -> Option<Self> {
        self.0.checked_mul(other.0).map(Self)
    }

    pub(crate) fn checked_rem(self, other: Self) -> Option<Self> {
        self.0.checked_rem(other.0).map(Self)
    }

    pub(crate) fn checked_div(self, other: Self) -> Option<Self> {
        let scale = DIVISION_SCALE.max(self.parts().1).max(other.parts().1);
        let quotient = self.0.checked_div(other.0)?;
        Some(Self(quotient.round_dp_with_strategy(scale, RoundingStrategy::MidpointNearestEven).normalize()))
    }
}

impl From<i64> for Decimal {
    fn from(number: i64) -> Self {
        Self(number.into())
    }
}

impl Neg for Decimal {
    type Output = Self;

    fn neg(self) -> Self {
        if self.is_zero() { self } else { Self(-self.0) }
    }
}

impl fmt::Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.0.normalize())
    }
}
