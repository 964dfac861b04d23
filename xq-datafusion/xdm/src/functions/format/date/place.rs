//! A few time zones by their IANA names, under their present rules.
//!
//! A place that is not listed, or an instant from before its rules took effect, is unknown, and so changes nothing.

use super::component::days_since_monday;
use crate::temporal::calendar::{day_number, year_month_day};

const DAY: i64 = 86_400;
const HOUR: i64 = 3600;

enum Rule {
    /// No summer time since this year.
    Fixed(i64),
    /// From the second Sunday of March to the first of November, at 02:00 on the local clock. Since 2007.
    American(&'static str),
    /// From the last Sunday of March to the last of October, at 01:00 UTC. Since 1996.
    European(&'static str),
}

struct Zone {
    /// IANA names and country codes, separated by spaces.
    places: &'static str,
    /// Of standard time, in minutes east of UTC.
    offset: i64,
    name: &'static str,
    /// With the name of summer time.
    rule: Rule,
}

const fn zone(places: &'static str, offset: i64, name: &'static str, rule: Rule) -> Zone {
    Zone { places, offset, name, rule }
}

/// The first zone that has an offset gives it its name, unless the place decides.
const ZONES: &[Zone] = &[
    zone("Etc/GMT", 0, "GMT", Rule::Fixed(i64::MIN)),
    zone("Etc/UTC", 0, "UTC", Rule::Fixed(i64::MIN)),
    zone("America/New_York America/Toronto us ca", -300, "EST", Rule::American("EDT")),
    zone("America/Chicago America/Winnipeg us ca", -360, "CST", Rule::American("CDT")),
    zone("America/Denver us ca", -420, "MST", Rule::American("MDT")),
    zone("America/Los_Angeles us ca", -480, "PST", Rule::American("PDT")),
    zone("America/Anchorage us", -540, "AKST", Rule::American("AKDT")),
    zone("Pacific/Honolulu us", -600, "HST", Rule::Fixed(1948)),
    zone("Europe/Amsterdam Europe/Berlin Europe/Madrid Europe/Paris Europe/Rome", 60, "CET", Rule::European("CEST")),
    zone("Europe/Athens Europe/Helsinki gr fi", 120, "EET", Rule::European("EEST")),
    zone("Europe/London gb", 0, "GMT", Rule::European("BST")),
    zone("Asia/Kolkata in", 330, "IST", Rule::Fixed(1946)),
    zone("Asia/Shanghai cn", 480, "CST", Rule::Fixed(1992)),
    zone("Asia/Tokyo jp", 540, "JST", Rule::Fixed(1952)),
];

impl Zone {
    fn covers(&self, place: &str) -> bool {
        self.places.split(' ').any(|listed| listed.eq_ignore_ascii_case(place))
    }

    /// The offset and the name at so many seconds since 1970. Without a date, those of standard time.
    fn at(&self, instant: Option<i64>) -> Option<(i64, &'static str)> {
        let standard = (self.offset, self.name);
        let Some(instant) = instant else { return Some(standard) };
        let year = year_month_day(instant.div_euclid(DAY)).0;
        let sunday_from = |month, day| {
            let day = day_number(year, month, day);
            (day + 6 - days_since_monday(day)) * DAY
        };
        let (summer, name) = match self.rule {
            Rule::Fixed(since) if year >= since => return Some(standard),
            Rule::American(name) if year >= 2007 => {
                let east = self.offset * 60;
                (sunday_from(3, 8) + 2 * HOUR - east..sunday_from(11, 1) + HOUR - east, name)
            }
            Rule::European(name) if year >= 1996 => (sunday_from(3, 25) + HOUR..sunday_from(10, 25) + HOUR, name),
            _ => return None,
        };
        Some(if summer.contains(&instant) { (self.offset + 60, name) } else { standard })
    }
}

/// The offset in a place that is given by its IANA name. A country has no offset of its own.
pub(super) fn offset(place: &str, instant: Option<i64>) -> Option<i64> {
    let zone = ZONES.iter().find(|zone| place.contains('/') && zone.covers(place))?;
    Some(zone.at(instant)?.0)
}

pub(super) fn zone_name(place: &str, offset: i64, instant: Option<i64>) -> Option<&'static str> {
    let local_first = ZONES.iter().filter(|zone| zone.covers(place)).chain(ZONES);
    local_first.filter_map(|zone| zone.at(instant)).find(|found| found.0 == offset).map(|found| found.1)
}
