//! `xs:dateTime`, `xs:date` and `xs:time`.

use std::fmt;

use super::calendar::{MAX_YEAR, day_number, days_in_month, new_year, year_month_day};
use super::lexical::{MAX_ZONE, Scanner, write_fraction, write_year, write_zone, year_overflow};
use super::{Duration, NANOS_PER_SECOND, SECONDS_PER_DAY, take};
use crate::{Error, Result};

const SECOND: i128 = NANOS_PER_SECOND as i128;
const MINUTE: i128 = 60 * SECOND;
const DAY: i128 = SECONDS_PER_DAY as i128 * SECOND;
/// Stands for a missing time zone in the encoding.
const NO_ZONE: i16 = i16::MIN;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct DateTime {
    /// Since 1970-01-01T00:00:00 on the local clock.
    seconds: i64,
    nanos: u32,
    /// Minutes east of UTC.
    zone: Option<i16>,
}

/// Held as the first instant of the day.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Date(DateTime);

/// Held as an instant of day 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Time(DateTime);

impl DateTime {
    fn new(local_nanos: i128, zone: Option<i16>) -> Result<Self> {
        const FIRST: i128 = new_year(-MAX_YEAR) as i128 * DAY;
        const END: i128 = new_year(MAX_YEAR + 1) as i128 * DAY;
        if !(FIRST..END).contains(&local_nanos) {
            return Err(year_overflow());
        }
        Ok(Self { seconds: local_nanos.div_euclid(SECOND) as i64, nanos: local_nanos.rem_euclid(SECOND) as u32, zone })
    }

    fn local_nanos(self) -> i128 {
        i128::from(self.seconds) * SECOND + i128::from(self.nanos)
    }

    pub fn parse(text: &str) -> Result<Self> {
        let mut scanner = Scanner::new(text, "dateTime");
        let day = scanner.date()?;
        scanner.expect(b'T')?;
        let (seconds, nanos) = scanner.time()?;
        Self::new(i128::from(day) * DAY + i128::from(seconds * NANOS_PER_SECOND + nanos), scanner.final_zone()?)
    }

    /// `fn:dateTime`.
    pub fn combine(date: Date, time: Time) -> Result<Self> {
        if date.0.zone.zip(time.0.zone).is_some_and(|(a, b)| a != b) {
            return Err(Error::new("FORG0008", format!("the date {date} and the time {time} differ in time zone")));
        }
        Self::new(date.0.local_nanos() + time.0.local_nanos(), date.0.zone.or(time.0.zone))
    }

    pub fn date(self) -> Date {
        Date(Self { seconds: self.seconds - self.seconds.rem_euclid(SECONDS_PER_DAY), nanos: 0, ..self })
    }

    pub fn time(self) -> Time {
        Time(Self { seconds: self.seconds.rem_euclid(SECONDS_PER_DAY), ..self })
    }

    /// The place on the time line: nanoseconds since 1970-01-01T00:00:00Z.
    pub fn key(self) -> i128 {
        self.local_nanos() - i128::from(self.zone.unwrap_or(0)) * MINUTE
    }

    pub fn timezone(self) -> Option<Duration> {
        self.zone.map(Duration::of_zone)
    }

    pub fn plus(self, duration: Duration) -> Result<Self> {
        self.shifted(duration.total_months(), duration.total_nanos())
    }

    pub fn minus(self, duration: Duration) -> Result<Self> {
        self.shifted(-duration.total_months(), -duration.total_nanos())
    }

    /// `self - earlier`, an `xs:dayTimeDuration`.
    pub fn since(self, earlier: Self) -> Result<Duration> {
        Duration::new(0, self.key() - earlier.key())
    }

    /// A day that the new month lacks becomes its last.
    fn shifted(self, months: i64, nanos: i128) -> Result<Self> {
        let (year, month, day) = self.date().year_month_day();
        let months = year * 12 + month - 1 + months;
        let (year, month) = (months.div_euclid(12), months.rem_euclid(12) + 1);
        let day = day_number(year, month, day.min(days_in_month(year, month)));
        Self::new(i128::from(day) * DAY + self.time().0.local_nanos() + nanos, self.zone)
    }

    /// The same instant in another zone. If either zone is missing, the clock's reading stays.
    pub fn adjusted(self, timezone: Option<Duration>) -> Result<Self> {
        let Some(timezone) = timezone else { return Ok(Self { zone: None, ..self }) };
        let offset = timezone.total_nanos();
        if offset % MINUTE != 0 || offset.abs() > i128::from(MAX_ZONE) * MINUTE {
            let message = format!("a time zone must be whole minutes from -PT14H to PT14H, found {timezone}");
            return Err(Error::new("FODT0003", message));
        }
        let local = if self.zone.is_some() { self.key() + offset } else { self.local_nanos() };
        Self::new(local, Some((offset / MINUTE) as i16))
    }

