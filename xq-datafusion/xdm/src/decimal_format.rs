//! The symbols of `fn:format-number`.

use serde::{Deserialize, Serialize};

use crate::digit_family::DigitFamily;
use crate::{Error, Result};

/// A decimal format of the static context. The signs that a picture can have are distinct.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct DecimalFormat {
    pub(crate) decimal_separator: char,
    pub(crate) exponent_separator: char,
    pub(crate) grouping_separator: char,
    pub(crate) pattern_separator: char,
    pub(crate) percent: char,
    pub(crate) per_mille: char,
    pub(crate) optional_digit: char,
    pub(crate) digits: DigitFamily,
    pub(crate) minus_sign: char,
    pub(crate) infinity: String,
    pub(crate) nan: String,
}

impl Default for DecimalFormat {
    fn default() -> Self {
        Self {
            decimal_separator: '.',
            exponent_separator: 'e',
            grouping_separator: ',',
            pattern_separator: ';',
            percent: '%',
            per_mille: '‰',
            optional_digit: '#',
            digits: DigitFamily::ASCII,
            minus_sign: '-',
            infinity: "Infinity".into(),
            nan: "NaN".into(),
        }
    }
}

impl DecimalFormat {
    /// From the properties of `declare decimal-format`, with its static errors.
    pub fn new(properties: &[(&str, String)]) -> Result<Self> {
        let mut format = Self::default();
        for (index, (name, _)) in properties.iter().enumerate() {
            if properties[..index].iter().any(|(earlier, _)| earlier == name) {
                return Err(Error::new("XQST0114", format!("a decimal format has the property {name} twice")));
            }
        }
        for (name, value) in properties {
            format.set(name, value)?;
        }
        format.check_distinct()?;
        Ok(format)
    }

    fn set(&mut self, name: &str, value: &str) -> Result<()> {
        let invalid = |expected| Error::new("XQST0097", format!("{name} must be {expected}, found {value:?}"));
        let sign = || value.parse::<char>().map_err(|_| invalid("one character"));
        match name {
            "decimal-separator" => self.decimal_separator = sign()?,
            "exponent-separator" => self.exponent_separator = sign()?,
            "grouping-separator" => self.grouping_separator = sign()?,
            "pattern-separator" => self.pattern_separator = sign()?,
            "percent" => self.percent = sign()?,
            "per-mille" => self.per_mille = sign()?,
            "digit" => self.optional_digit = sign()?,
            "minus-sign" => self.minus_sign = sign()?,
            "zero-digit" => {
                let zero = sign()?;
                let family = DigitFamily::of(zero).filter(|family| family.zero() == zero);
                self.digits = family.ok_or_else(|| invalid("a digit whose value is zero"))?;
            }
            "infinity" => self.infinity = value.into(),
            "NaN" => self.nan = value.into(),
            _ => return Err(Error::new("XPST0003", format!("a decimal format has no property {name}"))),
        }
        Ok(())
    }

    fn check_distinct(&self) -> Result<()> {
        let signs = [
            self.decimal_separator,
            self.exponent_separator,
            self.grouping_separator,
            self.pattern_separator,
            self.percent,
            self.per_mille,
            self.optional_digit,
        ];
        for (index, sign) in signs.iter().enumerate() {
            if self.digits.contains(*sign) || signs[..index].contains(sign) {
                return Err(Error::new("XQST0098", format!("a decimal format gives {sign:?} two meanings")));
            }
        }
        Ok(())
    }
}
