//! The offsets and the names of time zones, from the IANA database.

use chrono::{DateTime, Offset, TimeZone};
use chrono_tz::{America, Asia, Australia, Etc, Europe, OffsetName, Pacific, TZ_VARIANTS, Tz, TzOffset};

use super::component::days_since_monday;
use crate::temporal::calendar::{day_number, year_month_day};

const DAY: i64 = 86_400;

/// The last year whose changes of the clock `chrono_tz` lists.
const LAST_YEAR: i64 = 2099;

/// The zones that may name an offset where the place is no zone, each with its countries. The first that has the offset
/// names it, unless the place is the country of another.
const NAMING: [(Tz, &str); 14] = [
    (Etc::GMT, ""),
    (America::New_York, "us ca"),
    (America::Chicago, "us ca"),
    (America::Denver, "us ca"),
    (America::Los_Angeles, "us ca"),
    (America::Anchorage, "us"),
    (Pacific::Honolulu, "us"),
    (Europe::Paris, ""),
    (Europe::Athens, "gr fi"),
    (Europe::London, "gb"),
    (Asia::Kolkata, "in"),
    (Asia::Shanghai, "cn"),
    (Asia::Tokyo, "jp"),
    (Australia::Sydney, "au"),
];

/// Two letters are a country, though `GB` and `NZ` are names of zones too.
fn zone(place: &str) -> Option<Tz> {
    let in_another_case = || TZ_VARIANTS.iter().copied().find(|zone| zone.name().eq_ignore_ascii_case(place));
    if place.len() > 2 { place.parse().ok().or_else(in_another_case) } else { None }
}

/// The zone's clock at so many seconds since 1970. Without a date, that is its standard time under its present rules.
fn clock(zone: Tz, instant: Option<i64>) -> Option<TzOffset> {
    let at = |instant| Some(zone.offset_from_utc_datetime(&DateTime::from_timestamp(instant, 0)?.naive_utc()));
    match instant {
        Some(instant) => at(within_listed_years(instant)?),
        None => [1, 7].into_iter().filter_map(|month| at(day_number(LAST_YEAR, month, 15) * DAY)).min_by_key(minutes),
    }
}

/// An instant at which the clock is the same. Rules go by months and weekdays, so a year with the same calendar will do.
fn within_listed_years(instant: i64) -> Option<i64> {
    let year = year_month_day(instant.div_euclid(DAY)).0;
    if year <= LAST_YEAR {
        return Some(instant.max(day_number(1, 1, 1) * DAY));
    }
    let calendar = |year| [1, 3].map(|month| days_since_monday(day_number(year, month, 1)));
    let alike = (LAST_YEAR - 28..=LAST_YEAR).rfind(|&listed| calendar(listed) == calendar(year))?;
    Some(instant - (day_number(year, 1, 1) - day_number(alike, 1, 1)) * DAY)
}

/// East of UTC. A local mean time has seconds, which no value's time zone can have.
fn minutes(clock: &TzOffset) -> i64 {
    (f64::from(clock.fix().local_minus_utc()) / 60.0).round() as i64
}

/// The offset in a place that is given by its IANA name, if a value can have it. A country has no offset of its own.
pub(super) fn offset(place: &str, instant: Option<i64>) -> Option<i64> {
    Some(minutes(&clock(zone(place)?, instant)?)).filter(|offset| offset.abs() <= 14 * 60)
}

/// `None` where the zone has no name but its offset.
pub(super) fn zone_name(place: &str, offset: i64, instant: Option<i64>) -> Option<String> {
    let with_offset = |zone| clock(zone, instant).filter(|clock| minutes(clock) == offset);
    let is_local = |countries: &str| countries.split_whitespace().any(|country| country.eq_ignore_ascii_case(place));
    let local_first = NAMING.iter().filter(|(_, countries)| is_local(countries)).chain(&NAMING);
    let clock = match zone(place) {
        Some(zone) => with_offset(zone),
        None => local_first.filter_map(|&(zone, _)| with_offset(zone)).next(),
    };
    clock?.abbreviation().map(str::to_owned)
}
