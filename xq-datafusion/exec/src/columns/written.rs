//! Numbers and times as people write them, turned into the forms of XML Schema.

use chrono::format::{Parsed, StrftimeItems};
use chrono::{DateTime, Month, NaiveTime, Weekday};
use datafusion::arrow::datatypes::DataType;

/// The name of the format of mail and RSS: `Tue, 3 Jun 2003 09:39:21 GMT`.
pub const RFC_822: &str = "rfc822";

/// `1.234,5` is `1234.5`. A point, a space or an apostrophe may stand only between groups of three digits.
pub fn with_point(text: &str) -> Option<String> {
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    let (whole, fraction) = unsigned.split_once(',').map_or((unsigned, None), |(whole, rest)| (whole, Some(rest)));
    let groups = Vec::from_iter(whole.split(['.', ' ', '\u{a0}', '\u{202f}', '\'', '’']));
    let is_grouped = match &groups[..] {
        [first, rest @ ..] if !rest.is_empty() => {
            (1..=3).contains(&first.len()) && !first.starts_with('0') && rest.iter().all(|group| group.len() == 3)
        }
        _ => true,
    };
    let sign = &text[..text.len() - unsigned.len()];
    let (point, fraction) = fraction.map_or(("", ""), |fraction| (".", fraction));
    (is_grouped && !fraction.contains('.')).then(|| format!("{sign}{}{point}{fraction}", groups.concat()))
}

/// Why no value can be read in `format`.
pub fn format_fault(format: &str) -> Option<&'static str> {
    if format.contains("%Z") {
        Some("the name of a time zone (%Z) does not tell its offset: use %z, or write the name into the format")
    } else if format != RFC_822 && (!format.contains('%') || StrftimeItems::new(format).parse().is_err()) {
        Some("it is neither rfc822 nor a format of strftime, such as %d.%m.%Y")
    } else {
        None
    }
}

/// A date, a time or a timestamp in `format`, as ISO 8601 has it. A month stands for its first day, and a day for its start.
pub fn as_iso(text: &str, format: &str, target: &DataType) -> Option<String> {
    let (date, time, offset) = if format == RFC_822 {
        let moment = DateTime::parse_from_rfc2822(&as_in_mail(text)).ok()?;
        (Some(moment.date_naive()), moment.time(), Some(*moment.offset()))
    } else {
        let mut parts = Parsed::new();
        chrono::format::parse(&mut parts, text, StrftimeItems::new(format)).ok()?;
        // `%Y` also takes the `24` of 2024, as a year of the first century.
        if parts.year().is_some_and(|year| year < 1000 && !text.contains(&format!("{year:04}"))) {
            return None;
        }
        if let Some(seconds) = parts.timestamp() {
            let moment = DateTime::from_timestamp(seconds, parts.nanosecond().unwrap_or(0))?.fixed_offset();
            (Some(moment.date_naive()), moment.time(), Some(*moment.offset()))
        } else {
            (date(&parts), time(&parts)?, parts.to_fixed_offset().ok())
        }
    };
    Some(match target {
        DataType::Date32 => date?.to_string(),
        DataType::Timestamp(..) => format!("{}T{time}{}", date?, offset.map(|it| it.to_string()).unwrap_or_default()),
        _ => time.to_string(),
    })
}

/// Feeds also have a wrong day of the week, which tells nothing, whole names of months, `UTC` and `+02:00`.
fn as_in_mail(text: &str) -> String {
    let is_day = |name: &str| name.parse::<Weekday>().is_ok();
    let text = text.split_once(',').filter(|(name, _)| is_day(name)).map_or(text, |(_, rest)| rest);
    let word = |word: &str| match word.parse::<Month>() {
        Ok(month) => month.name()[..3].to_owned(),
        _ if word == "UTC" => "GMT".to_owned(),
        _ if word.starts_with(['+', '-']) => word.replacen(':', "", 1),
        _ => word.to_owned(),
    };
    Vec::from_iter(text.split_ascii_whitespace().map(word)).join(" ")
}

fn date(parts: &Parsed) -> Option<chrono::NaiveDate> {
    let mut parts = parts.clone();
    if parts.ordinal().or(parts.day()).is_none() && parts.weekday().is_none() {
        parts.set_month(parts.month().unwrap_or(1).into()).and_then(|()| parts.set_day(1)).ok()?;
    }
    parts.to_naive_date().ok()
}

fn time(parts: &Parsed) -> Option<NaiveTime> {
    if parts.hour_mod_12().or(parts.minute()).is_none() {
        return Some(NaiveTime::MIN);
    }
    let mut parts = parts.clone();
    parts.set_minute(parts.minute().unwrap_or(0).into()).ok()?;
    parts.to_naive_time().ok()
}
