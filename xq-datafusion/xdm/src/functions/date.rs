//! Functions on dates, times and durations.

use super::{Arguments, Builtin, give};
use crate::temporal::{Date, DateTime, Duration, Time};
use crate::{Atomic, Decimal, Error, Result};

pub(super) const FUNCTIONS: &[Builtin] = &[
    Builtin::new("fn:year-from-dateTime(xs:dateTime?) as xs:integer?", year).empty_if_first_is(),
    Builtin::new("fn:month-from-dateTime(xs:dateTime?) as xs:integer?", month).empty_if_first_is(),
    Builtin::new("fn:day-from-dateTime(xs:dateTime?) as xs:integer?", day).empty_if_first_is(),
    Builtin::new("fn:year-from-date(xs:date?) as xs:integer?", year).empty_if_first_is(),
    Builtin::new("fn:month-from-date(xs:date?) as xs:integer?", month).empty_if_first_is(),
    Builtin::new("fn:day-from-date(xs:date?) as xs:integer?", day).empty_if_first_is(),
    Builtin::new("fn:hours-from-dateTime(xs:dateTime?) as xs:integer?", hours).empty_if_first_is(),
    Builtin::new("fn:minutes-from-dateTime(xs:dateTime?) as xs:integer?", minutes).empty_if_first_is(),
    Builtin::new("fn:seconds-from-dateTime(xs:dateTime?) as xs:decimal?", seconds).empty_if_first_is(),
    Builtin::new("fn:hours-from-time(xs:time?) as xs:integer?", hours).empty_if_first_is(),
    Builtin::new("fn:minutes-from-time(xs:time?) as xs:integer?", minutes).empty_if_first_is(),
    Builtin::new("fn:seconds-from-time(xs:time?) as xs:decimal?", seconds).empty_if_first_is(),
    Builtin::new("fn:timezone-from-dateTime(xs:dateTime?) as xs:dayTimeDuration?", timezone),
    Builtin::new("fn:timezone-from-date(xs:date?) as xs:dayTimeDuration?", timezone),
    Builtin::new("fn:timezone-from-time(xs:time?) as xs:dayTimeDuration?", timezone),
    Builtin::new("fn:years-from-duration(xs:duration?) as xs:integer?", |args, out| {
        give(out, Atomic::Integer(duration(args, 0)?.years()))
    })
    .empty_if_first_is(),
    Builtin::new("fn:months-from-duration(xs:duration?) as xs:integer?", |args, out| {
        give(out, Atomic::Integer(duration(args, 0)?.months()))
    })
    .empty_if_first_is(),
    Builtin::new("fn:days-from-duration(xs:duration?) as xs:integer?", |args, out| {
        give(out, Atomic::Integer(duration(args, 0)?.days()))
    })
    .empty_if_first_is(),
    Builtin::new("fn:hours-from-duration(xs:duration?) as xs:integer?", |args, out| {
        give(out, Atomic::Integer(duration(args, 0)?.hours()))
    })
    .empty_if_first_is(),
    Builtin::new("fn:minutes-from-duration(xs:duration?) as xs:integer?", |args, out| {
        give(out, Atomic::Integer(duration(args, 0)?.minutes()))
    })
    .empty_if_first_is(),
    Builtin::new("fn:seconds-from-duration(xs:duration?) as xs:decimal?", |args, out| {
        give(out, decimal_seconds(duration(args, 0)?.second_nanos())?)
    })
    .empty_if_first_is(),
    Builtin::new("fn:adjust-dateTime-to-timezone(xs:dateTime?, [xs:dayTimeDuration?]) as xs:dateTime?", adjust)
        .empty_if_first_is()
        .fallible(),
    Builtin::new("fn:adjust-date-to-timezone(xs:date?, [xs:dayTimeDuration?]) as xs:date?", adjust)
        .empty_if_first_is()
        .fallible(),
    Builtin::new("fn:adjust-time-to-timezone(xs:time?, [xs:dayTimeDuration?]) as xs:time?", adjust)
        .empty_if_first_is()
        .fallible(),
    Builtin::new("fn:dateTime(xs:date?, xs:time?) as xs:dateTime?", |args, out| {
        if let (Some(Atomic::Date(date)), Some(Atomic::Time(time))) = (args.value(0), args.value(1)) {
            out.push(Atomic::DateTime(DateTime::combine(*date, *time)?));
        }
        Ok(())
    })
    .fallible(),
    Builtin::new("fn:implicit-timezone() as xs:dayTimeDuration", |_, out| {
        give(out, Atomic::DayTimeDuration(Duration::default()))
    }),
];

