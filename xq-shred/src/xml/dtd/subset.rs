//! The DOCTYPE, its two subsets, and conditional sections.

use super::parser::Parser;
use crate::xml::cursor::{Cursor, unclosed};
use crate::xml::entity::Frame;
use crate::xml::error::{Fault, fault};
use crate::xml::external::Purpose;

impl Parser<'_, '_> {
    /// Parses the DOCTYPE and gives its length. The internal subset comes first, so that its declarations win.
    pub fn doctype(&mut self) -> Result<usize, Fault> {
        self.expect("<!DOCTYPE")?;
        self.require_space()?;
        self.scan(|cursor| cursor.qname("the name of the root element"))?;
        let has_id = self.space()? && self.scan(|cursor| !matches!(cursor.peek(), Some(b'[' | b'>')));
        let offset = self.at();
        let external = if has_id { Some(self.external_id()?) } else { None };
        self.dtd.is_open_ended = has_id;
        self.space()?;
        if self.eat("[") {
            self.subset()?;
            self.space()?;
        }
        self.expect(">")?;
        if let Some(location) = external {
            match location.load(Purpose::Declarations, self.context)? {
                Ok(source) => {
                    self.push(Frame::unnamed(source, offset), true);
                    self.subset()?;
                }
                Err(unread) => self.note_gap(unread, offset),
            }
        }
        Ok(self.at())
    }

    /// Parses declarations up to the `]` of the internal subset, or to the end of the external one.
    fn subset(&mut self) -> Result<(), Fault> {
        let depth = self.below.len();
        while self.below.len() >= depth {
            self.scan(Cursor::space);
            if self.below.is_empty() && self.eat("]") {
                break;
            } else if self.top.frame.is_finished() && !self.below.is_empty() {
                if self.top.sections.is_some_and(|outer| outer != self.sections) {
                    return Err(self.expected("`]]>` to close a conditional section"));
                }
                self.pop();
            } else if let Err(fault) = self.markup() {
                if !std::mem::take(&mut self.is_abandoned) {
                    return Err(fault);
                }
                self.leave_files();
            }
        }
        Ok(())
    }

    /// Returns to the internal subset. Without a part of a declaration, there is no telling where the next one begins.
    fn leave_files(&mut self) {
        while self.top.file.is_some() {
            self.sections = self.top.sections.unwrap_or(self.sections);
            self.pop();
        }
    }

    fn markup(&mut self) -> Result<(), Fault> {
        let offset = self.at();
        match self.scan(|cursor| cursor.rest()) {
            [b'%', ..] => self.include(Purpose::Declarations).map(drop),
            [b'<', b'?', ..] => self.scan(Cursor::processing_instruction).map(drop),
            [b'<', b'!', b'-', ..] => self.scan(Cursor::comment).map(drop),
            [b'<', b'!', b'[', ..] => self.conditional_section(),
            [b']', b']', b'>', ..] => {
                let outer = self.below.iter().chain([&self.top]).rev().find_map(|level| level.sections);
                if outer == Some(self.sections) {
                    return Err(fault(offset, "`]]>` closes no conditional section"));
                }
                self.sections -= 1;
                self.expect("]]>")
            }
            _ => self.declaration(),
        }
    }

    fn conditional_section(&mut self) -> Result<(), Fault> {
        if self.below.is_empty() {
            return Err(fault(self.at(), "a conditional section cannot stand in the internal subset"));
        }
        self.expect("<![")?;
        self.space()?;
        let is_included = self.eat("INCLUDE");
        if !is_included && !self.eat("IGNORE") {
            return Err(self.expected("`INCLUDE` or `IGNORE`"));
        }
        self.space()?;
        self.expect("[")?;
        if is_included {
            self.sections += 1;
            return Ok(());
        }
        self.skip_ignored_section()
    }

    fn skip_ignored_section(&mut self) -> Result<(), Fault> {
        let (mut start, mut open) = (self.at(), 1_usize);
        while open > 0 {
            self.scan(|cursor| cursor.take_while(|c| c != '<' && c != ']'));
            if self.eat("<![") {
                open += 1;
            } else if self.eat("]]>") {
                open -= 1;
            } else if !self.top.frame.is_finished() {
                self.top.frame.at += 1;
            } else if self.top.sections.is_none() {
                self.pop();
                start = self.at();
            } else {
                return Err(unclosed(start, "an ignored section", "]]>"));
            }
        }
        Ok(())
    }
}
