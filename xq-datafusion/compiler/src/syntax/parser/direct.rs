//! Direct constructors and string constructors, in which whitespace and `(: :)` are content.

use std::mem::take;

use xq_xdm::{Error, Result, Span};

use super::{Parser, syntax_error};
use crate::syntax::lexical::{is_space, normalize_line_ends};
use crate::syntax::{Constructor, Content, DirectAttribute, Expr, ExprKind, Name, TemplatePart};

impl Parser<'_> {
    pub(super) fn raw_direct_constructor(&mut self) -> Result<Expr> {
        let start = self.position;
        let constructor = if self.raw_eat("<!--") {
            self.raw_comment(start)?
        } else if self.raw_eat("<?") {
            self.raw_processing_instruction(start)?
        } else {
            self.raw_element()?
        };
        self.token_end = self.position;
        Ok(self.finish(start, ExprKind::Constructor(constructor)))
    }

    fn raw_comment(&mut self, start: usize) -> Result<Constructor> {
        let content = self.raw_until("--", "comment", start)?;
        if self.raw_eat(">") {
            Ok(Constructor::DirectComment(content))
        } else {
            Err(self.expected("`>` after `--` in a comment"))
        }
    }

    fn raw_processing_instruction(&mut self, start: usize) -> Result<Constructor> {
        let before = *self;
        let target = self.raw_ncname()?;
        if target.eq_ignore_ascii_case("xml") {
            return Err(before.expected("a target other than `xml`"));
        }
        if !self.raw_space() && !self.at("?>") {
            return Err(self.expected("whitespace or `?>`"));
        }
        let content = self.raw_until("?>", "processing instruction", start)?;
        Ok(Constructor::DirectProcessingInstruction { target, content })
    }

    fn raw_element(&mut self) -> Result<Constructor> {
        self.raw_expect("<")?;
        let name = self.raw_qname()?;
        let mut attributes = Vec::new();
        while self.raw_space() && self.at_name() {
            attributes.push(self.raw_attribute()?);
        }
        let content = if self.raw_eat("/>") {
            Vec::new()
        } else if self.raw_eat(">") {
            let content = self.raw_content(&name)?;
            self.raw_end_tag(&name)?;
            content
        } else {
            return Err(self.expected("`>`, `/>`, or whitespace and an attribute"));
        };
        Ok(Constructor::DirectElement { name, attributes, content })
    }

    fn raw_end_tag(&mut self, element: &Name) -> Result<()> {
        self.raw_expect("</")?;
        let name = self.raw_qname()?;
        self.raw_space();
        self.raw_expect(">")?;
        if name.qualifier == element.qualifier && name.local == element.local {
            Ok(())
        } else {
            Err(Error::new("XQST0118", format!("expected `</{element}>`, found `</{name}>`")).at(name.span))
        }
    }

    fn raw_attribute(&mut self) -> Result<DirectAttribute> {
        let name = self.raw_qname()?;
        self.raw_space();
        self.raw_expect("=")?;
        self.raw_space();
        let start = self.position;
        let quote = self.raw_quote()?;
        let (mut value, mut text) = (Vec::new(), String::new());
        loop {
            let run = self.raw_while(|c| !is_markup(c) && !quote.starts_with(c));
            text += &normalize_line_ends(run).replace(is_space, " ");
            if let Some(c) = self.raw_escape()? {
                text.push(c);
            } else if self.at("{") {
                push_text(&mut value, &mut text);
                value.push(TemplatePart::Enclosed(self.raw_delimited("{", "}")?));
            } else if self.at("<") {
                return Err(self.expected("`&lt;` in an attribute value"));
            } else if !self.raw_eat(quote) {
                return Err(self.unclosed(quote, "attribute value", start));
            } else if self.raw_eat(quote) {
                text += quote;
            } else {
                push_text(&mut value, &mut text);
                return Ok(DirectAttribute { name, value });
            }
        }
    }

    /// Reads up to the end tag of `element`.
    fn raw_content(&mut self, element: &Name) -> Result<Vec<Content>> {
        let mut content = Vec::new();
        loop {
            content.extend(self.raw_element_text()?);
            if self.at("</") {
                return Ok(content);
            } else if self.at("<") {
                content.push(Content::Direct(self.nested(Self::raw_direct_constructor)?));
            } else if self.at("{") {
                content.push(Content::Enclosed(self.raw_delimited("{", "}")?));
            } else {
                return Err(self.unclosed(&format!("</{element}>"), "element", element.span.start - 1));
            }
        }
    }

    fn raw_element_text(&mut self) -> Result<Option<Content>> {
        let start = self.position;
        let mut text = String::new();
        loop {
            text += &normalize_line_ends(self.raw_while(|c| !is_markup(c)));
            let section_start = self.position;
            if let Some(c) = self.raw_escape()? {
                text.push(c);
            } else if self.raw_eat("<![CDATA[") {
                text += &self.raw_until("]]>", "CDATA section", section_start)?;
            } else {
                break;
            }
        }
        // Judged as written: a reference or a CDATA section makes whitespace significant.
        let is_boundary = self.text[start..self.position].chars().all(is_space);
        Ok((!text.is_empty())
            .then(|| if is_boundary { Content::BoundaryWhitespace(text) } else { Content::Text(text) }))
    }

    /// A reference or a doubled brace, if one comes next.
    fn raw_escape(&mut self) -> Result<Option<char>> {
        if self.at("&") {
            self.raw_reference().map(Some)
        } else if self.raw_eat("{{") {
            Ok(Some('{'))
        } else if self.raw_eat("}}") {
            Ok(Some('}'))
        } else if self.at("}") {
            let span = Span { start: self.position, end: self.position + 1 };
            Err(syntax_error("expected `}}` for a brace in text, found a single `}`", span))
        } else {
            Ok(None)
        }
    }

    pub(super) fn string_constructor(&mut self) -> Result<ExprKind> {
        let start = self.position;
        self.raw_expect("``[")?;
        let mut parts = Vec::new();
        loop {
            let rest = self.rest();
            let (length, _) = rest
                .match_indices(['`', ']'])
                .find(|&(index, _)| rest[index..].starts_with("`{") || rest[index..].starts_with("]``"))
                .ok_or_else(|| self.unclosed("]``", "string constructor", start))?;
            push_text(&mut parts, &mut normalize_line_ends(&rest[..length]));
            self.position += length;
            if self.eat("]``") {
                return Ok(ExprKind::StringConstructor(parts));
            }
            parts.push(TemplatePart::Enclosed(self.raw_delimited("`{", "}`")?));
        }
    }
}

fn is_markup(c: char) -> bool {
    matches!(c, '<' | '&' | '{' | '}')
}

fn push_text(parts: &mut Vec<TemplatePart>, text: &mut String) {
    if !text.is_empty() {
        parts.push(TemplatePart::Text(take(text)));
    }
}
