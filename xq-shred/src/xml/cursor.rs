//! Scans the small productions that content and the DTD have in common.

use super::chars::{describe, is_char, is_name_char, is_name_start, is_plain_name_byte, is_space};
use super::error::{Cause, Fault, fault};

/// A place in a text. `at` is always on a character boundary.
pub(super) struct Cursor<'a> {
    pub text: &'a str,
    pub at: usize,
    /// The limit on names.
    pub name_bytes: usize,
}

/// A name as written, with at most one colon.
#[derive(Clone, Copy)]
pub(super) struct QName<'a> {
    pub text: &'a str,
    /// Where the local part begins: 0 without a prefix.
    pub local_start: usize,
}

impl<'a> QName<'a> {
    #[inline]
    pub fn prefix(self) -> &'a str {
        &self.text[..self.local_start.saturating_sub(1)]
    }

    #[inline]
    pub fn local(self) -> &'a str {
        &self.text[self.local_start..]
    }
}

pub(super) enum Reference<'a> {
    Char(char),
    Entity(&'a str),
}

impl Reference<'_> {
    /// Turns a reference to one of the five predefined entities into its character.
    pub fn or_predefined(self) -> Self {
        match self {
            Self::Entity("lt") => Self::Char('<'),
            Self::Entity("gt") => Self::Char('>'),
            Self::Entity("amp") => Self::Char('&'),
            Self::Entity("apos") => Self::Char('\''),
            Self::Entity("quot") => Self::Char('"'),
            other => other,
        }
    }
}

impl<'a> Cursor<'a> {
    pub fn new(text: &'a str, at: usize) -> Self {
        Self { text, at, name_bytes: usize::MAX }
    }

