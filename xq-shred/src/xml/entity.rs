//! Entities, and the stack of those whose text is being read.

use std::cell::{Cell, OnceCell};
use std::path::PathBuf;
use std::rc::Rc;

use super::context::Context;
use super::cursor::Cursor;
use super::error::{Fault, Position, fault};
use super::external::{ExternalId, Purpose, Unread};

/// The replacement text of an entity, or the text of a DTD.
pub(super) struct Source {
    pub text: String,
    /// Where the text begins after a text declaration.
    pub start: usize,
    pub file: Option<PathBuf>,
}

impl Source {
    pub fn internal(text: String) -> Rc<Self> {
        Rc::new(Self { text, start: 0, file: None })
    }
}

pub(super) enum Definition {
    Internal(Rc<Source>),
    /// Read at the first reference.
    External(ExternalId, OnceCell<Rc<Source>>),
    Unparsed,
}

pub(super) struct Entity {
    /// A reference to it, such as `&name;` or `%name;`, for messages.
    pub label: String,
    pub definition: Definition,
    /// Whether it is declared in the internal subset itself, which a standalone document requires.
    pub is_local: bool,
    /// Whether it is internal, and its text has no markup.
    is_plain: bool,
    is_open: Cell<bool>,
}

impl Entity {
    pub fn new(label: String, definition: Definition, is_local: bool) -> Rc<Self> {
        let is_plain = matches!(&definition, Definition::Internal(source) if !source.text.contains(['<', '&', ']']));
        Rc::new(Self { label, definition, is_local, is_plain, is_open: Cell::new(false) })
    }

    /// The text of an entity that needs no scanning in content, such as one that stands for a letter.
    pub fn plain_text(&self) -> Option<&str> {
        match &self.definition {
            Definition::Internal(source) if self.is_plain => Some(&source.text),
            _ => None,
        }
    }

    /// Begins to read the entity for the reference at `offset`, unless its file is not read.
    pub fn open(
        self: &Rc<Self>,
        offset: usize,
        purpose: Purpose,
        context: &mut Context<'_>,
    ) -> Result<Result<Frame, Unread>, Fault> {
        let source = match &self.definition {
            Definition::Internal(source) => source,
            Definition::Unparsed => {
                return Err(fault(offset, format!("`{}` refers to an unparsed entity", self.label)));
            }
            Definition::External(location, loaded) => {
                // Leave to read a file as declarations is not leave to read it as content.
                match loaded.get().filter(|_| purpose == Purpose::Declarations || context.options.external_entities) {
                    Some(source) => source,
                    None => match location.load(purpose, context)? {
                        Ok(source) => loaded.get_or_init(|| source),
                        Err(unread) => return Ok(Err(unread)),
                    },
                }
            }
        };
        if self.is_open.replace(true) {
            return Err(fault(offset, format!("the entity `{}` refers to itself", self.label)));
        }
        let frame = Frame { source: source.clone(), at: source.start, entity: Some(self.clone()), reference: offset };
        context.expand(offset, source.text.len())?;
        Ok(Ok(frame))
    }

    /// Begins to read an entity that the document cannot do without.
    pub fn require(self: &Rc<Self>, offset: usize, context: &mut Context<'_>) -> Result<Frame, Fault> {
        self.open(offset, Purpose::Content, context)?
            .map_err(|unread| fault(offset, format!("cannot expand `{}`, because {}", self.label, unread.reason)))
    }
}

/// A text that is being read. Frames are kept in a vector, so no nesting of entities can overflow the call stack.
pub(super) struct Frame {
    pub source: Rc<Source>,
    pub at: usize,
    entity: Option<Rc<Entity>>,
    /// The offset of the reference, in the text below this one.
    reference: usize,
}

impl Frame {
    /// A text that is not an entity's, and stands at `offset` of the text below.
    pub fn unnamed(source: Rc<Source>, offset: usize) -> Self {
        Self { at: source.start, source, entity: None, reference: offset }
    }

    pub fn is_finished(&self) -> bool {
        self.at == self.source.text.len()
    }

    /// Runs `scan` at the frame's place, and moves on with it.
    pub fn scan<'a, T>(&'a mut self, scan: impl FnOnce(&mut Cursor<'a>) -> T) -> T {
        let mut cursor = Cursor::new(&self.source.text, self.at);
        let result = scan(&mut cursor);
        self.at = cursor.at;
        result
    }
}

impl Drop for Frame {
    fn drop(&mut self) {
        if let Some(entity) = &self.entity {
            entity.is_open.set(false);
        }
    }
}

/// Moves a fault in the last of `frames` to a place that the user can look up: in the nearest file among them, or
/// else in the text below them all.
pub(super) fn trace<'a>(frames: impl DoubleEndedIterator<Item = &'a Frame>, mut traced: Fault) -> Fault {
    let mut is_named = false;
    for frame in frames.rev() {
        if let Some(file) = &frame.source.file {
            return traced.place(&file.display().to_string(), Position::START, &frame.source.text).into();
        }
        traced = traced.map(|offset, message| match &frame.entity {
            None => fault(frame.reference + offset, message),
            Some(_) if is_named => fault(frame.reference, message),
            Some(entity) => fault(frame.reference, format!("{message} (in the entity `{}`)", entity.label)),
        });
        is_named = true;
    }
    traced
}
