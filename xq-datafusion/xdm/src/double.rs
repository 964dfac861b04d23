//! The lexical space of `xs:double` and `xs:float`.

use std::fmt;
use std::str::FromStr;

use crate::lexical::trim;

/// Casts text to `xs:double`, or gives `None` where the cast raises FORG0001.
pub fn parse_double(text: &str) -> Option<f64> {
    parse_floating(text)
}

pub(crate) fn parse_floating<T: FromStr + From<f32>>(text: &str) -> Option<T> {
    let text = trim(text);
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    // Past a first digit or point, Rust's grammar is XML Schema's. They differ only in the special values.
    match unsigned.as_bytes().first()? {
        b'0'..=b'9' | b'.' => text.parse().ok(),
        _ => match text {
            "INF" | "+INF" => Some(f32::INFINITY.into()),
            "-INF" => Some(f32::NEG_INFINITY.into()),
            "NaN" => Some(f32::NAN.into()),
            _ => None,
        },
    }
}

/// Writes the fewest digits that read back as `number`, in the form of a cast to `xs:string`.
pub(crate) fn write_floating<T>(number: T, f: &mut fmt::Formatter<'_>) -> fmt::Result
where
    T: Copy + Into<f64> + fmt::Display + fmt::LowerExp,
{
    let wide: f64 = number.into();
    if wide.is_infinite() {
        return f.write_str(if wide > 0.0 { "INF" } else { "-INF" });
    }
    if wide.is_nan() || wide == 0.0 || (1e-6..1e6).contains(&wide.abs()) {
        return write!(f, "{number}");
    }
    let scientific = format!("{number:e}");
    match scientific.split_once('e').ok_or(fmt::Error)? {
        // The xs:float nearest to one millionth lies just below it.
        (_, "-6") => write!(f, "{number}"),
        (mantissa, exponent) if mantissa.contains('.') => write!(f, "{mantissa}E{exponent}"),
        (mantissa, exponent) => write!(f, "{mantissa}.0E{exponent}"),
    }
}

#[cfg(test)]
mod tests {
    use super::parse_double;

    #[test]
    fn follows_xml_schema() {
        for (text, value) in [(" 1.5\n", 1.5), ("+.5", 0.5), ("5.", 5.0), ("-1E2", -100.0), ("INF", f64::INFINITY)] {
            assert_eq!(parse_double(text), Some(value), "{text:?}");
        }
        assert!(parse_double("NaN").is_some_and(f64::is_nan));
        for text in ["", " ", ".", "inf", "infinity", "nan", "-NaN", "1e", "0x1", "1 2", "1_0", "+-1", "\u{a0}1"] {
            assert_eq!(parse_double(text), None, "{text:?}");
        }
    }
}
