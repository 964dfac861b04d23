//! The numbering sequences that a primary format token names (Functions and Operators 3.1, 4.6.1).

use super::digit_pattern::{DigitPattern, Fault};
use super::english::{self, Case};
use crate::digit_family::DigitFamily;

pub(super) enum Numbering {
    Digits(DigitPattern),
    Alphabet(&'static str),
    Roman(Case),
    Words(Case),
    /// One character for each number, in runs given by their first and last characters.
    Symbols(&'static [(char, char)]),
    Kanji,
}

impl Numbering {
    /// `None` if the token is valid, but names no sequence known here.
    pub fn parse(token: &str) -> Result<Option<Self>, Fault> {
        Ok(Some(match token {
            "a" => Self::Alphabet("abcdefghijklmnopqrstuvwxyz"),
            "A" => Self::Alphabet("ABCDEFGHIJKLMNOPQRSTUVWXYZ"),
            "α" => Self::Alphabet("αβγδεζηθικλμνξοπρστυφχψω"),
            "\u{391}" => Self::Alphabet("ΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣΤΥΦΧΨΩ"),
            "i" => Self::Roman(Case::Lower),
            "I" => Self::Roman(Case::Upper),
            "w" => Self::Words(Case::Lower),
            "W" => Self::Words(Case::Upper),
            "Ww" => Self::Words(Case::Title),
            "①" => Self::Symbols(&[('①', '⑳'), ('㉑', '㉟'), ('㊱', '㊿')]),
            "⑴" => Self::Symbols(&[('⑴', '⒇')]),
            "⒈" => Self::Symbols(&[('⒈', '⒛')]),
            "一" => Self::Kanji,
            _ => return Ok(DigitPattern::of_token(token.chars().rev())?.map(Self::Digits)),
        }))
    }

    /// ASCII digits, at least so many.
    pub fn decimal(least: usize) -> Self {
        Self::Digits(DigitPattern::plain(DigitFamily::ASCII, least))
    }

    /// A number that the sequence lacks is written as by the token `1`. Only digits and words have ordinals.
    pub fn format(&self, number: u64, ordinal: bool) -> String {
        let written = match self {
            Self::Digits(pattern) => {
                let suffix = if ordinal { english::ordinal_suffix(number) } else { "" };
                Some(pattern.whole(&number.to_string()) + suffix)
            }
            Self::Words(case) if ordinal => Some(case.apply(&english::ordinal(number))),
            Self::Words(case) => Some(case.apply(&english::cardinal(number))),
            Self::Kanji => Some(kanji(number)),
            _ if number == 0 => None,
            Self::Alphabet(letters) => Some(alphabetic(number, letters)),
            Self::Roman(case) => (number < 4000).then(|| case.apply(&roman(number))),
            Self::Symbols(runs) => usize::try_from(number - 1)
                .ok()
                .and_then(|index| runs.iter().flat_map(|&(first, last)| first..=last).nth(index))
                .map(String::from),
        };
        written.unwrap_or_else(|| Self::decimal(1).format(number, ordinal))
    }
}

fn alphabetic(mut number: u64, letters: &str) -> String {
    let radix = letters.chars().count() as u64;
    let mut reversed = Vec::new();
    while number > 0 {
        reversed.extend(letters.chars().nth(((number - 1) % radix) as usize));
        number = (number - 1) / radix;
    }
    reversed.iter().rev().collect()
}

fn roman(mut number: u64) -> String {
    const NUMERALS: [&str; 13] = ["M", "CM", "D", "CD", "C", "XC", "L", "XL", "X", "IX", "V", "IV", "I"];
    const VALUES: [u64; 13] = [1000, 900, 500, 400, 100, 90, 50, 40, 10, 9, 5, 4, 1];
    let mut out = String::new();
    for (numeral, value) in NUMERALS.into_iter().zip(VALUES) {
        out += &numeral.repeat((number / value) as usize);
        number %= value;
    }
    out
}

/// As in Japanese: no sign marks a gap, and "one" is left out before ten, hundred and thousand.
fn kanji(number: u64) -> String {
    const DIGITS: [char; 10] = ['〇', '一', '二', '三', '四', '五', '六', '七', '八', '九'];
    const SCALES: [(char, u32); 7] = [('京', 16), ('兆', 12), ('億', 8), ('万', 4), ('千', 3), ('百', 2), ('十', 1)];
    let Some((sign, power)) = SCALES.into_iter().find(|(_, power)| number >= 10_u64.pow(*power)) else {
        return DIGITS[number as usize].into();
    };
    let (count, rest) = (number / 10_u64.pow(power), number % 10_u64.pow(power));
    let mut out = if count == 1 && power < 4 { String::new() } else { kanji(count) };
    out.push(sign);
    if rest > 0 {
        out += &kanji(rest);
    }
    out
}