fn unconverted() -> Error {
    Error::new(Error::INTERNAL, "a date function's argument does not have the type of its signature")
}

fn date(args: Arguments<'_>) -> Result<Date> {
    match args.value(0) {
        Some(Atomic::Date(date)) => Ok(*date),
        Some(Atomic::DateTime(moment)) => Ok(moment.date()),
        _ => Err(unconverted()),
    }
}

fn time(args: Arguments<'_>) -> Result<Time> {
    match args.value(0) {
        Some(Atomic::Time(time)) => Ok(*time),
        Some(Atomic::DateTime(moment)) => Ok(moment.time()),
        _ => Err(unconverted()),
    }
}

fn duration(args: Arguments<'_>, index: usize) -> Result<Duration> {
    args.value(index).and_then(Atomic::as_duration).ok_or_else(unconverted)
}

fn decimal_seconds(nanos: i64) -> Result<Atomic> {
    let seconds = Decimal::from_parts(nanos.into(), 9);
    seconds.map(Atomic::Decimal).ok_or_else(|| Error::new(Error::INTERNAL, "a number of seconds is not a decimal"))
}

fn year(args: Arguments<'_>, out: &mut Vec<Atomic>) -> Result<()> {
    give(out, Atomic::Integer(date(args)?.year_month_day().0))
}

fn month(args: Arguments<'_>, out: &mut Vec<Atomic>) -> Result<()> {
    give(out, Atomic::Integer(date(args)?.year_month_day().1))
}

fn day(args: Arguments<'_>, out: &mut Vec<Atomic>) -> Result<()> {
    give(out, Atomic::Integer(date(args)?.year_month_day().2))
}

fn hours(args: Arguments<'_>, out: &mut Vec<Atomic>) -> Result<()> {
    give(out, Atomic::Integer(time(args)?.hours()))
}

fn minutes(args: Arguments<'_>, out: &mut Vec<Atomic>) -> Result<()> {
    give(out, Atomic::Integer(time(args)?.minutes()))
}

fn seconds(args: Arguments<'_>, out: &mut Vec<Atomic>) -> Result<()> {
    give(out, decimal_seconds(time(args)?.second_nanos())?)
}

fn timezone(args: Arguments<'_>, out: &mut Vec<Atomic>) -> Result<()> {
    let zone = match args.value(0) {
        None => None,
        Some(Atomic::Time(time)) => time.timezone(),
        Some(_) => date(args)?.timezone(),
    };
    out.extend(zone.map(Atomic::DayTimeDuration));
    Ok(())
}

/// A zone that is left out is the implicit one, and an empty one removes the value's zone.
fn adjust(args: Arguments<'_>, out: &mut Vec<Atomic>) -> Result<()> {
    let zone = match args.value(1) {
        Some(_) => Some(duration(args, 1)?),
        None => (args.arity() == 1).then(Duration::default),
    };
    let adjusted = match args.value(0) {
        Some(Atomic::DateTime(moment)) => Atomic::DateTime(moment.adjusted(zone)?),
        Some(Atomic::Date(date)) => Atomic::Date(date.adjusted(zone)?),
        _ => Atomic::Time(time(args)?.adjusted(zone)?),
    };
    give(out, adjusted)
}
