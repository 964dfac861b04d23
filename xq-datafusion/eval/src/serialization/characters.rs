//! Character expansion: character maps, then Unicode normalization, then escaping.

use std::borrow::Cow;

use xq_xdm::{Error, Result, normalize_unicode};

use super::{Method, Parameters};

/// Where characters stand, which decides how they are escaped.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Context {
    Text,
    Attribute,
    HtmlAttribute,
    Json,
    /// Nothing can be escaped.
    Plain,
}

impl Parameters {
    /// What a character map puts in is neither normalized nor escaped.
    pub(super) fn expand(&self, text: &str, context: Context, out: &mut String) -> Result<()> {
        let mut start = 0;
        if !self.character_map.is_empty() {
            for (index, character) in text.char_indices() {
                if let Some(replacement) = self.character_map.get(&character) {
                    self.escape(&self.normalized(&text[start..index])?, context, out)?;
                    self.escape(replacement, Context::Plain, out)?;
                    start = index + character.len_utf8();
                }
            }
        }
        self.escape(&self.normalized(&text[start..])?, context, out)
    }

    /// Writes a name, a comment or the like, to which character maps do not apply.
    pub(super) fn verbatim(&self, text: &str, out: &mut String) -> Result<()> {
        self.escape(&self.normalized(text)?, Context::Plain, out)
    }

    /// A section ends inside `]]>`, and before a character that needs a reference.
    pub(super) fn cdata(&self, text: &str, out: &mut String) -> Result<()> {
        let text = self.normalized(text)?;
        let needs_reference = |character| self.needs_reference(character);
        for piece in text.split_inclusive(needs_reference) {
            let plain = piece.strip_suffix(needs_reference).unwrap_or(piece);
            if !plain.is_empty() {
                out.extend(["<![CDATA[", &plain.replace("]]>", "]]]]><![CDATA[>"), "]]>"]);
            }
            self.escape(&piece[plain.len()..], Context::Text, out)?;
        }
        Ok(())
    }

    pub(super) fn normalized<'t>(&self, text: &'t str) -> Result<Cow<'t, str>> {
        let Some(form) = self.normalization_form.as_deref().filter(|_| !text.is_ascii()) else {
            return Ok(text.into());
        };
        let normalized = normalize_unicode(text, form)?;
        // That is how `fn:normalize-unicode` mends such a start.
        if form == "fully-normalized" && normalized.starts_with(' ') && !text.starts_with(' ') {
            return Err(Error::new("SERE0012", "fully normalized text cannot start with a combining character"));
        }
        Ok(normalized.into())
    }

    pub(super) fn escape(&self, text: &str, context: Context, out: &mut String) -> Result<()> {
        let is_ordinary =
            |byte| matches!(byte, b' '..=b'~') && !matches!(byte, b'&' | b'<' | b'>' | b'"' | b'/' | b'\\');
        let mut rest = text;
        loop {
            let (ordinary, tail) =
                rest.split_at(rest.bytes().position(|byte| !is_ordinary(byte)).unwrap_or(rest.len()));
            out.push_str(ordinary);
            let mut characters = tail.chars();
            let Some(character) = characters.next() else { return Ok(()) };
            rest = characters.as_str();
            match context {
                Context::Json => self.json_character(character, out),
                Context::Plain if self.encoding.has(character) => out.push(character),
                Context::Plain => {
                    let message = format!("{} lacks {character:?}, which cannot be escaped here", self.encoding_name());
                    return Err(Error::new("SERE0008", message));
                }
                _ => self.markup_character(character, rest, context, out)?,
            }
        }
    }

    /// Whether a parser would reject it or change it, or the encoding lacks it.
    fn needs_reference(&self, character: char) -> bool {
        character.is_control() && !matches!(character, '\t' | '\n')
            || character == '\u{2028}'
            || !self.encoding.has(character)
    }

    fn markup_character(&self, character: char, rest: &str, context: Context, out: &mut String) -> Result<()> {
        let code = u32::from(character);
        match character {
            '&' | '<' if context == Context::HtmlAttribute && (character == '<' || rest.starts_with('{')) => {
                out.push(character);
            }
            '&' => out.push_str("&amp;"),
            '<' => out.push_str("&lt;"),
            '>' => out.push_str("&gt;"),
            '"' if context != Context::Text => out.push_str("&quot;"),
            '\t' | '\n' if context != Context::Text => out.push_str(&format!("&#x{code:X};")),
            '\u{7F}'..='\u{9F}' if self.method == Method::Html && !self.is_html5() => {
                return Err(Error::new("SERE0014", format!("HTML before version 5 does not allow U+{code:04X}")));
            }
            '\0'..='\u{8}' | '\u{B}' | '\u{C}' | '\u{E}'..='\u{1F}' if self.xml_version() == "1.0" => {
                return Err(Error::new("SERE0006", format!("XML 1.0 does not allow U+{code:04X}")));
            }
            _ if self.needs_reference(character) => out.push_str(&format!("&#x{code:X};")),
            _ => out.push(character),
        }
        Ok(())
    }

    fn json_character(&self, character: char, out: &mut String) {
        match character {
            '"' | '\\' | '/' => out.extend(['\\', character]),
            '\u{8}' => out.push_str("\\b"),
            '\u{C}' => out.push_str("\\f"),
            '\n' => out.push_str("\\n"),
            '\r' => out.push_str("\\r"),
            '\t' => out.push_str("\\t"),
            _ if character.is_control() || !self.encoding.has(character) => {
                out.extend(character.encode_utf16(&mut [0; 2]).iter().map(|unit| format!("\\u{unit:04X}")));
            }
            _ => out.push(character),
        }
    }
}
