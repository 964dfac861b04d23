//! The DTD's text as one stream, with parameter entities expanded where they may stand.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use foldhash::HashMap;

use super::Dtd;
use crate::xml::IdAttribute;
use crate::xml::chars::is_name_start;
use crate::xml::context::Context;
use crate::xml::cursor::{Cursor, Reference};
use crate::xml::entity::{Entity, Frame, Source, trace};
use crate::xml::error::{Fault, fault};
use crate::xml::external::{Purpose, Unread};

pub(super) struct Parser<'a, 'b> {
    pub dtd: Dtd,
    pub context: &'a mut Context<'b>,
    pub id_attributes: Vec<IdAttribute>,
    pub parameters: HashMap<String, Rc<Entity>>,
    /// The text being read, and those that it interrupts. The outermost is the DOCTYPE.
    pub top: Level,
    pub below: Vec<Level>,
    /// How many INCLUDE sections are open.
    pub sections: usize,
    /// Set with the fault that gives up a declaration, because a part of it is unknown.
    pub is_abandoned: bool,
    /// Whether a parameter entity was not read. It could have overridden the declarations that follow.
    has_skipped: bool,
}

pub(super) struct Level {
    pub frame: Frame,
    /// The file that this text is in or was referred to from, unless that is the document.
    pub file: Option<Rc<Source>>,
    /// For a text that began between declarations, and so must hold whole ones: the sections open at its start.
    pub sections: Option<usize>,
}

impl<'a, 'b> Parser<'a, 'b> {
    pub fn new(text: &str, offset: usize, dtd: Dtd, context: &'a mut Context<'b>) -> Self {
        let frame = Frame::unnamed(Source::internal(text.to_owned()), offset);
        Self {
            dtd,
            context,
            id_attributes: Vec::new(),
            parameters: HashMap::default(),
            top: Level { frame, file: None, sections: Some(0) },
            below: Vec::new(),
            sections: 0,
            is_abandoned: false,
            has_skipped: false,
        }
    }

    pub fn trace(&self, fault: Fault) -> Fault {
        trace(self.below.iter().chain([&self.top]).map(|level| &level.frame), fault)
    }

    /// Moves the warnings raised since there were `count` out of the current text.
    pub fn trace_warnings(&mut self, count: usize) {
        for index in count..self.context.warnings.len() {
            let warning = self.context.warnings.remove(index);
            let warning = self.trace(warning);
            self.context.warnings.insert(index, warning);
        }
    }

    pub fn at(&self) -> usize {
        self.top.frame.at
    }

    pub fn scan<'c, T>(&'c mut self, scan: impl FnOnce(&mut Cursor<'c>) -> T) -> T {
        let name_bytes = self.context.options.limits.name_bytes;
        self.top.frame.scan(|cursor| {
            cursor.name_bytes = name_bytes;
            scan(cursor)
        })
    }

    pub fn eat(&mut self, word: &str) -> bool {
        self.scan(|cursor| cursor.eat(word))
    }

    pub fn expect(&mut self, word: &str) -> Result<(), Fault> {
        self.scan(|cursor| cursor.expect(word))
    }

    pub fn expected(&mut self, what: &str) -> Fault {
        self.scan(|cursor| cursor.expected(what))
    }

    pub fn is_at_quote(&mut self) -> bool {
        matches!(self.scan(|cursor| cursor.peek()), Some(b'"' | b'\''))
    }

    /// The folder that a system identifier read here is relative to, unless it is the document's.
    pub fn base(&self) -> Option<PathBuf> {
        self.top.file.as_ref()?.file.as_ref()?.parent().map(Path::to_owned)
    }

    /// Whether entity and attribute declarations still count (XML 1.0, section 5.1).
    pub fn is_binding(&self) -> bool {
        !self.has_skipped || self.dtd.standalone
    }

    pub fn push(&mut self, frame: Frame, is_between_declarations: bool) {
        let file = if frame.source.file.is_some() { Some(frame.source.clone()) } else { self.top.file.clone() };
        let level = Level { frame, file, sections: is_between_declarations.then_some(self.sections) };
        self.below.push(std::mem::replace(&mut self.top, level));
    }

