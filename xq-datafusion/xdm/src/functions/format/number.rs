//! `fn:format-number` (Functions and Operators 3.1, 4.7).

use std::borrow::Cow;

use super::digit_pattern::{DigitPattern, Fault};
use super::resolve_eqname;
use crate::functions::{Arguments, give};
use crate::{Atomic, DecimalFormat, Error, QName, Result};

pub(super) fn format(arguments: Arguments<'_>, out: &mut Vec<Atomic>) -> Result<()> {
    let symbols = decimal_format(arguments)?;
    let text = arguments.string(1);
    let invalid = |fault: Fault| Error::new("FODF1310", format!("the picture {text:?} {fault}"));
    let parse = |part| SubPicture::parse(part, &symbols).map_err(invalid);
    let (positive, negative) = match text.split_once(symbols.pattern_separator) {
        None => (parse(text)?, None),
        Some((_, second)) if second.contains(symbols.pattern_separator) => {
            return Err(invalid("has more than two parts"));
        }
        Some((first, second)) => (parse(first)?, Some(parse(second)?)),
    };
    let Some(number) = arguments.value(0).filter(|number| !number.is_nan()) else {
        return give(out, Atomic::String(symbols.nan.as_str().into()));
    };
    let written = match (number.as_double().is_some_and(f64::is_sign_negative), negative) {
        (false, _) => positive.format(number),
        (true, None) => format!("{}{}", symbols.minus_sign, positive.format(number)),
        (true, Some(negative)) => negative.format(number),
    };
    give(out, Atomic::String(written.into()))
}

fn decimal_format(arguments: Arguments<'_>) -> Result<Cow<'_, DecimalFormat>> {
    let declared = |name: Option<(&str, &str)>| {
        let formats = &arguments.statics()?.decimal_formats;
        let (_, format) = formats.iter().find(|(declared, _)| declared.as_ref().map(QName::expanded) == name)?;
        Some(Cow::Borrowed(format))
    };
    let Some(name) = arguments.value(2) else { return Ok(declared(None).unwrap_or_default()) };
    resolve_eqname(arguments.string(2), arguments.statics())
        .and_then(|name| declared(Some(name.expanded())))
        .ok_or_else(|| Error::new("FODF1280", format!("the decimal format {} is not declared", name.quoted())))
}

/// The picture of the positive or of the negative numbers.
struct SubPicture<'a> {
    symbols: &'a DecimalFormat,
    prefix: &'a str,
    suffix: &'a str,
    /// The power of ten that a percent or per-mille sign multiplies the number by.
    power: u8,
    whole: DigitPattern,
    fraction: DigitPattern,
    exponent: Option<DigitPattern>,
    /// The number of digits before the point of a mantissa.
    scaling_factor: usize,
}

impl<'a> SubPicture<'a> {
    fn parse(text: &'a str, symbols: &'a DecimalFormat) -> std::result::Result<Self, Fault> {
        let DecimalFormat { digits, optional_digit, decimal_separator, grouping_separator, .. } = *symbols;
        // An exponent separator is active only between other active characters, so it never bounds the number.
        let is_passive =
            |c: char| !digits.contains(c) && ![optional_digit, decimal_separator, grouping_separator].contains(&c);
        let (prefix, rest) = text.split_at(text.len() - text.trim_start_matches(is_passive).len());
        let (number, suffix) = rest.split_at(rest.trim_end_matches(is_passive).len());
        let power = match (text.matches(symbols.percent).count(), text.matches(symbols.per_mille).count()) {
            (0, 0) => 0,
            (1, 0) => 2,
            (0, 1) => 3,
            _ => return Err("has more than one percent or per-mille sign"),
        };
        let (mantissa, exponent) = match number.split_once(symbols.exponent_separator) {
            None => (number, None),
            Some(_) if power > 0 => return Err("has both an exponent and a percent or per-mille sign"),
            Some((mantissa, exponent)) if exponent.chars().all(|c| digits.contains(c)) => {
                (mantissa, Some(DigitPattern::plain(digits, exponent.chars().count())))
            }
            Some(_) => return Err("has something other than mandatory digits in its exponent"),
        };
        let (whole, fraction) = mantissa.split_once(decimal_separator).unwrap_or((mantissa, ""));
        let is_separator = |c| c == grouping_separator;
        let mut whole = DigitPattern::read(whole.chars().rev(), digits, optional_digit, is_separator)?;
        let mut fraction = DigitPattern::read(fraction.chars(), digits, optional_digit, is_separator)?;
        if whole.signs + fraction.signs == 0 {
            return Err("has no digit");
        }
        fraction.repeats = false;
        let scaling_factor = whole.mandatory;
        // The adjustments of 4.7.4, by which every result has a digit.
        if whole.mandatory == 0 && fraction.signs == 0 {
            if exponent.is_some() { fraction.widen(1) } else { whole.widen(1) }
        }
        if exponent.is_some() && whole.signs > 0 {
            whole.widen(1);
        }
        if whole.mandatory == 0 {
            fraction.widen(1);
        }
        Ok(Self { symbols, prefix, suffix, power, whole, fraction, exponent, scaling_factor })
    }

