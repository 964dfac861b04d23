//! `fn:format-date`, `fn:format-time` and `fn:format-dateTime` (Functions and Operators 3.1, 9.8).

mod component;
mod marker;
mod place;
mod timezone;

use self::marker::Marker;
use super::resolve_eqname;
use crate::functions::{Arguments, give};
use crate::lexical::trim;
use crate::temporal::{Date, Duration, NANOS_PER_SECOND, Time};
use crate::{Atomic, Error, QName, Result};

/// The specification's designators of calendars. No other name in no namespace is valid.
const CALENDARS: &str = "AD AH AME AM AP AS BE CB CE CL CS EE FE ISO JE KE KY ME MS NS OS RS SE SH SS TE VE VS";

/// Both are the proleptic Gregorian calendar with the weeks of ISO 8601. They differ in their eras.
#[derive(Clone, Copy)]
enum Calendar {
    AnnoDomini,
    Iso,
}

/// What is formatted.
struct Subject<'a> {
    date: Option<Date>,
    time: Option<Time>,
    /// Minutes east of UTC.
    offset: Option<i64>,
    /// Seconds since 1970-01-01T00:00:00Z. A time has none.
    instant: Option<i64>,
    calendar: Calendar,
    place: &'a str,
}

impl<'a> Subject<'a> {
    /// A value that has a time zone is moved to that of the place, if that is known.
    fn new(value: Option<&Atomic>, calendar: Calendar, place: &'a str) -> Result<Self> {
        let (mut date, mut time, zone, key) = match value {
            Some(Atomic::DateTime(both)) => (Some(both.date()), Some(both.time()), both.timezone(), Some(both.key())),
            Some(Atomic::Date(date)) => (Some(*date), None, date.timezone(), Some(date.key())),
            Some(Atomic::Time(time)) => (None, Some(*time), time.timezone(), None),
            _ => return Err(Error::new(Error::INTERNAL, "the value to format is not a date or time")),
        };
        let instant = key.map(|nanos| nanos.div_euclid(NANOS_PER_SECOND.into()) as i64);
        let mut offset = zone.map(|zone| zone.hours() * 60 + zone.minutes());
        if let Some(local) = offset.and_then(|_| place::offset(place, instant)) {
            let zone = Some(Duration::parse(&format!("{}PT{}M", if local < 0 { "-" } else { "" }, local.abs()))?);
            date = match value {
                Some(Atomic::DateTime(both)) => Some(both.adjusted(zone)?.date()),
                _ => date.map(|date| date.adjusted(zone)).transpose()?,
            };
            time = time.map(|time| time.adjusted(zone)).transpose()?;
            offset = Some(local);
        }
        Ok(Self { date, time, offset, instant, calendar, place })
    }
}

pub(super) fn format(arguments: Arguments<'_>, out: &mut Vec<Atomic>) -> Result<()> {
    let mut text = String::new();
    let calendar = calendar(arguments)?.unwrap_or_else(|| {
        text += "[Calendar: AD]";
        Calendar::AnnoDomini
    });
    let language = trim(arguments.string(2)).split('-').next().unwrap_or_default();
    if !language.is_empty() && !language.eq_ignore_ascii_case("en") {
        text += "[Language: en]";
    }
    let subject = Subject::new(arguments.value(0), calendar, trim(arguments.string(4)))?;
    let picture = arguments.string(1);
    let mut rest = picture;
    while let Some(at) = rest.find(['[', ']']) {
        let (bracket, after) = rest[at..].split_at(1);
        text += &rest[..at];
        if let Some(after) = after.strip_prefix(bracket) {
            text += bracket;
            rest = after;
        } else if let Some((marker, after)) = after.split_once(']').filter(|_| bracket == "[") {
            text += &component::format(&Marker::parse(marker)?, &subject)?;
            rest = after;
        } else {
            return Err(Error::new("FOFD1340", format!("the picture {picture:?} has an unmatched {bracket}")));
        }
    }
    give(out, Atomic::String((text + rest).into()))
}

/// `None` if the name is valid, but its calendar is not supported.
fn calendar(arguments: Arguments<'_>) -> Result<Option<Calendar>> {
    let Some(written) = arguments.value(3) else { return Ok(Some(Calendar::AnnoDomini)) };
    match resolve_eqname(arguments.string(3), arguments.statics()).as_ref().map(QName::expanded) {
        Some(("", "AD")) => Ok(Some(Calendar::AnnoDomini)),
        Some(("", "ISO")) => Ok(Some(Calendar::Iso)),
        Some((ns, local)) if !ns.is_empty() || CALENDARS.split(' ').any(|name| name == local) => Ok(None),
        _ => {
            let expected = "a designator such as AD or ISO, or a name in a namespace";
            Err(Error::new("FOFD1340", format!("a calendar must be {expected}, found {}", written.quoted())))
        }
    }
}
