//! The components `Z` and `z` (Functions and Operators 3.1, 9.8.4.6). A width does not change them.

use super::marker::Marker;
use super::{Subject, place};
use crate::Result;
use crate::functions::format::digit_pattern::DigitPattern;

/// The military letters of the whole hours from -12 to +12.
const LETTERS: &str = "YXWVUTSRQPONZABCDEFGHIKLM";

pub(super) fn format(marker: &Marker<'_>, subject: &Subject<'_>) -> Result<String> {
    let is_military = marker.token == "Z";
    let Some(offset) = subject.offset else { return Ok(if is_military { "J" } else { "" }.into()) };
    if is_military
        && offset % 60 == 0
        && let Some(letter) = usize::try_from(offset / 60 + 12).ok().and_then(|index| LETTERS.chars().nth(index))
    {
        return Ok(letter.into());
    }
    if let Some(case) = marker.name_case()
        && let Some(name) = place::zone_name(subject.place, offset, subject.instant)
    {
        return Ok(case.apply(&name));
    }
    let pattern = DigitPattern::of_token(marker.token.chars().rev()).map_err(|fault| marker.invalid(fault))?;
    if offset == 0 && marker.modifier == Some('t') {
        return Ok("Z".into());
    }
    let (hours, minutes) = (offset.abs() / 60, offset.abs() % 60);
    let digits = match pattern {
        None => format!("{hours:02}:{minutes:02}"),
        Some(pattern) => numeric(pattern, hours, minutes),
    };
    Ok(format!("{}{}{digits}", if marker.component == 'z' { "GMT" } else { "" }, if offset < 0 { '-' } else { '+' }))
}

fn numeric(pattern: DigitPattern, hours: i64, minutes: i64) -> String {
    let padded = |number: i64, least| DigitPattern::plain(pattern.family, least).whole(&number.to_string());
    match pattern.separators.first() {
        Some(&(position, separator)) => {
            format!("{}{separator}{}", padded(hours, pattern.mandatory.saturating_sub(position)), padded(minutes, 2))
        }
        None if pattern.signs > 2 => padded(hours * 100 + minutes, pattern.mandatory.max(3)),
        None if minutes == 0 => padded(hours, pattern.mandatory),
        None => format!("{}:{}", padded(hours, pattern.mandatory), padded(minutes, 2)),
    }
}
