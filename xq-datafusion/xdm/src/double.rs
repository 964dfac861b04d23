//! The lexical space of `xs:double`.

/// Casts text to `xs:double`, or gives `None` where the cast raises FORG0001.
pub fn parse_double(text: &str) -> Option<f64> {
    let text = text.trim_matches([' ', '\t', '\n', '\r']);
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    // Past a first digit or point, Rust's grammar is XML Schema's. They differ only in the special values.
    match unsigned.as_bytes().first()? {
        b'0'..=b'9' | b'.' => text.parse().ok(),
        _ => match text {
            "INF" | "+INF" => Some(f64::INFINITY),
            "-INF" => Some(f64::NEG_INFINITY),
            "NaN" => Some(f64::NAN),
            _ => None,
        },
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
