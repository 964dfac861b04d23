//! Parsers for the values of options.

use std::time::Duration;

use xq_datafusion::Table;

pub fn binding(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=').map(|(name, value)| (name.to_owned(), value.to_owned())).ok_or("it has no `=`")
}

pub fn typing(text: &str) -> Result<(String, String), String> {
    let (name, column_type) = binding(text)?;
    Table::new().column_as(&name, &column_type).map(|_| (name, column_type)).map_err(|error| error.to_string())
}

/// A number of bytes, with K, M, G or T for powers of 1024.
pub fn size(text: &str) -> Result<usize, &'static str> {
    let upper = text.to_ascii_uppercase();
    let number = upper.trim_end_matches("IB").trim_end_matches('B');
    let power = ['K', 'M', 'G', 'T'].iter().position(|&unit| number.ends_with(unit)).map_or(0, |index| index + 1);
    let number = number[..number.len() - power.min(1)].parse::<f64>().ok().filter(|n| n.is_finite() && *n > 0.0);
    number.map(|number| (number * 1024_f64.powi(power as i32)) as usize).ok_or("expected a size such as 512M or 2G")
}

/// A number of seconds, or of the unit s, m, h or d.
pub fn duration(text: &str) -> Result<Duration, &'static str> {
    let units = [("s", 1), ("m", 60), ("h", 3600), ("d", 86_400), ("", 1)];
    let seconds =
        units.iter().find_map(|(unit, seconds)| text.strip_suffix(unit)?.parse::<u64>().ok()?.checked_mul(*seconds));
    seconds.map(Duration::from_secs).ok_or("expected a time such as 90s, 10m or 2h")
}
