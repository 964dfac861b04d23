//! A recursive descent parser that reads characters, not tokens, since what a token is depends on the context.
//!
//! This file is the cursor; the others hold the productions. Between productions the cursor rests on the next
//! token, past whitespace and comments. Where the grammar makes whitespace explicit, productions move it with the
//! `raw` methods, which skip nothing, and call [`Parser::end_token`] when they are done.

mod control;
mod direct;
mod extensions;
mod flwor;
mod operator;
mod path;
mod primary;
mod prolog;
mod terminal;
mod types;

use xq_xdm::{Error, Result, Span};

use super::lexical::{is_space, is_xml_char, leading, leading_ncname, normalize_line_ends};
use super::{Expr, ExprKind};
use crate::with_stack;

/// A copy is a bookmark, for looking ahead.
#[derive(Clone, Copy)]
pub(super) struct Parser<'a> {
    text: &'a str,
    position: usize,
    /// Where the last token ended.
    token_end: usize,
    nesting: usize,
    max_nesting: usize,
}

impl<'a> Parser<'a> {
    /// Reads all of `text` as one production.
    pub(super) fn whole<T>(
        text: &'a str,
        max_nesting: usize,
        production: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        if let Some((start, c)) = text.char_indices().find(|&(_, c)| !is_xml_char(c)) {
            let message = format!("expected a character that XML allows, found U+{:04X}", u32::from(c));
            return Err(syntax_error(message, Span { start, end: start + c.len_utf8() }));
        }
        let position = if text.starts_with('\u{FEFF}') { '\u{FEFF}'.len_utf8() } else { 0 };
        let mut parser = Self { text, position, token_end: 0, nesting: 0, max_nesting };
        parser.end_token();
        let parsed = production(&mut parser)?;
        if parser.after(&[";"]).is_some_and(|next| !next.rest().is_empty()) {
            return Err(parser.left_out("a `;` between expressions", extensions::SCRIPTING));
        }
        if parser.rest().is_empty() { Ok(parsed) } else { Err(parser.expected("the end of the query")) }
    }

