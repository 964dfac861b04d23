//! The components of a date or time, and their presentation as numbers and names.

use super::marker::Marker;
use super::{Calendar, Subject, timezone};
use crate::Result;
use crate::digit_family::DigitFamily;
use crate::functions::format::digit_pattern::DigitPattern;
use crate::functions::format::english::{Case, MONTHS, WEEKDAYS};
use crate::functions::format::numbering::Numbering;
use crate::temporal::NANOS_PER_SECOND;
use crate::temporal::calendar::{day_number, year_month_day};

pub(super) fn format(marker: &Marker<'_>, subject: &Subject<'_>) -> Result<String> {
    let date = || subject.date.map(|date| date.year_month_day()).ok_or_else(|| marker.needs("date"));
    let day = || date().map(|(year, month, day)| day_number(year, month, day));
    // A week belongs to the year and the month of its Thursday.
    let thursday = || day().map(|day| day - days_since_monday(day) + 3);
    let time = || subject.time.ok_or_else(|| marker.needs("time"));
    match marker.component {
        'Y' => year(marker, date()?.0),
        'M' if marker.name_case().is_some() => Ok(name(marker, MONTHS[date()?.1 as usize - 1])),
        'M' => number(marker, date()?.1, 1),
        'D' => number(marker, date()?.2, 1),
        'd' => number(marker, day_of_year(day()?), 1),
        'F' if numbering(marker)?.is_some() => number(marker, days_since_monday(day()?) + 1, 1),
        'F' => Ok(name(marker, WEEKDAYS[days_since_monday(day()?) as usize])),
        'W' => number(marker, (day_of_year(thursday()?) + 6) / 7, 1),
        'w' => number(marker, (year_month_day(thursday()?).2 + 6) / 7, 1),
        'E' => Ok(name(marker, era(subject.calendar, date()?.0))),
        'H' => number(marker, time()?.hours(), 1),
        'h' => number(marker, (time()?.hours() + 11) % 12 + 1, 1),
        'P' => Ok(name(marker, if time()?.hours() < 12 { "Am" } else { "Pm" })),
        'm' => number(marker, time()?.minutes(), 2),
        's' => number(marker, time()?.second_nanos() / NANOS_PER_SECOND, 2),
        'f' => fraction(marker, time()?.second_nanos() % NANOS_PER_SECOND),
        'Z' | 'z' => timezone::format(marker, subject),
        'C' => Ok(name(marker, if matches!(subject.calendar, Calendar::Iso) { "ISO" } else { "AD" })),
        _ => Err(marker.invalid("names no component: expected one of Y M D d F W w E H h P m s f Z z C")),
    }
}

pub(super) fn days_since_monday(day: i64) -> i64 {
    (day + 3).rem_euclid(7)
}

fn day_of_year(day: i64) -> i64 {
    day - day_number(year_month_day(day).0, 1, 1) + 1
}

fn era(calendar: Calendar, year: i64) -> &'static str {
    match calendar {
        Calendar::AnnoDomini if year > 0 => "AD",
        Calendar::AnnoDomini => "BC",
        Calendar::Iso if year < 0 => "-",
        Calendar::Iso => "",
    }
}

/// `None` if the marker names no numbering that is known, and so has the component's default presentation.
fn numbering(marker: &Marker<'_>) -> Result<Option<Numbering>> {
    Numbering::parse(&marker.token).map_err(|fault| marker.invalid(fault))
}

/// The maximum width does not cut a number.
fn number(marker: &Marker<'_>, value: i64, default_digits: usize) -> Result<String> {
    let mut numbering = numbering(marker)?.unwrap_or_else(|| Numbering::decimal(default_digits));
    if let Numbering::Digits(pattern) = &mut numbering {
        pattern.widen(marker.least());
    }
    Ok(pad(marker, &numbering.format(value.unsigned_abs(), marker.modifier == Some('o'))))
}

/// A year keeps only as many of its last digits as the maximum width or the pattern has room for.
fn year(marker: &Marker<'_>, year: i64) -> Result<String> {
    let digits = match numbering(marker)? {
        Some(Numbering::Digits(pattern)) if pattern.signs > 1 => marker.most().or(Some(pattern.signs)),
        _ => marker.most(),
    };
    let modulus = digits.and_then(|digits| 10_i64.checked_pow(digits.try_into().ok()?));
    number(marker, modulus.map_or(year, |modulus| year % modulus), 1)
}

/// The fraction of a second is truncated, never rounded.
fn fraction(marker: &Marker<'_>, nanos: i64) -> Result<String> {
    let pattern = DigitPattern::of_token(marker.token.chars()).map_err(|fault| marker.invalid(fault))?;
    let mut pattern = pattern.unwrap_or_else(|| DigitPattern::plain(DigitFamily::ASCII, 1));
    let most = match marker.width {
        Some(_) => marker.most().map(|most| most.max(pattern.signs)),
        None => (pattern.signs > 1).then_some(pattern.signs),
    };
    pattern.widen(marker.least());
    let mut digits = format!("{nanos:09}");
    digits.truncate(most.unwrap_or(usize::MAX));
    Ok(pattern.fraction(digits.trim_end_matches('0')))
}

/// A name that is too long is cut to its conventional three letters, as far as the width allows.
fn name(marker: &Marker<'_>, title: &str) -> String {
    let mut name = marker.name_case().unwrap_or(Case::Lower).apply(title);
    if let Some(most) = marker.most().filter(|most| name.len() > *most) {
        name.truncate(marker.least().max(3).min(most));
    }
    pad(marker, &name)
}

fn pad(marker: &Marker<'_>, text: &str) -> String {
    format!("{text:<0$}", marker.least())
}
