//! `format-number`, with the default decimal format (Functions and Operators 3.1, 4.7).

use super::{Arguments, Builtin, give};
use crate::rounding::Rounding;
use crate::{ArithmeticOp, Atomic, Decimal, Error, Result};

pub(super) const FUNCTIONS: &[Builtin] =
    &[Builtin::new("fn:format-number(xs:numeric?, xs:string, [xs:string?]) as xs:string", format_number).fallible()];

/// The picture of the positive or of the negative numbers.
struct Picture<'a> {
    prefix: &'a str,
    suffix: &'a str,
    /// What a percent or per-mille sign multiplies the number by.
    factor: i64,
    whole: Digits,
    fraction: Digits,
}

/// The digits on one side of the point.
#[derive(Default)]
struct Digits {
    least: usize,
    most: usize,
    /// For each grouping separator, the number of digits between it and the point.
    groups: Vec<usize>,
}

impl Digits {
    /// Reads the signs from the point outwards. `None` if a mandatory digit lies beyond an optional one.
    fn parse(signs: impl Iterator<Item = char>) -> Option<Self> {
        let mut digits = Self::default();
        for sign in signs {
            match sign {
                ',' if digits.groups.last().unwrap_or(&0) != &digits.most => digits.groups.push(digits.most),
                '#' => digits.most += 1,
                '0'..='9' if digits.least == digits.most => {
                    (digits.least, digits.most) = (digits.least + 1, digits.most + 1)
                }
                _ => return None,
            }
        }
        Some(digits)
    }

    /// The size of the groups, if they are regular and so repeat beyond the picture.
    fn regular_group(&self) -> Option<usize> {
        let size = *self.groups.first()?;
        let evenly_spaced = (1..).zip(&self.groups).all(|(index, &group)| group == index * size);
        (evenly_spaced && self.most <= (self.groups.len() + 1) * size).then_some(size)
    }

    /// Pads and groups `digits`, which run from the point outwards, as the result does.
    fn lay_out(&self, digits: impl Iterator<Item = char>, repeat: Option<usize>) -> String {
        let mut out = String::new();
        for (index, digit) in format!("{:0<1$}", digits.collect::<String>(), self.least).chars().enumerate() {
            if index > 0 && repeat.map_or(self.groups.contains(&index), |size| index % size == 0) {
                out.push(',');
            }
            out.push(digit);
        }
        out
    }
}

/// The most signs of a picture.
const MAX_PICTURE: usize = 1000;

impl<'a> Picture<'a> {
    fn parse(text: &'a str) -> Result<Self> {
        let invalid = |reason: &str| Error::new("FODF1310", format!("the picture {text:?} {reason}"));
        let is_digit = |c: char| c == '#' || c.is_ascii_digit();
        let is_active = |c: char| is_digit(c) || matches!(c, '.' | ',');
        let (prefix, rest) = text.split_at(text.len() - text.trim_start_matches(|c| !is_active(c)).len());
        let (number, suffix) = rest.split_at(rest.trim_end_matches(|c| !is_active(c)).len());
        if !number.contains(is_digit) {
            return Err(invalid("has no digit"));
        }
        if number.len() > MAX_PICTURE {
            return Err(Error::new(Error::LIMIT, format!("a picture has more than {MAX_PICTURE} signs")));
        }
        if number.contains('e') {
            return Err(Error::unsupported("an exponent in the picture of format-number()"));
        }
        let factor = match (text.matches('%').count(), text.matches('‰').count()) {
            (0, 0) => 1,
            (1, 0) => 100,
            (0, 1) => 1000,
            _ => return Err(invalid("has more than one percent or per-mille sign")),
        };
        let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
        let (mut whole, fraction) = Digits::parse(whole.chars().rev())
            .zip(Digits::parse(fraction.chars()))
            .ok_or_else(|| invalid("has a sign out of place: expected a form like #,##0.0#"))?;
        if whole.least == 0 && fraction.most == 0 {
            whole.least = 1;
        }
        let least = fraction.least.max(usize::from(whole.least == 0));
        Ok(Self { prefix, suffix, factor, whole, fraction: Digits { least, ..fraction } })
    }

    /// What stands between the prefix and the suffix.
    fn digits(&self, number: &Atomic) -> Result<String> {
        let number = ArithmeticOp::Multiply.apply(number, &Atomic::Integer(self.factor))?;
        // A floating-point number counts as the shortest decimal that denotes it.
        let plain = match number {
            Atomic::Float(number) if number.is_finite() => number.to_string(),
            Atomic::Double(number) if number.is_finite() => number.to_string(),
            Atomic::Float(_) | Atomic::Double(_) => return Ok("Infinity".into()),
            _ => number.to_string(),
        };
        let rounded = Decimal::parse(&plain)
            .and_then(Result::ok)
            .and_then(|exact| Rounding::HalfEven.apply(&Atomic::Decimal(exact), self.fraction.most as i64));
        // A number that is too large for a decimal has no fraction to round.
        let plain = rounded.map_or(plain, |rounded| rounded.to_string());
        let (whole, fraction) = plain.split_once('.').unwrap_or((&plain, ""));
        let whole = self.whole.lay_out(whole.trim_start_matches(['-', '0']).chars().rev(), self.whole.regular_group());
        let fraction = self.fraction.lay_out(fraction.chars(), None);
        Ok(whole.chars().rev().chain((!fraction.is_empty()).then_some('.')).chain(fraction.chars()).collect())
    }
}

fn format_number(arguments: Arguments<'_>, out: &mut Vec<Atomic>) -> Result<()> {
    if let Some(name) = arguments.value(2) {
        return Err(Error::new("FODF1280", format!("the decimal format {} is not declared", name.quoted())));
    }
    let text = arguments.string(1);
    let (positive, negative) = match text.split_once(';') {
        None => (Picture::parse(text)?, None),
        Some((_, second)) if second.contains(';') => {
            return Err(Error::new("FODF1310", format!("the picture {text:?} has more than two parts")));
        }
        Some((first, second)) => (Picture::parse(first)?, Some(Picture::parse(second)?)),
    };
    let Some(number) = arguments.value(0).filter(|number| !number.is_nan()) else {
        return give(out, Atomic::String("NaN".into()));
    };
    let (sign, picture) = match (number.as_double().is_some_and(f64::is_sign_negative), negative) {
        (false, _) => ("", positive),
        (true, None) => ("-", positive),
        (true, Some(negative)) => ("", negative),
    };
    give(out, Atomic::String(format!("{sign}{}{}{}", picture.prefix, picture.digits(number)?, picture.suffix).into()))
}