    pub fn encode(self, out: &mut Vec<u8>) {
        out.extend(self.seconds.to_le_bytes());
        out.extend(self.nanos.to_le_bytes());
        out.extend(self.zone.unwrap_or(NO_ZONE).to_le_bytes());
    }

    pub fn decode(bytes: &mut &[u8]) -> Option<Self> {
        let seconds = i64::from_le_bytes(take(bytes)?);
        let nanos = u32::from_le_bytes(take(bytes)?);
        let zone = Some(i16::from_le_bytes(take(bytes)?)).filter(|zone| *zone != NO_ZONE);
        Self::new(Self { seconds, nanos, zone }.local_nanos(), zone).ok()
    }
}

impl Date {
    pub(super) fn new(day: i64, zone: Option<i16>) -> Self {
        Self(DateTime { seconds: day * SECONDS_PER_DAY, nanos: 0, zone })
    }

    pub(super) fn zone(self) -> Option<i16> {
        self.0.zone
    }

    pub fn parse(text: &str) -> Result<Self> {
        let mut scanner = Scanner::new(text, "date");
        Ok(Self::new(scanner.date()?, scanner.final_zone()?))
    }

    /// The cast to `xs:dateTime`.
    pub fn date_time(self) -> DateTime {
        self.0
    }

    pub fn year_month_day(self) -> (i64, i64, i64) {
        year_month_day(self.0.seconds / SECONDS_PER_DAY)
    }
}

impl Time {
    pub fn parse(text: &str) -> Result<Self> {
        let mut scanner = Scanner::new(text, "time");
        let (seconds, nanos) = scanner.time()?;
        Ok(DateTime { seconds, nanos: nanos as u32, zone: scanner.final_zone()? }.time())
    }

    pub fn hours(self) -> i64 {
        self.0.seconds / 3600
    }

    pub fn minutes(self) -> i64 {
        self.0.seconds / 60 % 60
    }

    /// The seconds component with its fraction, in nanoseconds.
    pub fn second_nanos(self) -> i64 {
        self.0.seconds % 60 * NANOS_PER_SECOND + i64::from(self.0.nanos)
    }
}

/// Defines operations by those of [`DateTime`]. `$part` takes the part back out of a result, and
/// `$relevant` reduces a duration to what can change that part.
macro_rules! operations_of_date_time {
    ($type:ident, $part:path, $relevant:expr) => {
        impl $type {
            /// Orders the values as XQuery does.
            pub fn key(self) -> i128 {
                self.0.key()
            }

            pub fn timezone(self) -> Option<Duration> {
                self.0.timezone()
            }

            pub fn plus(self, duration: Duration) -> Result<Self> {
                self.0.plus($relevant(duration)?).map($part)
            }

            pub fn minus(self, duration: Duration) -> Result<Self> {
                self.0.minus($relevant(duration)?).map($part)
            }

            /// `self - earlier`, an `xs:dayTimeDuration`.
            pub fn since(self, earlier: Self) -> Result<Duration> {
                self.0.since(earlier.0)
            }

            /// See [`DateTime::adjusted`].
            pub fn adjusted(self, timezone: Option<Duration>) -> Result<Self> {
                self.0.adjusted(timezone).map($part)
            }

            pub fn encode(self, out: &mut Vec<u8>) {
                self.0.encode(out);
            }

            pub fn decode(bytes: &mut &[u8]) -> Option<Self> {
                DateTime::decode(bytes).map($part)
            }
        }
    };
}

operations_of_date_time!(Date, DateTime::date, Ok::<_, Error>);
operations_of_date_time!(Time, DateTime::time, |duration: Duration| Duration::new(0, duration.total_nanos() % DAY));

fn write_date(f: &mut fmt::Formatter<'_>, date: Date) -> fmt::Result {
    let (year, month, day) = date.year_month_day();
    write_year(f, year)?;
    write!(f, "-{month:02}-{day:02}")
}

impl fmt::Display for DateTime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_date(f, self.date())?;
        write!(f, "T{}", self.time())
    }
}

impl fmt::Display for Date {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_date(f, *self)?;
        write_zone(f, self.0.zone)
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:02}:{:02}:{:02}", self.hours(), self.minutes(), self.0.seconds % 60)?;
        write_fraction(f, self.0.nanos.into())?;
        write_zone(f, self.0.zone)
    }
}
