//! Rounding of numbers to a decimal place. A floating-point number is rounded by its exact value.

use std::cmp::Ordering;

use crate::{Atomic, Decimal};

#[derive(Clone, Copy)]
pub(crate) enum Rounding {
    Floor,
    Ceiling,
    HalfCeiling,
    HalfEven,
}

impl Rounding {
    /// Whether an inexact number goes away from zero. `rest` compares the dropped digits with one half.
    fn goes_away(self, negative: bool, odd: bool, rest: Ordering) -> bool {
        match (self, rest) {
            (Self::Floor, _) => negative,
            (Self::Ceiling, _) | (Self::HalfCeiling, Ordering::Equal) => !negative,
            (Self::HalfEven, Ordering::Equal) => odd,
            _ => rest.is_gt(),
        }
    }

    /// Keeps `precision` digits after the point, and the type. `None` is an overflow, or a value that is no number.
    ///
    /// `Floor` and `Ceiling` take only the precision 0.
    pub fn apply(self, number: &Atomic, precision: i64) -> Option<Atomic> {
        // No number has a significant digit beyond these places.
        let precision = precision.clamp(-400, 400) as i32;
        Some(match number {
            Atomic::Integer(_) if precision >= 0 => number.clone(),
            Atomic::Integer(number) => {
                Atomic::Integer(self.decimal((*number).into(), precision)?.split().0.try_into().ok()?)
            }
            Atomic::Decimal(number) => Atomic::Decimal(self.decimal(*number, precision)?),
            Atomic::Float(number) => Atomic::Float(self.double(f64::from(*number), precision)? as f32),
            Atomic::Double(number) => Atomic::Double(self.double(*number, precision)?),
            _ => return None,
        })
    }

    fn decimal(self, number: Decimal, precision: i32) -> Option<Decimal> {
        let (mantissa, scale) = number.parts();
        let Ok(dropped @ 1..) = u32::try_from(scale as i32 - precision) else { return Some(number) };
        let unit = 10_i128.pow(dropped.min(32));
        let (mut kept, rest) = (mantissa / unit, (mantissa % unit).abs());
        if rest != 0 && self.goes_away(mantissa < 0, kept % 2 != 0, (2 * rest).cmp(&unit)) {
            kept += mantissa.signum();
        }
        match u32::try_from(precision) {
            Ok(scale) => Decimal::from_parts(kept, scale),
            Err(_) => Decimal::from_parts(kept.checked_mul(10_i128.pow(precision.unsigned_abs().min(32)))?, 0),
        }
    }

    fn double(self, number: f64, precision: i32) -> Option<f64> {
        if !number.is_finite() || precision >= 0 && number.fract() == 0.0 {
            return Some(number);
        }
        let (negative, magnitude) = (number < 0.0, number.abs());
        if let Ok(places @ 0..=18) = u32::try_from(precision) {
            let unit = 10_i64.pow(places) as f64;
            let scaled = magnitude * unit;
            if scaled < 1.0 / f64::EPSILON {
                // The product's rounding error, which is exact, decides what looks like a tie.
                let rest = (scaled.fract(), magnitude.mul_add(unit, -scaled)).partial_cmp(&(0.5, 0.0))?;
                let away = self.goes_away(negative, scaled as i64 % 2 != 0, rest);
                return Some(((scaled.trunc() + f64::from(away)) / unit).copysign(number));
            }
        }
        // A double has at most 767 significant digits.
        let exact = format!("{magnitude:.767e}").replace('.', "");
        let (digits, exponent) = exact.split_once('e')?;
        let (kept, rest) = match usize::try_from(exponent.parse::<i32>().ok()? + 1 + precision) {
            Ok(20..) => return Some(number),
            Ok(count) => (digits[..count].parse::<u64>().unwrap_or(0), digits[count..].trim_end_matches('0').cmp("5")),
            Err(_) => (0, Ordering::Less),
        };
        let kept = kept + u64::from(self.goes_away(negative, kept % 2 != 0, rest));
        Some(format!("{kept}e{}", -precision).parse::<f64>().ok()?.copysign(number))
    }
}