    pub fn pop(&mut self) {
        if let Some(level) = self.below.pop() {
            self.top = level;
        }
    }

    /// Skips whitespace inside a declaration. Both ends of a parameter entity count as whitespace.
    pub fn space(&mut self) -> Result<bool, Fault> {
        let mut found = false;
        loop {
            found |= self.scan(Cursor::space);
            if self.top.frame.is_finished() && self.top.sections.is_none() {
                self.pop();
            } else if self.scan(|c| c.peek() == Some(b'%') && c.text[c.at + 1..].starts_with(is_name_start)) {
                self.include_in_declaration()?;
            } else {
                return Ok(found);
            }
            found = true;
        }
    }

    pub fn require_space(&mut self) -> Result<(), Fault> {
        if self.space()? { Ok(()) } else { Err(self.expected("a space")) }
    }

    /// Expands the parameter entity reference at the cursor, and says whether its text is known.
    pub fn include(&mut self, purpose: Purpose) -> Result<bool, Fault> {
        let offset = self.at();
        self.expect("%")?;
        let name = self.scan(|cursor| cursor.ncname("the name of a parameter entity"))?.to_owned();
        self.expect(";")?;
        self.dtd.is_open_ended = true;
        let unread = match self.parameters.get(&name) {
            Some(entity) => match entity.open(offset, purpose, self.context)? {
                Ok(frame) => {
                    self.push(frame, purpose == Purpose::Declarations);
                    return Ok(true);
                }
                Err(unread) => unread,
            },
            None if self.dtd.standalone && self.below.is_empty() => {
                return Err(fault(offset, format!("the parameter entity `%{name};` is not declared")));
            }
            None if self.has_skipped => return Ok(false),
            None => Unread { reason: format!("`%{name};` is not declared"), is_remote: false },
        };
        self.note_gap(unread, offset);
        self.has_skipped = true;
        Ok(false)
    }

    fn include_in_declaration(&mut self) -> Result<(), Fault> {
        let offset = self.at();
        if self.top.file.is_none() {
            return Err(fault(
                offset,
                "in the internal subset, a parameter entity can only stand between declarations",
            ));
        }
        self.is_abandoned = !self.include(Purpose::Content)?;
        if self.is_abandoned { Err(fault(offset, "a part of this declaration is unknown")) } else { Ok(()) }
    }

    /// Many documents name a DTD on the web and need nothing from it, so that alone is not worth a warning.
    pub fn note_gap(&mut self, unread: Unread, offset: usize) {
        let gap = format!("the DTD is incomplete, because {}", unread.reason);
        if !unread.is_remote {
            let count = self.context.warnings.len();
            self.context.warn(fault(offset, gap.clone()));
            self.trace_warnings(count);
        }
        self.dtd.gap.get_or_insert(gap);
    }

    /// The replacement text of the literal at the cursor. References to general entities stay as they are.
    pub fn entity_value(&mut self) -> Result<String, Fault> {
        let (depth, mut value) = (self.below.len(), String::new());
        let quote = char::from(self.scan(|cursor| cursor.opening_quote("an entity's value"))?);
        loop {
            // A quote that comes out of a parameter entity does not end the literal.
            let is_outermost = self.below.len() == depth;
            value.push_str(
                self.scan(|cursor| cursor.take_while(|c| c != '%' && c != '&' && !(is_outermost && c == quote))),
            );
            self.context.check_length(self.at(), value.len(), "an entity's value")?;
            let start = self.at();
            match self.scan(|cursor| cursor.peek()) {
                None if is_outermost => {
                    return Err(self.expected(&format!("the closing `{quote}` of an entity's value")));
                }
                None => self.pop(),
                Some(b'%') => self.include_in_declaration()?,
                Some(b'&') => self.scan(|cursor| {
                    cursor.reference().map(|reference| match reference {
                        Reference::Char(c) => value.push(c),
                        Reference::Entity(_) => value.push_str(&cursor.text[start..cursor.at]),
                    })
                })?,
                Some(_) => {
                    self.top.frame.at += 1;
                    return Ok(value);
                }
            }
        }
    }
}