    fn rest(&self) -> &'a str {
        &self.text[self.position..]
    }

    /// Ends a token here, and moves to the next. A comment that is never closed is left for the error to name.
    fn end_token(&mut self) {
        self.token_end = self.position;
        loop {
            self.raw_space();
            match comment_length(self.rest()) {
                Some(length) => self.position += length,
                None => return,
            }
        }
    }

    fn take_token(&mut self, length: usize) {
        self.position += length;
        self.end_token();
    }

    /// Whether the next token is this keyword, or begins with this symbol.
    fn at(&self, token: &str) -> bool {
        let rest = self.rest();
        if !rest.starts_with(token) {
            false
        } else if token.starts_with(|c: char| c.is_ascii_alphabetic()) {
            leading_ncname(rest).len() == token.len()
        } else {
            !rest.starts_with("(:")
        }
    }

    /// The cursor behind these tokens, if they come next.
    fn after(&self, tokens: &[&str]) -> Option<Self> {
        let mut ahead = *self;
        tokens.iter().all(|token| ahead.eat(token)).then_some(ahead)
    }

    fn at_all(&self, tokens: &[&str]) -> bool {
        self.after(tokens).is_some()
    }

    fn eat(&mut self, token: &str) -> bool {
        let found = self.at(token);
        if found {
            self.take_token(token.len());
        }
        found
    }

    /// Takes all of these tokens, or none.
    fn eat_all(&mut self, tokens: &[&str]) -> bool {
        self.after(tokens).map(|ahead| *self = ahead).is_some()
    }

    fn expect(&mut self, token: &str) -> Result<()> {
        if self.eat(token) { Ok(()) } else { Err(self.expected(&format!("`{token}`"))) }
    }

    /// Takes one of two keywords, and tells whether it was the first.
    fn either(&mut self, first: &str, second: &str) -> Result<bool> {
        if self.eat(first) {
            Ok(true)
        } else if self.eat(second) {
            Ok(false)
        } else {
            Err(self.expected(&format!("`{first}` or `{second}`")))
        }
    }

    /// `(token production)?`
    fn introduced<T>(&mut self, token: &str, production: impl FnOnce(&mut Self) -> Result<T>) -> Result<Option<T>> {
        self.eat(token).then(|| production(self)).transpose()
    }

    /// `item (separator item)*`
    fn separated<T>(&mut self, separator: &str, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(separator) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// `open (item ("," item)*)? close`
    fn list<T>(&mut self, open: &str, close: &str, item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        self.expect(open)?;
        let items = if self.at(close) { Vec::new() } else { self.separated(",", item)? };
        if self.eat(close) { Ok(items) } else { Err(self.expected(&format!("`,` or `{close}`"))) }
    }

    fn raw_eat(&mut self, text: &str) -> bool {
        let found = self.rest().starts_with(text);
        if found {
            self.position += text.len();
        }
        found
    }

    fn raw_expect(&mut self, text: &str) -> Result<()> {
        if self.raw_eat(text) { Ok(()) } else { Err(self.expected(&format!("`{text}`"))) }
    }

    fn raw_while(&mut self, class: impl Fn(char) -> bool) -> &'a str {
        let run = leading(self.rest(), class);
        self.position += run.len();
        run
    }

    /// Skips whitespace, and tells whether there was any.
    fn raw_space(&mut self) -> bool {
        !self.raw_while(is_space).is_empty()
    }

    /// Takes the text before `close`, and `close`, which ends the `construct` that began at `start`.
    fn raw_until(&mut self, close: &str, construct: &str, start: usize) -> Result<String> {
        let (content, _) = self.rest().split_once(close).ok_or_else(|| self.unclosed(close, construct, start))?;
        self.position += content.len() + close.len();
        Ok(normalize_line_ends(content))
    }

    /// Reads a production one level deeper. Every cycle of productions passes through here.
    fn nested<T>(&mut self, production: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.nesting > self.max_nesting {
            let message = format!(
                "the query nests deeper than the limit of {} levels, which `Query::max_nesting` raises",
                self.max_nesting
            );
            return Err(Error::new(Error::LIMIT, message).at(self.next_span()));
        }
        self.nesting += 1;
        let parsed = with_stack(|| production(self));
        self.nesting -= 1;
        parsed
    }

    fn span_from(&self, start: usize) -> Span {
        Span { start, end: self.token_end }
    }

    /// The expression that began at `start` and ended with the last token.
    fn finish(&self, start: usize, kind: ExprKind) -> Expr {
        Expr { kind: Box::new(kind), span: self.span_from(start) }
    }

    /// The next word, number or character.
    fn next_span(&self) -> Span {
        let rest = self.rest();
        let word = leading_ncname(rest).len().max(leading(rest, |c| c.is_ascii_digit()).len());
        Span { start: self.position, end: self.position + word.max(rest.chars().next().map_or(0, char::len_utf8)) }
    }

    fn expected(&self, what: &str) -> Error {
        if self.rest().starts_with("(:") && comment_length(self.rest()).is_none() {
            return self.unclosed(":)", "comment", self.position);
        }
        if let Some(error) = self.extension_here() {
            return error;
        }
        let span = self.next_span();
        let found = match &self.text[span.start..span.end] {
            "" => "the end of the query".to_owned(),
            text if text.starts_with(is_space) => "whitespace".to_owned(),
            text if text.starts_with(char::is_whitespace) => format!("the character {}", text.escape_unicode()),
            text => format!("`{text}`"),
        };
        syntax_error(format!("expected {what}, found {found}"), span)
    }

    /// The place is where the construct opens, since the end of the query tells nothing.
    fn unclosed(&self, close: &str, construct: &str, start: usize) -> Error {
        let message = format!("expected `{close}` to close this {construct}, found the end of the query");
        syntax_error(message, Span { start, end: start + 1 })
    }
}

fn syntax_error(message: impl Into<String>, span: Span) -> Error {
    Error::new("XPST0003", message).at(span)
}

/// The length of the comment at the start of `text`, if there is one and it is closed.
fn comment_length(text: &str) -> Option<usize> {
    let bytes = text.strip_prefix("(:")?.as_bytes();
    let (mut index, mut open) = (0, 1_usize);
    while open > 0 {
        match bytes.get(index..index + 2)? {
            b"(:" => (index, open) = (index + 2, open + 1),
            b":)" => (index, open) = (index + 2, open - 1),
            _ => index += 1,
        }
    }
    Some(index + 2)
}
