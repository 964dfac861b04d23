//! The declarations of elements, attribute lists, entities and notations.

use std::cell::OnceCell;

use super::parser::Parser;
use super::{AttributeDeclaration, AttributeDefault};
use crate::xml::IdAttribute;
use crate::xml::attribute::{collapse_spaces, normalize};
use crate::xml::chars::{describe, is_name_char, is_public_id_char};
use crate::xml::cursor::Cursor;
use crate::xml::entity::{Definition, Entity, Source};
use crate::xml::error::{Fault, fault};
use crate::xml::external::ExternalId;

impl Parser<'_, '_> {
    pub fn declaration(&mut self) -> Result<(), Fault> {
        let body = if self.eat("<!ELEMENT") {
            Self::element
        } else if self.eat("<!ATTLIST") {
            Self::attribute_list
        } else if self.eat("<!ENTITY") {
            Self::entity
        } else if self.eat("<!NOTATION") {
            Self::notation
        } else {
            return Err(self.expected("`<!ELEMENT`, `<!ATTLIST`, `<!ENTITY`, `<!NOTATION` or the end of the DTD"));
        };
        self.require_space()?;
        body(self)?;
        self.space()?;
        self.expect(">")
    }

    fn element_name(&mut self) -> Result<&str, Fault> {
        Ok(self.scan(|cursor| cursor.qname("an element name"))?.text)
    }

    fn element(&mut self) -> Result<(), Fault> {
        self.element_name()?;
        self.require_space()?;
        if self.eat("EMPTY") || self.eat("ANY") {
            return Ok(());
        }
        if !self.eat("(") {
            return Err(self.expected("`EMPTY`, `ANY` or `(`"));
        }
        self.space()?;
        if self.eat("#PCDATA") { self.mixed_content() } else { self.element_content() }
    }

    fn mixed_content(&mut self) -> Result<(), Fault> {
        let mut has_names = false;
        while self.next_alternative()? {
            self.element_name()?;
            has_names = true;
        }
        if self.eat("*") || !has_names { Ok(()) } else { Err(self.expected("`*` after mixed content")) }
    }

    /// Moves past a `|` or the closing `)`, and says whether it was the former.
    fn next_alternative(&mut self) -> Result<bool, Fault> {
        self.space()?;
        if self.eat(")") {
            return Ok(false);
        }
        if !self.eat("|") {
            return Err(self.expected("`|` or `)`"));
        }
        self.space()?;
        Ok(true)
    }

    fn element_content(&mut self) -> Result<(), Fault> {
        // For each open group, the separator that it has shown.
        let mut groups = vec![None];
        loop {
            self.space()?;
            if self.eat("(") {
                groups.push(None);
                continue;
            }
            self.element_name()?;
            loop {
                self.scan(|cursor| cursor.eat("?") || cursor.eat("*") || cursor.eat("+"));
                let Some(shown) = groups.pop() else { return Ok(()) };
                self.space()?;
                if self.eat(")") {
                    continue;
                }
                let allowed = |separator: &&str| shown.is_none_or(|shown| shown == *separator);
                let Some(separator) = [",", "|"].into_iter().filter(allowed).find(|word| self.eat(word)) else {
                    return Err(self.expected(&format!("`{}` or `)`", shown.unwrap_or(",`, `|"))));
                };
                groups.push(Some(separator));
                break;
            }
        }
    }

    fn attribute_list(&mut self) -> Result<(), Fault> {
        let element = self.element_name()?.to_owned();
        while self.space()? && self.scan(|cursor| cursor.peek() != Some(b'>')) {
            let name = self.scan(|cursor| cursor.qname("an attribute name or `>`"))?;
            let (name, local_start) = (name.text.to_owned(), name.local_start);
            self.require_space()?;
            let keyword = self.attribute_type()?;
            let is_tokenized = keyword != "CDATA";
            self.require_space()?;
            let value = self.attribute_default(is_tokenized)?;
            if !self.is_binding() {
                continue;
            }
            let list = self.dtd.attribute_lists.entry(element.clone()).or_default();
            if !list.declarations.contains_key(&name) {
                if keyword.starts_with("ID") {
                    let (element, attribute) = (element.clone(), name.clone());
                    self.id_attributes.push(IdAttribute { element, attribute, is_reference: keyword != "ID" });
                }
                let default = value.is_some().then_some(list.defaults.len());
                list.declarations.insert(name.clone(), AttributeDeclaration { is_tokenized, default });
                list.defaults.extend(value.map(|value| AttributeDefault { name, local_start, value }));
            }
        }
        Ok(())
    }

