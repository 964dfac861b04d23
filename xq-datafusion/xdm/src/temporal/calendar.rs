//! The proleptic Gregorian calendar. Day 0 is 1970-01-01.

/// Years beyond this, in either direction, overflow.
pub(super) const MAX_YEAR: i64 = 999_999_999;

const DAYS_FROM_YEAR_ZERO_TO_EPOCH: i64 = 719_528;
const DAYS_IN_400_YEARS: i64 = 146_097;

pub(super) fn days_in_month(year: i64, month: i64) -> i64 {
    match month {
        2 => 28 + i64::from(year % 4 == 0 && (year % 100 != 0 || year % 400 == 0)),
        4 | 6 | 9 | 11 => 30,
        _ => 31,
    }
}

/// The number of the year's first day.
pub(super) const fn new_year(year: i64) -> i64 {
    let leap_days = (year + 3).div_euclid(4) - (year + 99).div_euclid(100) + (year + 399).div_euclid(400);
    365 * year + leap_days - DAYS_FROM_YEAR_ZERO_TO_EPOCH
}

pub(crate) fn day_number(year: i64, month: i64, day: i64) -> i64 {
    new_year(year) + (1..month).map(|earlier| days_in_month(year, earlier)).sum::<i64>() + day - 1
}

/// The inverse of [`day_number`].
pub(crate) fn year_month_day(number: i64) -> (i64, i64, i64) {
    // The estimate by the mean length of a year is off by at most one.
    let mut year = ((number + DAYS_FROM_YEAR_ZERO_TO_EPOCH) * 400).div_euclid(DAYS_IN_400_YEARS) + 1;
    while new_year(year) > number {
        year -= 1;
    }
    let (mut month, mut day) = (1, number - new_year(year) + 1);
    while day > days_in_month(year, month) {
        day -= days_in_month(year, month);
        month += 1;
    }
    (year, month, day)
}
