//! English numerals and names.

pub(super) const MONTHS: [&str; 12] = [
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
];

pub(super) const WEEKDAYS: [&str; 7] = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"];

const UNITS: [&str; 20] = [
    "Zero",
    "One",
    "Two",
    "Three",
    "Four",
    "Five",
    "Six",
    "Seven",
    "Eight",
    "Nine",
    "Ten",
    "Eleven",
    "Twelve",
    "Thirteen",
    "Fourteen",
    "Fifteen",
    "Sixteen",
    "Seventeen",
    "Eighteen",
    "Nineteen",
];

const TENS: [&str; 8] = ["Twenty", "Thirty", "Forty", "Fifty", "Sixty", "Seventy", "Eighty", "Ninety"];

/// With their powers of ten, descending.
const SCALES: [(&str, u32); 7] = [
    ("Quintillion", 18),
    ("Quadrillion", 15),
    ("Trillion", 12),
    ("Billion", 9),
    ("Million", 6),
    ("Thousand", 3),
    ("Hundred", 2),
];

/// The endings of cardinals whose ordinals do not just add "th".
const ORDINAL_ENDINGS: [(&str, &str); 8] = [
    ("One", "First"),
    ("Two", "Second"),
    ("Three", "Third"),
    ("Five", "Fifth"),
    ("Eight", "Eighth"),
    ("Nine", "Ninth"),
    ("Twelve", "Twelfth"),
    ("y", "ieth"),
];

#[derive(Clone, Copy)]
pub(super) enum Case {
    Lower,
    Upper,
    Title,
}

impl Case {
    /// Converts text that is in title case.
    pub fn apply(self, title: &str) -> String {
        match self {
            Self::Lower => title.to_ascii_lowercase(),
            Self::Upper => title.to_ascii_uppercase(),
            Self::Title => title.to_owned(),
        }
    }
}

/// In title case.
pub(super) fn cardinal(number: u64) -> String {
    let Some((name, power)) = SCALES.into_iter().find(|(_, power)| number >= 10_u64.pow(*power)) else {
        let (tens, units) = (number as usize / 10, number as usize % 10);
        return match (tens, units) {
            (0 | 1, _) => UNITS[number as usize].to_owned(),
            (_, 0) => TENS[tens - 2].to_owned(),
            _ => format!("{}-{}", TENS[tens - 2], UNITS[units]),
        };
    };
    let count = cardinal(number / 10_u64.pow(power));
    match number % 10_u64.pow(power) {
        0 => format!("{count} {name}"),
        rest @ 1..100 => format!("{count} {name} and {}", cardinal(rest)),
        rest => format!("{count} {name} {}", cardinal(rest)),
    }
}

/// In title case.
pub(super) fn ordinal(number: u64) -> String {
    let words = cardinal(number);
    let irregular = ORDINAL_ENDINGS.iter().find_map(|(from, to)| Some(format!("{}{to}", words.strip_suffix(from)?)));
    irregular.unwrap_or_else(|| words + "th")
}

/// What follows the digits of an ordinal.
pub(super) fn ordinal_suffix(number: u64) -> &'static str {
    match (number % 100, number % 10) {
        (11..=13, _) => "th",
        (_, 1) => "st",
        (_, 2) => "nd",
        (_, 3) => "rd",
        _ => "th",
    }
}