    /// Gives the type's keyword, which is empty for an enumeration.
    fn attribute_type(&mut self) -> Result<&'static str, Fault> {
        // A keyword comes before those that it begins with.
        const KEYWORDS: [&str; 8] = ["CDATA", "IDREFS", "IDREF", "ID", "ENTITIES", "ENTITY", "NMTOKENS", "NMTOKEN"];
        if let Some(keyword) = KEYWORDS.into_iter().find(|keyword| self.eat(keyword)) {
            return Ok(keyword);
        }
        let is_notation = self.eat("NOTATION");
        if is_notation {
            self.require_space()?;
        }
        if !self.eat("(") {
            return Err(self.expected(if is_notation { "`(`" } else { "an attribute type" }));
        }
        self.space()?;
        loop {
            if is_notation {
                self.notation_name()?;
            } else if self.scan(|cursor| cursor.take_while(is_name_char)).is_empty() {
                return Err(self.expected("a name token"));
            }
            if !self.next_alternative()? {
                return Ok("");
            }
        }
    }

    fn attribute_default(&mut self, is_tokenized: bool) -> Result<Option<String>, Fault> {
        if self.eat("#REQUIRED") || self.eat("#IMPLIED") {
            return Ok(None);
        }
        if self.eat("#FIXED") {
            self.require_space()?;
        }
        let start = self.at() + 1;
        let end = start + self.scan(Cursor::attribute_literal)?.len();
        let mut literal = Cursor::new(&self.top.frame.source.text[..end], start);
        if !self.is_binding() {
            // Its entities may be among the unknown declarations, so only its syntax can be checked.
            loop {
                literal.take_while(|c| c != '&');
                if literal.peek().is_none() {
                    return Ok(None);
                }
                literal.reference()?;
            }
        }
        let (mut value, warnings, standalone) = (String::new(), self.context.warnings.len(), self.dtd.standalone);
        // What a standalone document may refer to is not a constraint on the external declarations themselves.
        self.dtd.standalone &= self.below.is_empty();
        normalize(literal, &self.dtd, self.context, &mut value)?;
        self.dtd.standalone = standalone;
        self.trace_warnings(warnings);
        if is_tokenized {
            collapse_spaces(&mut value, 0);
        }
        Ok(Some(value))
    }

    fn entity(&mut self) -> Result<(), Fault> {
        let (is_local, is_parameter) = (self.below.is_empty(), self.eat("%"));
        if is_parameter {
            self.require_space()?;
        }
        let name = self.scan(|cursor| cursor.ncname("an entity name"))?.to_owned();
        self.require_space()?;
        let definition = if self.is_at_quote() {
            Definition::Internal(Source::internal(self.entity_value()?))
        } else {
            let location = self.external_id()?;
            if self.space()? && !is_parameter && self.eat("NDATA") {
                self.require_space()?;
                self.notation_name()?;
                Definition::Unparsed
            } else {
                Definition::External(location, OnceCell::new())
            }
        };
        if self.is_binding() {
            let (entities, sign) =
                if is_parameter { (&mut self.parameters, '%') } else { (&mut self.dtd.entities, '&') };
            entities.entry(name).or_insert_with_key(|name| Entity::new(format!("{sign}{name};"), definition, is_local));
        }
        Ok(())
    }

    fn notation_name(&mut self) -> Result<(), Fault> {
        self.scan(|cursor| cursor.ncname("a notation name")).map(drop)
    }

    fn notation(&mut self) -> Result<(), Fault> {
        self.notation_name()?;
        self.require_space()?;
        if !self.eat("PUBLIC") {
            return self.external_id().map(drop);
        }
        self.public_id()?;
        if self.space()? && self.is_at_quote() {
            self.system_id()?;
        }
        Ok(())
    }

    pub fn external_id(&mut self) -> Result<ExternalId, Fault> {
        let base = self.base();
        if self.eat("PUBLIC") {
            self.public_id()?;
        } else if !self.eat("SYSTEM") {
            return Err(self.expected("`SYSTEM` or `PUBLIC`"));
        }
        self.require_space()?;
        Ok(ExternalId { system_id: self.system_id()?.to_owned(), base })
    }

    fn system_id(&mut self) -> Result<&str, Fault> {
        self.scan(|cursor| cursor.literal("a system identifier"))
    }

    fn public_id(&mut self) -> Result<(), Fault> {
        self.require_space()?;
        let start = self.at() + 1;
        let id = self.scan(|cursor| cursor.literal("a public identifier"))?;
        match id.char_indices().find(|(_, c)| !is_public_id_char(*c)) {
            Some((index, c)) => Err(fault(start + index, format!("a public identifier cannot hold {}", describe(c)))),
            None => Ok(()),
        }
    }
}
