//! Shows the characters that a terminal would obey. They are written `\u001b`, so that JSON stays JSON.

use std::borrow::Cow;
use std::io::{self, Write};

/// C0 and C1 controls other than tab and newline, the separators of lines and paragraphs, and what reorders text.
pub fn is_control(character: char) -> bool {
    (character.is_control() && !matches!(character, '\t' | '\n'))
        || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

pub fn visible(text: &str) -> Cow<'_, str> {
    if !text.contains(is_control) {
        return Cow::Borrowed(text);
    }
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        if is_control(character) {
            shown += &format!("\\u{:04x}", u32::from(character));
        } else {
            shown.push(character);
        }
    }
    Cow::Owned(shown)
}

/// Passes on UTF-8 with its control characters shown, wherever the writes cut it.
pub struct Visible<W> {
    terminal: W,
    /// The first bytes of a character whose rest is still to come.
    pending: Vec<u8>,
}

impl<W> Visible<W> {
    pub fn new(terminal: W) -> Self {
        Self { terminal, pending: Vec::new() }
    }
}

impl<W: Write> Write for Visible<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.pending.extend_from_slice(bytes);
        let whole = match str::from_utf8(&self.pending) {
            Err(error) if error.error_len().is_none() => error.valid_up_to(),
            _ => self.pending.len(),
        };
        self.terminal.write_all(visible(&String::from_utf8_lossy(&self.pending[..whole])).as_bytes())?;
        self.pending.drain(..whole);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.terminal.flush()
    }
}