    #[inline]
    pub fn rest(&self) -> &'a [u8] {
        &self.text.as_bytes()[self.at..]
    }

    #[inline]
    pub fn peek(&self) -> Option<u8> {
        self.text.as_bytes().get(self.at).copied()
    }

    pub fn peek_char(&self) -> Option<char> {
        self.text[self.at..].chars().next()
    }

    #[inline]
    pub fn take(&mut self, length: usize) -> &'a str {
        self.at += length;
        &self.text[self.at - length..self.at]
    }

    #[inline]
    pub fn eat(&mut self, word: &str) -> bool {
        let found = self.rest().starts_with(word.as_bytes());
        if found {
            self.at += word.len();
        }
        found
    }

    /// Moves past `</name>`, if that comes next.
    #[inline]
    pub fn eat_end_tag(&mut self, name: &str) -> bool {
        let found = matches!(self.rest().get(..name.len() + "</>".len()),
            Some([b'<', b'/', inner @ .., b'>']) if inner == name.as_bytes());
        if found {
            self.at += name.len() + "</>".len();
        }
        found
    }

    #[inline]
    pub fn expect(&mut self, word: &str) -> Result<(), Fault> {
        if self.eat(word) { Ok(()) } else { Err(self.expected(&format!("`{word}`"))) }
    }

    #[cold]
    pub fn expected(&self, what: &str) -> Fault {
        let found = self.peek_char().map_or_else(|| "the end of the input".to_owned(), describe);
        fault(self.at, format!("expected {what}, found {found}"))
    }

    /// Skips whitespace, and says whether there was any.
    #[inline]
    pub fn space(&mut self) -> bool {
        let start = self.at;
        while self.peek().is_some_and(is_space) {
            self.at += 1;
        }
        self.at > start
    }

    /// The production `Eq`.
    #[inline]
    pub fn equals(&mut self) -> Result<(), Fault> {
        self.space();
        self.expect("=")?;
        self.space();
        Ok(())
    }

    #[inline]
    fn skip_ncname(&mut self, what: &str) -> Result<(), Fault> {
        if !self.peek().is_some_and(|byte| byte.is_ascii_alphabetic())
            && !self.peek_char().is_some_and(|c| c != ':' && is_name_start(c))
        {
            return Err(self.expected(what));
        }
        let start = self.at;
        self.at += self.rest().iter().take_while(|byte| is_plain_name_byte(**byte)).count();
        if self.peek().is_some_and(|byte| !byte.is_ascii()) {
            self.take_while(|c| c != ':' && is_name_char(c));
        }
        if self.at - start > self.name_bytes { Err(long_name(start, "a name", self.name_bytes)) } else { Ok(()) }
    }

    pub fn take_while(&mut self, accept: impl Fn(char) -> bool) -> &'a str {
        let rest = &self.text[self.at..];
        self.take(rest.find(|c| !accept(c)).unwrap_or(rest.len()))
    }

    /// A name without a colon, as entities, notations and processing instructions have.
    pub fn ncname(&mut self, what: &str) -> Result<&'a str, Fault> {
        let start = self.at;
        self.skip_ncname(what)?;
        if self.peek() == Some(b':') {
            return Err(fault(self.at, format!("{what} cannot have a colon")));
        }
        Ok(&self.text[start..self.at])
    }

    #[inline]
    pub fn qname(&mut self, what: &str) -> Result<QName<'a>, Fault> {
        let (start, mut local_start) = (self.at, 0);
        self.skip_ncname(what)?;
        if self.eat(":") {
            local_start = self.at - start;
            self.skip_ncname("a local name after the prefix")?;
            if self.peek() == Some(b':') {
                return Err(fault(self.at, "a name cannot have two colons"));
            }
        }
        Ok(QName { text: &self.text[start..self.at], local_start })
    }

    #[inline]
    pub fn opening_quote(&mut self, what: &str) -> Result<u8, Fault> {
        let Some(quote @ (b'"' | b'\'')) = self.peek() else {
            return Err(self.expected(&format!("{what} in quotes")));
        };
        self.at += 1;
        Ok(quote)
    }

    /// What stands between a pair of quotes.
    pub fn literal(&mut self, what: &str) -> Result<&'a str, Fault> {
        let start = self.at;
        let quote = self.opening_quote(what)?;
        self.until(if quote == b'"' { "\"" } else { "'" }, start, what)
    }

    /// An attribute's value as written. Stopping at `<` finds a missing quote without reading the rest of the file.
    #[inline]
    pub fn attribute_literal(&mut self) -> Result<&'a str, Fault> {
        let start = self.at;
        let quote = self.opening_quote("an attribute value")?;
        let Some(length) = memchr::memchr2(quote, b'<', self.rest()) else {
            return Err(unclosed(start, "an attribute value", &char::from(quote).to_string()));
        };
        let value = self.take(length);
        if self.peek() != Some(quote) {
            return Err(fault(self.at, "an attribute value cannot hold `<`: write `&lt;`, or close the quotes"));
        }
        self.at += 1;
        Ok(value)
    }

    /// The text up to `end`, which closes the construct that began at `start`. Moves past `end`.
    pub fn until(&mut self, end: &str, start: usize, what: &str) -> Result<&'a str, Fault> {
        let length = memchr::memmem::find(self.rest(), end.as_bytes()).ok_or_else(|| unclosed(start, what, end))?;
        let text = self.take(length);
        self.at += end.len();
        Ok(text)
    }

    /// A reference, from its `&`.
    pub fn reference(&mut self) -> Result<Reference<'a>, Fault> {
        let start = self.at;
        self.at += 1;
        if !self.eat("#") {
            let name = self.ncname("an entity name (a plain `&` is written `&amp;`)")?;
            if !self.eat(";") {
                return Err(self.expected("`;` to end the reference (a plain `&` is written `&amp;`)"));
            }
            return Ok(Reference::Entity(name));
        }
        let radix = if self.eat("x") { 16 } else { 10 };
        let digits = self.take_while(|c| c.is_digit(radix));
        if digits.is_empty() {
            return Err(self.expected("the digits of a character reference"));
        }
        self.expect(";")?;
        let c = u32::from_str_radix(digits, radix).ok().and_then(char::from_u32).filter(|c| is_char(*c));
        let illegal = || fault(start, format!("`{}` is not a character that XML allows", &self.text[start..self.at]));
        c.map(Reference::Char).ok_or_else(illegal)
    }

    /// A comment, from its `<!--`.
    pub fn comment(&mut self) -> Result<&'a str, Fault> {
        let start = self.at;
        self.expect("<!--")?;
        let text = self.until("--", start, "a comment").map_err(|_| unclosed(start, "a comment", "-->"))?;
        if self.eat(">") { Ok(text) } else { Err(fault(self.at - 2, "a comment cannot hold `--`")) }
    }

    /// The target and the data of a processing instruction, from its `<?`.
    pub fn processing_instruction(&mut self) -> Result<(&'a str, &'a str), Fault> {
        let start = self.at;
        self.expect("<?")?;
        let target = self.ncname("the target of a processing instruction")?;
        if target.eq_ignore_ascii_case("xml") {
            let message = "the target `xml` is reserved: a declaration comes first in its file, as `<?xml version=`";
            return Err(fault(start, message));
        }
        if !self.space() && !self.rest().starts_with(b"?>") {
            return Err(self.expected("a space or `?>`"));
        }
        Ok((target, self.until("?>", start, "a processing instruction")?))
    }
}

#[cold]
pub(super) fn long_name(offset: usize, what: &str, limit: usize) -> Fault {
    fault(offset, format!("{what} is longer than {limit} bytes: raise `Loader::max_name_size`"))
}

#[cold]
pub(super) fn unclosed(offset: usize, what: &str, end: &str) -> Fault {
    Box::new(Cause::Unclosed { offset, message: format!("{what} begins here, but the input ends before its `{end}`") })
}
