//! `fn:parse-ietf-date` (Functions and Operators 3.1, 9.9.1).

use std::sync::LazyLock;

use regex::Regex;

use super::{Arguments, Builtin, give};
use crate::lexical::trim;
use crate::temporal::DateTime;
use crate::{Atomic, Error, Result};

pub(super) const FUNCTIONS: &[Builtin] =
    &[Builtin::new("fn:parse-ietf-date(xs:string?) as xs:dateTime?", parse_ietf_date).empty_if_first_is().fallible()];

const MONTHS: [&str; 12] = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

/// With their hours east of UTC.
const ZONES: [(&str, i8); 11] = [
    ("UT", 0),
    ("UTC", 0),
    ("GMT", 0),
    ("EST", -5),
    ("EDT", -4),
    ("CST", -6),
    ("CDT", -5),
    ("MST", -7),
    ("MDT", -6),
    ("PST", -8),
    ("PDT", -7),
];

/// The grammar's two orders of the parts: `datespec` with a time, and `asctime`.
static FORMS: LazyLock<Vec<Regex>> = LazyLock::new(|| {
    let s = r"[ \t\r\n]";
    let dayname = "Mon|Tue|Wed|Thu|Fri|Sat|Sun|Monday|Tuesday|Wednesday|Thursday|Friday|Saturday|Sunday";
    let dsep = format!("(?:{s}+|{s}*-{s}*)");
    let (day, year) = (r"(?<day>\d\d?)", r"(?<year>\d\d(?:\d\d)?)");
    let month = format!("(?<month>{})", MONTHS.join("|"));
    let tzname = ZONES.map(|(name, _)| name).join("|");
    let tzoffset = r"(?<sign>[+-])(?<zone_hours>\d\d?):?(?<zone_minutes>\d\d)?";
    let timezone = format!(r"(?<zone>{tzname})|{tzoffset}(?:{s}*\({s}*(?:{tzname}){s}*\))?");
    let time = format!(r"(?<hours>\d\d?):(?<minutes>\d\d)(?::(?<seconds>\d\d(?:\.\d+)?))?(?:{s}*(?:{timezone}))?");
    [format!("{day}{dsep}{month}{dsep}{year}{s}+{time}"), format!("{month}{dsep}{day}{s}+{time}{s}+{year}")]
        .iter()
        .filter_map(|form| Regex::new(&format!("(?i-u)^(?:(?:{dayname}),?{s}+)?{form}$")).ok())
        .collect()
});

/// The same date in the syntax of `xs:dateTime`, whose parser checks the ranges of the parts.
fn to_lexical(text: &str) -> Option<String> {
    let parts = FORMS.iter().find_map(|form| form.captures(text))?;
    let part = |name| parts.name(name).map(|found| found.as_str());
    let (year, month, day) = (part("year")?, part("month")?, part("day")?);
    let century = if year.len() == 2 { "19" } else { "" };
    let month = MONTHS.iter().position(|name| name.eq_ignore_ascii_case(month))? + 1;
    let (hours, minutes, seconds) = (part("hours")?, part("minutes")?, part("seconds").unwrap_or("00"));
    let zone = match part("sign") {
        Some(sign) => format!("{sign}{:0>2}:{}", part("zone_hours")?, part("zone_minutes").unwrap_or("00")),
        None => {
            let zone = part("zone").unwrap_or("UTC");
            format!("{:+03}:00", ZONES.iter().find(|(name, _)| name.eq_ignore_ascii_case(zone))?.1)
        }
    };
    Some(format!("{century}{year}-{month:02}-{day:0>2}T{hours:0>2}:{minutes}:{seconds}{zone}"))
}

fn parse_ietf_date(arguments: Arguments<'_>, out: &mut Vec<Atomic>) -> Result<()> {
    let text = arguments.string(0);
    let invalid = |reason: &str| Error::new("FORG0010", format!("{text:?} is not an IETF date: {reason}"));
    let lexical =
        to_lexical(trim(text)).ok_or_else(|| invalid("expected a form like Sun, 06 Nov 1994 08:49:37 GMT"))?;
    give(out, Atomic::DateTime(DateTime::parse(&lexical).map_err(|error| invalid(&error.message))?))
}
