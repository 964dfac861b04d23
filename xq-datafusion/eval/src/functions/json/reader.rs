//! JSON text (RFC 7159) as a stream of events. Nesting takes no stack.

use xq_xdm::{Error, Result};

use super::string::Unit;

/// Keys, strings and numbers are as written, without quotes, and are well-formed.
#[derive(Clone, Copy)]
pub(super) enum Token<'t> {
    StartObject,
    StartArray,
    End,
    Key(&'t str),
    String(&'t str),
    Number(&'t str),
    Boolean(bool),
    Null,
}

/// Visits the tokens of the one value that the text must be, after any byte order mark.
pub(super) fn read<'t>(text: &'t str, mut visit: impl FnMut(Token<'t>) -> Result<()>) -> Result<()> {
    let text = text.strip_prefix('\u{FEFF}').unwrap_or(text);
    let mut reader = Reader { text, rest: text };
    // What closes each open object and array.
    let mut closers = Vec::new();
    loop {
        if closers.last() == Some(&"}") {
            reader.expect("\"", "a key in double quotes")?;
            let key = reader.string()?;
            reader.expect(":", "`:`")?;
            visit(Token::Key(key))?;
        }
        let token = reader.value()?;
        visit(token)?;
        let mut needs_comma = false;
        match token {
            Token::StartObject => closers.push("}"),
            Token::StartArray => closers.push("]"),
            _ => needs_comma = true,
        }
        while closers.pop_if(|closer| reader.take(closer)).is_some() {
            visit(Token::End)?;
            needs_comma = true;
        }
        match closers.last() {
            None => return reader.end(),
            Some(&closer) if needs_comma => {
                reader.expect(",", if closer == "}" { "`,` or `}`" } else { "`,` or `]`" })?
            }
            Some(_) => {}
        }
    }
}

struct Reader<'t> {
    text: &'t str,
    rest: &'t str,
}

impl<'t> Reader<'t> {
    /// A whole value, or the start of an object or an array.
    fn value(&mut self) -> Result<Token<'t>> {
        const FIXED: [(&str, Token<'_>); 5] = [
            ("{", Token::StartObject),
            ("[", Token::StartArray),
            ("true", Token::Boolean(true)),
            ("false", Token::Boolean(false)),
            ("null", Token::Null),
        ];
        if self.take("\"") {
            self.string().map(Token::String)
        } else if self.rest.starts_with(|c: char| c == '-' || c.is_ascii_digit()) {
            self.number().map(Token::Number)
        } else {
            let found = FIXED.into_iter().find(|(word, _)| self.take(word));
            found.map(|(_, token)| token).ok_or_else(|| self.expected("a value"))
        }
    }

    /// What follows an opening quote.
    fn string(&mut self) -> Result<&'t str> {
        let start = self.rest;
        loop {
            let plain = self.rest.bytes().take_while(|byte| !matches!(byte, b'"' | b'\\' | ..b' ')).count();
            self.rest = &self.rest[plain..];
            let content = self.since(start);
            if self.skip(&['"']) {
                return Ok(content);
            } else if !self.rest.starts_with('\\') {
                return Err(self.expected("a closing quote"));
            }
            let escape = Unit::first(self.rest).ok_or_else(|| self.expected("a valid escape sequence"))?;
            self.rest = &self.rest[escape.written.len()..];
        }
    }

    fn number(&mut self) -> Result<&'t str> {
        let start = self.rest;
        self.skip(&['-']);
        if !self.skip(&['0']) {
            self.digits()?;
        }
        if self.skip(&['.']) {
            self.digits()?;
        }
        if self.skip(&['e', 'E']) {
            self.skip(&['+', '-']);
            self.digits()?;
        }
        Ok(self.since(start))
    }

    fn digits(&mut self) -> Result<()> {
        let count = self.rest.bytes().take_while(u8::is_ascii_digit).count();
        self.rest = &self.rest[count..];
        if count == 0 { Err(self.expected("a digit")) } else { Ok(()) }
    }

    fn since(&self, start: &'t str) -> &'t str {
        &start[..start.len() - self.rest.len()]
    }

    /// Passes the next character if it is one of these.
    fn skip(&mut self, chars: &[char]) -> bool {
        self.rest.strip_prefix(chars).map(|rest| self.rest = rest).is_some()
    }

    /// Passes whitespace, and then the word if it is next.
    fn take(&mut self, word: &str) -> bool {
        self.skip_whitespace();
        self.rest.strip_prefix(word).map(|rest| self.rest = rest).is_some()
    }

    fn skip_whitespace(&mut self) {
        self.rest = self.rest.trim_start_matches([' ', '\t', '\n', '\r']);
    }

    fn expect(&mut self, word: &str, described: &str) -> Result<()> {
        if self.take(word) { Ok(()) } else { Err(self.expected(described)) }
    }

    fn end(&mut self) -> Result<()> {
        self.skip_whitespace();
        if self.rest.is_empty() { Ok(()) } else { Err(self.expected("the end of the text")) }
    }

    fn expected(&self, wanted: &str) -> Error {
        let before = self.since(self.text);
        let (line, column) = (before.split('\n').count(), 1 + before.chars().rev().take_while(|&c| c != '\n').count());
        let found = match self.rest.chars().take(12).collect::<String>() {
            next if next.is_empty() => "the end of the text".to_owned(),
            next => format!("{next:?}"),
        };
        Error::new("FOJS0001", format!("expected {wanted} at line {line}, column {column} of the JSON, found {found}"))
    }
}
