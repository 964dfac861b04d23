//! Patterns of digit signs and grouping separators, such as `#,##0`.

use std::iter;
use std::sync::LazyLock;

use regex::Regex;

use crate::digit_family::DigitFamily;

/// Why a picture is invalid. It completes the sentence "the picture …".
pub(super) type Fault = &'static str;

/// The signs on one side of a decimal point. Positions count from the point outwards.
pub(super) struct DigitPattern {
    pub family: DigitFamily,
    pub mandatory: usize,
    /// The number of digit signs, mandatory or optional.
    pub signs: usize,
    /// Each grouping separator, with the number of digits between it and the point, which ascends strictly.
    pub separators: Vec<(usize, char)>,
    /// Whether the first separator repeats at the multiples of its position, beyond the pattern too.
    pub repeats: bool,
}

impl DigitPattern {
    pub fn plain(family: DigitFamily, mandatory: usize) -> Self {
        Self { family, mandatory, signs: mandatory, separators: Vec::new(), repeats: false }
    }

    /// Reads signs from the point outwards.
    pub fn read(
        signs: impl Iterator<Item = char>,
        family: DigitFamily,
        optional: char,
        is_separator: impl Fn(char) -> bool,
    ) -> Result<Self, Fault> {
        let mut pattern = Self::plain(family, 0);
        for sign in signs {
            if sign == optional {
                pattern.signs += 1;
            } else if family.contains(sign) {
                if pattern.mandatory < pattern.signs {
                    return Err("has an optional digit where a mandatory one is expected");
                }
                pattern.mandatory += 1;
                pattern.signs += 1;
            } else if !is_separator(sign) {
                return Err(
                    "has a character among its digits that is neither of their family nor a grouping separator",
                );
            } else if pattern.separators.last().map_or(0, |last| last.0) == pattern.signs {
                return Err("has a grouping separator that is not between digits");
            } else {
                pattern.separators.push((pattern.signs, sign));
            }
        }
        pattern.repeats = pattern.is_regular();
        Ok(pattern)
    }

    /// Reads a format token of `fn:format-integer` from the point outwards. `None` if it has no digit.
    pub fn of_token(signs: impl Iterator<Item = char> + Clone) -> Result<Option<Self>, Fault> {
        let Some(family) = signs.clone().find_map(DigitFamily::of) else { return Ok(None) };
        let pattern = Self::read(signs, family, '#', |sign| !is_letter_or_number(sign))?;
        if pattern.separators.last().is_some_and(|last| last.0 == pattern.signs) {
            return Err("has a grouping separator that is not between digits");
        }
        Ok(Some(pattern))
    }

    fn is_regular(&self) -> bool {
        self.separators.first().is_some_and(|&(size, sign)| {
            self.separators.iter().zip(1..).all(|(separator, index)| *separator == (index * size, sign))
                && self.signs <= (self.separators.len() + 1) * size
        })
    }

    /// Makes at least so many digits mandatory.
    pub fn widen(&mut self, least: usize) {
        self.mandatory = self.mandatory.max(least);
        self.signs = self.signs.max(least);
    }

    fn separator_at(&self, position: usize) -> Option<char> {
        match self.separators.first() {
            Some(&(size, sign)) if self.repeats => (position > 0 && position.is_multiple_of(size)).then_some(sign),
            _ => self.separators.binary_search_by_key(&position, |entry| entry.0).ok().map(|at| self.separators[at].1),
        }
    }

    /// Pads, groups and translates ASCII digits that stand before the point.
    pub fn whole(&self, digits: &str) -> String {
        self.lay_out(digits.chars().rev(), digits.len()).chars().rev().collect()
    }

    /// Pads, groups and translates ASCII digits that stand after the point.
    pub fn fraction(&self, digits: &str) -> String {
        self.lay_out(digits.chars(), digits.len())
    }

    fn lay_out(&self, outwards: impl Iterator<Item = char>, count: usize) -> String {
        let mut out = String::new();
        for (position, digit) in outwards.chain(iter::repeat('0')).take(count.max(self.mandatory)).enumerate() {
            out.extend(self.separator_at(position));
            out.push(self.family.translate(digit));
        }
        out
    }
}

/// `char::is_alphanumeric` alone would take some marks and symbols for letters.
fn is_letter_or_number(c: char) -> bool {
    static CATEGORIES: LazyLock<Option<Regex>> = LazyLock::new(|| Regex::new(r"[\p{L}\p{N}]").ok());
    c.is_alphanumeric() && CATEGORIES.as_ref().is_some_and(|class| class.is_match(c.encode_utf8(&mut [0; 4])))
}
