//! Names, literals and references.

use xq_xdm::{Error, Result, Span};

use super::{Parser, syntax_error};
use crate::syntax::lexical::{collapse_whitespace, is_name_start, is_xml_char, leading_ncname, normalize_line_ends};
use crate::syntax::{Literal, Name, NameTest, Qualifier};

const ENTITIES: [(&str, char); 5] = [("&lt;", '<'), ("&gt;", '>'), ("&amp;", '&'), ("&quot;", '"'), ("&apos;", '\'')];

impl Parser<'_> {
    pub(super) fn at_name(&self) -> bool {
        self.rest().starts_with(is_name_start)
    }

    pub(super) fn raw_ncname(&mut self) -> Result<String> {
        let name = leading_ncname(self.rest());
        if name.is_empty() {
            return Err(self.expected("a name"));
        }
        self.position += name.len();
        Ok(name.to_owned())
    }

    pub(super) fn ncname(&mut self) -> Result<String> {
        let name = self.raw_ncname()?;
        self.end_token();
        Ok(name)
    }

    /// Takes a colon only where it joins two parts of a name, so not that of `:=`, `::` or `map { a: 1 }`.
    fn raw_eat_name_colon(&mut self) -> bool {
        self.rest().strip_prefix(':').is_some_and(|rest| rest.starts_with(is_name_start)) && self.raw_eat(":")
    }

    pub(super) fn raw_qname(&mut self) -> Result<Name> {
        let start = self.position;
        let first = self.raw_ncname()?;
        let (qualifier, local) = if self.raw_eat_name_colon() {
            (Qualifier::Prefix(first), self.raw_ncname()?)
        } else {
            (Qualifier::Unprefixed, first)
        };
        Ok(Name { qualifier, local, span: Span { start, end: self.position } })
    }

    pub(super) fn raw_name(&mut self) -> Result<Name> {
        let start = self.position;
        let Some(qualifier) = self.raw_braced_uri()? else { return self.raw_qname() };
        Ok(Name { qualifier, local: self.raw_ncname()?, span: Span { start, end: self.position } })
    }

    pub(in crate::syntax) fn name(&mut self) -> Result<Name> {
        let name = self.raw_name()?;
        self.end_token();
        Ok(name)
    }

    pub(super) fn variable_name(&mut self) -> Result<Name> {
        self.expect("$")?;
        self.name()
    }

    fn raw_braced_uri(&mut self) -> Result<Option<Qualifier>> {
        if !self.raw_eat("Q{") {
            return Ok(None);
        }
        let mut uri = String::new();
        loop {
            uri.push_str(self.raw_while(|c| !matches!(c, '&' | '{' | '}')));
            if !self.rest().starts_with('&') {
                self.raw_expect("}")?;
                return Ok(Some(Qualifier::Uri(collapse_whitespace(&uri))));
            }
            uri.push(self.raw_reference()?);
        }
    }

    pub(super) fn name_test(&mut self) -> Result<NameTest> {
        let start = self.position;
        let (qualifier, local) = if self.raw_eat("*") {
            (None, self.raw_eat_name_colon().then(|| self.raw_ncname()).transpose()?)
        } else if let Some(uri) = self.raw_braced_uri()? {
            (Some(uri), (!self.raw_eat("*")).then(|| self.raw_ncname()).transpose()?)
        } else if self.at_name() {
            let name = self.raw_qname()?;
            if name.qualifier == Qualifier::Unprefixed && self.raw_eat(":*") {
                (Some(Qualifier::Prefix(name.local)), None)
            } else {
                (Some(name.qualifier), Some(name.local))
            }
        } else {
            return Err(self.expected("a name or `*`"));
        };
        self.end_token();
        Ok(NameTest { qualifier, local, span: self.span_from(start) })
    }

    pub(super) fn at_string(&self) -> bool {
        self.rest().starts_with(['"', '\''])
    }

    pub(super) fn at_digit(&self) -> bool {
        self.rest().starts_with(|c: char| c.is_ascii_digit())
    }

    pub(super) fn at_literal(&self) -> bool {
        self.at_string() || matches!(self.rest().as_bytes(), [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..])
    }

    pub(super) fn literal(&mut self) -> Result<Literal> {
        if self.at_string() {
            self.string().map(Literal::String)
        } else if self.at_literal() {
            self.number()
        } else {
            Err(self.expected("a string or a number"))
        }
    }

    fn number(&mut self) -> Result<Literal> {
        let start = self.position;
        let mut literal: fn(String) -> Literal = Literal::Integer;
        self.raw_while(|c| c.is_ascii_digit());
        if self.raw_eat(".") {
            self.raw_while(|c| c.is_ascii_digit());
            literal = Literal::Decimal;
        }
        if let [b'e' | b'E', b'0'..=b'9', ..] | [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] = self.rest().as_bytes() {
            self.position += 2;
            self.raw_while(|c| c.is_ascii_digit());
            literal = Literal::Double;
        }
        if self.at_name() {
            return Err(self.expected("a space or a symbol after the number"));
        }
        self.end_token();
        Ok(literal(self.text[start..self.token_end].to_owned()))
    }

    pub(super) fn integer(&mut self) -> Result<String> {
        let before = *self;
        if self.at_digit()
            && let Literal::Integer(digits) = self.number()?
        {
            return Ok(digits);
        }
        Err(before.expected("an integer"))
    }

    pub(super) fn raw_quote(&mut self) -> Result<&'static str> {
        ["\"", "'"].into_iter().find(|quote| self.raw_eat(quote)).ok_or_else(|| self.expected("a string in quotes"))
    }

    pub(super) fn string(&mut self) -> Result<String> {
        let start = self.position;
        let quote = self.raw_quote()?;
        let mut value = String::new();
        loop {
            value += &normalize_line_ends(self.raw_while(|c| c != '&' && !quote.starts_with(c)));
            if self.rest().is_empty() {
                return Err(self.unclosed(quote, "string", start));
            } else if !self.raw_eat(quote) {
                value.push(self.raw_reference()?);
            } else if self.raw_eat(quote) {
                value += quote;
            } else {
                self.end_token();
                return Ok(value);
            }
        }
    }

    pub(super) fn uri(&mut self) -> Result<String> {
        Ok(collapse_whitespace(&self.string()?))
    }

    /// A predefined entity reference or a character reference. The cursor is on its `&`.
    pub(super) fn raw_reference(&mut self) -> Result<char> {
        let start = self.position;
        if let Some((_, c)) = ENTITIES.into_iter().find(|(entity, _)| self.raw_eat(entity)) {
            return Ok(c);
        }
        let radix = if self.raw_eat("&#x") {
            16
        } else if self.raw_eat("&#") {
            10
        } else {
            let end = start + 1 + leading_ncname(&self.rest()[1..]).len();
            let message = format!(
                "expected `&amp;`, `&lt;`, `&gt;`, `&quot;`, `&apos;` or a character reference, found `{}`",
                &self.text[start..end]
            );
            return Err(syntax_error(message, Span { start, end }));
        };
        let digits = self.raw_while(|c| c.is_digit(radix));
        if digits.is_empty() {
            return Err(self.expected("the digits of a character reference"));
        }
        self.raw_expect(";")?;
        u32::from_str_radix(digits, radix).ok().and_then(char::from_u32).filter(|&c| is_xml_char(c)).ok_or_else(|| {
            let message = format!("`{}` is not a character that XML allows", &self.text[start..self.position]);
            Error::new("XQST0090", message).at(Span { start, end: self.position })
        })
    }
}
