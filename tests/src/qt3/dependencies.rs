//! What we claim, in the terms of the suite's dependencies.

use roxmltree::Node;

use super::catalog::children;

/// Any other feature is claimed, so that a case is never skipped for a name that is new to us.
const UNCLAIMED_FEATURES: &[&str] = &[
    "arbitraryPrecisionDecimal",
    "fn-format-integer-CLDR",
    "fn-load-xquery-module",
    "fn-transform-XSLT",
    "fn-transform-XSLT30",
    "namespace-axis",
    "remote_http",
    "schema-location-hint",
    "schemaAware",
    "schemaImport",
    "schemaValidation",
    "staticTyping",
    "typedData",
    "xpath-1.0-compatibility",
];

/// Whether all of the dependencies that a test set or a case declares are met.
pub fn are_met(parent: Node<'_, '_>) -> bool {
    children(parent, "dependency").all(|dependency| {
        let kind = dependency.attribute("type").unwrap_or_default();
        let mut alternatives = dependency.attribute("value").unwrap_or_default().split_whitespace();
        let wanted = !matches!(dependency.attribute("satisfied"), Some("false" | "0"));
        alternatives.any(|value| is_claimed(kind, value)) == wanted
    })
}

fn is_claimed(kind: &str, value: &str) -> bool {
    match kind {
        "spec" => matches!(value, "XQ10+" | "XQ30+" | "XQ31" | "XQ31+"),
        "feature" => !UNCLAIMED_FEATURES.contains(&value),
        "xml-version" => matches!(value, "1.0" | "1.0:5+"),
        "xsd-version" => value == "1.1",
        "language" | "default-language" => value == "en" || value.starts_with("en-"),
        "calendar" => matches!(value, "AD" | "ISO"),
        // Digits of any script, but not the letters and ideographs that a language counts with.
        "format-integer-sequence" => value.chars().all(char::is_numeric),
        "unicode-version" => value.split('.').next().unwrap_or_default().parse::<u32>().is_ok_and(|major| major >= 14),
        "unicode-normalization-form" => matches!(value, "NFC" | "NFD" | "NFKC" | "NFKD" | "FULLY-NORMALIZED"),
        _ => true,
    }
}
