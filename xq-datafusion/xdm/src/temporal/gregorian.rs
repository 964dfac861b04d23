//! `xs:gYear` and the four other types that have only some components of a date.

use std::fmt;

use super::Date;
use super::calendar::{day_number, days_in_month};
use super::lexical::{Scanner, write_year, write_zone};
use crate::{AtomicType, Result};

/// A leap year, so that it has every `xs:gMonthDay`.
const REFERENCE_YEAR: i64 = 1972;

/// The components that a type has.
///
/// A value is held as the date whose first instant it is compared by (Functions and Operators 3.1, 9.4).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Gregorian {
    Year,
    YearMonth,
    Month,
    MonthDay,
    Day,
}

impl Gregorian {
    pub(crate) fn of(ty: AtomicType) -> Option<Self> {
        let all = [Self::Year, Self::YearMonth, Self::Month, Self::MonthDay, Self::Day];
        all.into_iter().find(|components| components.atomic_type() == ty)
    }

    pub(crate) fn atomic_type(self) -> AtomicType {
        match self {
            Self::Year => AtomicType::GYear,
            Self::YearMonth => AtomicType::GYearMonth,
            Self::Month => AtomicType::GMonth,
            Self::MonthDay => AtomicType::GMonthDay,
            Self::Day => AtomicType::GDay,
        }
    }

    pub(crate) fn parse(self, text: &str) -> Result<Date> {
        let mut scanner = Scanner::new(text, self.atomic_type().local());
        let year = if matches!(self, Self::Year | Self::YearMonth) {
            scanner.year()?
        } else {
            scanner.expect(b'-')?;
            Ok(REFERENCE_YEAR)
        };
        let month = match self {
            Self::Year => 1,
            Self::Day => scanner.expect(b'-').map(|()| 12)?,
            _ => scanner.month()?,
        };
        let has_day = matches!(self, Self::MonthDay | Self::Day);
        let day = if has_day { scanner.day(days_in_month(REFERENCE_YEAR, month))? } else { 1 };
        let zone = scanner.final_zone()?;
        Ok(Date::new(day_number(year?, month, day), zone))
    }

    /// The cast from `xs:date`.
    pub(crate) fn select(self, date: Date) -> Date {
        let (year, month, day) = date.year_month_day();
        let number = match self {
            Self::Year => day_number(year, 1, 1),
            Self::YearMonth => day_number(year, month, 1),
            Self::Month => day_number(REFERENCE_YEAR, month, 1),
            Self::MonthDay => day_number(REFERENCE_YEAR, month, day),
            Self::Day => day_number(REFERENCE_YEAR, 12, day),
        };
        Date::new(number, date.zone())
    }

    pub(crate) fn write(self, date: Date, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (year, month, day) = date.year_month_day();
        match self {
            Self::Year => write_year(f, year),
            Self::YearMonth => write_year(f, year).and_then(|()| write!(f, "-{month:02}")),
            Self::Month => write!(f, "--{month:02}"),
            Self::MonthDay => write!(f, "--{month:02}-{day:02}"),
            Self::Day => write!(f, "---{day:02}"),
        }?;
        write_zone(f, date.zone())
    }
}
