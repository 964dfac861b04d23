//! The characters and escape sequences of JSON strings.

use std::borrow::Cow;

/// The letters that may follow a backslash on their own, with what they stand for.
const SHORT: [(char, char); 8] =
    [('"', '"'), ('\\', '\\'), ('/', '/'), ('b', '\x08'), ('f', '\x0C'), ('n', '\n'), ('r', '\r'), ('t', '\t')];

/// A character, an escape sequence, or the two escape sequences of a surrogate pair.
#[derive(Clone, Copy)]
pub(super) struct Unit<'t> {
    /// It may be that of a surrogate.
    pub code: u32,
    pub written: &'t str,
}

impl<'t> Unit<'t> {
    /// `None` at the end of the text, and at a backslash that starts no escape sequence.
    pub fn first(text: &'t str) -> Option<Self> {
        let mut chars = text.chars();
        let (code, length) = match (chars.next()?, chars.next()) {
            ('\\', Some('u')) => match (code_unit(text)?, text.get(6..).and_then(code_unit)) {
                (high @ 0xD800..0xDC00, Some(low @ 0xDC00..0xE000)) => {
                    (0x10000 + ((high - 0xD800) << 10) + (low - 0xDC00), 12)
                }
                (code, _) => (code, 6),
            },
            ('\\', next) => (SHORT.iter().find(|(letter, _)| Some(*letter) == next)?.1.into(), 2),
            (c, _) => (c.into(), c.len_utf8()),
        };
        Some(Self { code, written: &text[..length] })
    }

    pub fn char(self) -> Option<char> {
        char::from_u32(self.code)
    }

    pub fn is_escape(self) -> bool {
        self.written.starts_with('\\')
    }

    pub fn to_escape(self) -> String {
        if self.is_escape() { self.written.to_owned() } else { format!("\\u{:04X}", self.code) }
    }
}

/// The value of the `\uXXXX` that the text starts with.
fn code_unit(text: &str) -> Option<u32> {
    text.strip_prefix("\\u")?.get(..4)?.chars().try_fold(0, |code, digit| Some(code << 4 | digit.to_digit(16)?))
}

/// Ends early at a backslash that starts no escape sequence.
pub(super) fn units(mut text: &str) -> impl Iterator<Item = Unit<'_>> {
    std::iter::from_fn(move || Unit::first(text).inspect(|unit| text = &text[unit.written.len()..]))
}

pub(super) fn is_xml_char(c: char) -> bool {
    !matches!(c, '\0'..='\x08' | '\x0B' | '\x0C' | '\x0E'..='\x1F' | '\u{FFFE}' | '\u{FFFF}')
}

/// Whether the option `escape` has it written as an escape sequence.
pub(super) fn is_special(c: char) -> bool {
    c == '\\' || c.is_control() || !is_xml_char(c)
}

/// The shortest escape sequence of a code below U+10000.
pub(super) fn push_escape(code: u32, out: &mut String) {
    match SHORT.iter().find(|(_, c)| u32::from(*c) == code) {
        Some(&(letter, _)) => out.extend(['\\', letter]),
        None => *out += &format!("\\u{code:04X}"),
    }
}

/// Puts escape sequences in the place of the characters that XML does not allow.
pub(super) fn with_xml_chars(text: &str) -> Cow<'_, str> {
    if text.chars().all(is_xml_char) {
        return text.into();
    }
    let (mut out, mut follows_backslash) = (String::with_capacity(text.len()), false);
    for c in text.chars() {
        // After a backslash it is an error, which a second backslash would hide.
        if is_xml_char(c) || follows_backslash {
            out.push(c);
        } else {
            push_escape(c.into(), &mut out);
        }
        follows_backslash = c == '\\' && !follows_backslash;
    }
    out.into()
}
