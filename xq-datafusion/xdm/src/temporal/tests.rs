use std::fmt::Display;

use super::calendar::{day_number, days_in_month, year_month_day};
use super::*;
use crate::Result;

#[track_caller]
fn check(result: Result<impl Display>, expected: &str) {
    assert_eq!(result.map_or_else(|error| error.code.to_owned(), |value| value.to_string()), expected);
}

fn duration(text: &str) -> Duration {
    Duration::parse(text).unwrap()
}

#[test]
fn days_are_numbered_consecutively() {
    assert_eq!(day_number(1970, 1, 1), 0);
    let mut number = day_number(-401, 1, 1);
    for year in -401..=401 {
        for month in 1..=12 {
            let last = days_in_month(year, month);
            assert_eq!(day_number(year, month, 1), number);
            assert_eq!(year_month_day(number), (year, month, 1));
            assert_eq!(year_month_day(number + last - 1), (year, month, last));
            number += last;
        }
    }
}

#[test]
fn lexical_forms_become_canonical() {
    check(DateTime::parse(" 1999-12-31T24:00:00-00:00\n"), "2000-01-01T00:00:00Z");
    check(DateTime::parse("-0044-03-15T01:02:03.4500-05:30"), "-0044-03-15T01:02:03.45-05:30");
    check(Date::parse("2000-02-29+14:00"), "2000-02-29+14:00");
    check(Time::parse("24:00:00"), "00:00:00");
    check(Duration::parse("-P14M1DT25H61M0.50S"), "-P1Y2M2DT2H1M0.5S");
    check(Duration::parse("-P0Y"), "PT0S");
    assert_eq!(duration("P0Y").display_year_month().to_string(), "P0M");
}

#[test]
fn bad_forms_are_errors() {
    for text in ["", "1900-02-29", "01999-01-01", "99-01-01", "1999-1-01", "1999-01-01+14:01", "1999-01-01é"] {
        check(Date::parse(text), "FORG0001");
    }
    for text in ["24:00:01", "12:00", "12:00:60", "12:00:00."] {
        check(Time::parse(text), "FORG0001");
    }
    for text in ["P", "PT", "P1DT", "P1M1Y", "P1.5Y", "PT.5S", "P1H", "+P1D", "P1D1D"] {
        check(Duration::parse(text), "FORG0001");
    }
    check(Duration::parse_year_month("P1YT1M"), "FORG0001");
    check(Duration::parse_day_time("P1M"), "FORG0001");
    check(Date::parse("99999999999999999999-01-01"), "FODT0001");
    check(Duration::parse("P9999999999Y"), "FODT0002");
}

#[test]
fn keys_follow_the_time_line() {
    let time = |text| Time::parse(text).unwrap().key();
    assert_eq!(time("21:30:00+10:30"), time("06:00:00-05:00"));
    assert_eq!(time("12:00:00"), time("12:00:00Z"));
    assert!(time("08:00:00+09:00") < time("17:00:00-06:00"));
    assert!(duration("-P1M").key() < duration("P1M").key());
    assert_ne!(duration("P1M").key(), duration("P30D").key());
}

#[test]
fn moments_move_by_durations() {
    let date = |text| Date::parse(text).unwrap();
    check(date("2000-02-29Z").minus(duration("P1Y")), "1999-02-28Z");
    check(date("2000-10-30").minus(duration("P3DT1H15M")), "2000-10-26");
    check(date("2000-10-30+05:00").since(date("1999-11-28Z")), "P336DT19H");
    check(date("999999999-12-31").plus(duration("P1D")), "FODT0001");
    check(Time::parse("23:12:00+03:00").unwrap().plus(duration("P1DT3H15M")), "02:27:00+03:00");
    check(date("2002-03-07-07:00").adjusted(Some(duration("-PT10H"))), "2002-03-06-10:00");
    check(date("2002-03-07").adjusted(Some(duration("PT15H"))), "FODT0003");
}

#[test]
fn durations_scale() {
    check(duration("P2Y11M").times(2.3), "P6Y9M");
    check(duration("P2Y11M").divided_by(-1.5), "-P1Y11M");
    check(duration("P1000D").times(1.1), "P1100D");
    check(duration("P1D").divided_by(f64::INFINITY), "PT0S");
    check(duration("P1D").divided_by(0.0), "FODT0002");
    check(duration("P1D").times(1e300), "FODT0002");
    check(duration("P1D").times(f64::NAN), "FOCA0005");
    check(duration("P2DT12H").minus(duration("P1DT10H30M")), "P1DT1H30M");
    assert_eq!(duration("P3Y4M").ratio(duration("-P1Y4M")), Ok((5, -2)));
}

#[test]
fn encodings_round_trip() {
    let (moment, length) = (DateTime::parse("-0001-02-03T04:05:06.7-08:00").unwrap(), duration("-P1Y2DT0.3S"));
    let mut bytes = Vec::new();
    moment.encode(&mut bytes);
    length.encode(&mut bytes);
    let rest = &mut bytes.as_slice();
    assert_eq!(
        (DateTime::decode(rest), Duration::decode(rest), Date::decode(rest)),
        (Some(moment), Some(length), None)
    );
}
