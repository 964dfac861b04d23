//! Unicode's families of ten decimal digits.

use std::sync::LazyLock;

use regex_syntax::hir::{Class, HirKind};
use serde::{Deserialize, Serialize};

/// The digits from zero to nine of one script, held as the zero. Unicode keeps each family consecutive.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct DigitFamily(char);

static FAMILIES: LazyLock<Vec<DigitFamily>> =
    LazyLock::new(|| match regex_syntax::parse(r"\p{Nd}").map(|class| class.into_kind()) {
        Ok(HirKind::Class(Class::Unicode(digits))) => {
            digits.iter().flat_map(|range| (range.start()..=range.end()).step_by(10)).map(DigitFamily).collect()
        }
        _ => Vec::new(),
    });

impl DigitFamily {
    pub const ASCII: Self = Self('0');

    /// `None` if `digit` is not a decimal digit.
    pub fn of(digit: char) -> Option<Self> {
        if digit.is_ascii() {
            return digit.is_ascii_digit().then_some(Self::ASCII);
        }
        FAMILIES.iter().copied().find(|family| family.contains(digit))
    }

    pub fn zero(self) -> char {
        self.0
    }

    pub fn contains(self, c: char) -> bool {
        u32::from(c).wrapping_sub(self.0.into()) < 10
    }

    /// The member with the value of an ASCII digit.
    pub fn translate(self, digit: char) -> char {
        digit.to_digit(10).and_then(|value| char::from_u32(u32::from(self.0) + value)).unwrap_or(digit)
    }
}
