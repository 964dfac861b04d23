//! The XML declaration of a document, and the text declaration of an external entity.

use super::chars::is_space;
use super::cursor::Cursor;
use super::error::{Fault, fault};

pub(super) struct Declaration<'a> {
    pub version: Option<&'a str>,
    pub encoding: Option<&'a str>,
    pub standalone: Option<bool>,
}

impl<'a> Declaration<'a> {
    pub fn is_next(cursor: &Cursor<'_>) -> bool {
        cursor.rest().strip_prefix(b"<?xml").and_then(<[u8]>::first).is_some_and(|byte| is_space(*byte))
    }

    /// Scans either kind of declaration. Which parts it must have is for the caller to check.
    pub fn scan(cursor: &mut Cursor<'a>) -> Result<Self, Fault> {
        cursor.expect("<?xml")?;
        let version = part(cursor, "version", "`1.0`", |value| {
            value.strip_prefix("1.").is_some_and(|minor| !minor.is_empty() && minor.bytes().all(|b| b.is_ascii_digit()))
        })?;
        let encoding = part(cursor, "encoding", "the name of an encoding", |value| {
            value.starts_with(|c: char| c.is_ascii_alphabetic())
        })?;
        let standalone = part(cursor, "standalone", "`yes` or `no`", |value| matches!(value, "yes" | "no"))?;
        cursor.space();
        if !cursor.eat("?>") {
            return Err(cursor.expected("`?>` (a declaration has version, encoding and standalone, in this order)"));
        }
        Ok(Self { version, encoding, standalone: standalone.map(|value| value == "yes") })
    }
}

fn part<'a>(
    cursor: &mut Cursor<'a>,
    name: &str,
    expected: &str,
    is_valid: fn(&str) -> bool,
) -> Result<Option<&'a str>, Fault> {
    let before = cursor.at;
    if !(cursor.space() && cursor.eat(name)) {
        cursor.at = before;
        return Ok(None);
    }
    cursor.equals()?;
    let quote = cursor.opening_quote(expected)?;
    let start = cursor.at;
    let value = cursor.take_while(|c| c.is_ascii_alphanumeric() || "._-".contains(c));
    cursor.expect(if quote == b'"' { "\"" } else { "'" })?;
    if is_valid(value) { Ok(Some(value)) } else { Err(fault(start, format!("expected {expected}, found `{value}`"))) }
}