    /// The sign of `number` is not written.
    fn format(&self, number: &Atomic) -> String {
        let Some(mut magnitude) = Magnitude::of(number, self.power) else {
            return format!("{}{}{}", self.prefix, self.symbols.infinity, self.suffix);
        };
        let exponent = self.exponent.as_ref().map(|pattern| (pattern, magnitude.scale(self.scaling_factor)));
        magnitude.round(self.fraction.signs);
        let (whole, fraction) = magnitude.split();
        let mut out = self.prefix.to_owned() + &self.whole.whole(&whole);
        let fraction = self.fraction.fraction(&fraction);
        if !fraction.is_empty() {
            out.push(self.symbols.decimal_separator);
            out += &fraction;
        }
        if let Some((pattern, exponent)) = exponent {
            out.push(self.symbols.exponent_separator);
            out.extend((exponent < 0).then_some(self.symbols.minus_sign));
            out += &pattern.whole(&exponent.unsigned_abs().to_string());
        }
        out + self.suffix
    }
}

/// An absolute value in decimal digits. It needs more range than `xs:decimal` has, to hold every double.
struct Magnitude {
    /// ASCII digits, without leading or trailing zeros.
    digits: String,
    /// How many of them stand before the point. It may be negative, or beyond their end.
    point: isize,
}

impl Magnitude {
    /// Of `number` times ten to the `power`. `None` if that is infinite.
    ///
    /// A floating-point number is multiplied in its own type, and counts as the shortest decimal that denotes it.
    fn of(number: &Atomic, power: u8) -> Option<Self> {
        let factor = 10_u16.pow(power.into());
        let (plain, shift) = match number {
            Atomic::Float(number) => (Some(number * f32::from(factor)).filter(|n| n.is_finite())?.to_string(), 0),
            Atomic::Double(number) => (Some(number * f64::from(factor)).filter(|n| n.is_finite())?.to_string(), 0),
            _ => (number.to_string(), power.into()),
        };
        let plain = plain.trim_start_matches('-');
        let (whole, fraction) = plain.split_once('.').unwrap_or((plain, ""));
        let digits = format!("{whole}{fraction}");
        let digits = digits.trim_start_matches('0');
        let point = if digits.is_empty() { 0 } else { digits.len() as isize - fraction.len() as isize + shift };
        Some(Self { digits: digits.trim_end_matches('0').into(), point })
    }

    /// Moves the point behind so many digits, and returns the exponent that makes up for that.
    fn scale(&mut self, whole_digits: usize) -> isize {
        let exponent = if self.digits.is_empty() { 0 } else { self.point - whole_digits as isize };
        self.point -= exponent;
        exponent
    }

    /// Rounds to so many places, with halves to even.
    fn round(&mut self, places: usize) {
        let Ok(kept) = usize::try_from(self.point + places as isize) else { return self.digits.clear() };
        let Some((head, tail)) = self.digits.split_at_checked(kept) else { return };
        // Without trailing zeros, fractions are ordered as their digits are.
        let up = tail > "5" || tail == "5" && head.ends_with(['1', '3', '5', '7', '9']);
        self.digits.truncate(head.trim_end_matches(if up { '9' } else { '0' }).len());
        if up {
            let last = self.digits.pop();
            self.point += isize::from(last.is_none());
            self.digits.push(last.map_or('1', |digit| char::from(digit as u8 + 1)));
        }
    }

    /// The significant digits before and after the point.
    fn split(self) -> (String, String) {
        match usize::try_from(self.point) {
            _ if self.digits.is_empty() => Default::default(),
            Ok(point) => match self.digits.split_at_checked(point) {
                Some((whole, fraction)) => (whole.into(), fraction.into()),
                None => (self.digits.clone() + &"0".repeat(point - self.digits.len()), String::new()),
            },
            Err(_) => (String::new(), "0".repeat(self.point.unsigned_abs()) + &self.digits),
        }
    }
}
