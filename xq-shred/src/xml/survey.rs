//! Parses a block of text without knowing what comes before it.
//!
//! A survey says: *if* a token begins at this offset, then it is a well-formed element that ends at that one, with
//! these nodes. That is true even where the offset lies in a comment, a CDATA section or a processing instruction, as
//! the reader then never asks. An element is left out if anything in it is faulty, or may mean something else in
//! another place: a namespace declaration, `xml:space`, or an entity of the DTD. `replay` checks what is left of that.

use std::ops::Range;
use std::sync::Arc;

use foldhash::HashMap;
use xq_xdm::NodeKind;

use super::attribute::normalize;
use super::context::Context;
use super::cursor::{Cursor, QName, Reference};
use super::dtd::Dtd;
use super::error::Cause;
use super::token::{self, RawAttribute, Token};
use super::{Home, ReadOptions};

/// After this many faults, the text is not taken for markup. Each costs a message.
const MOST_FAULTS: usize = 32;

/// Attributes are compared in pairs.
const MOST_ATTRIBUTES: usize = 128;

/// A node, or the end of an element.
#[derive(Clone, Copy)]
pub(super) struct Step {
    /// One of the constants, or the index of a name.
    pub tag: u32,
    /// For an element, its index. Otherwise its value: in the block, or past the block's length in `values`.
    pub start: u32,
    pub end: u32,
}

impl Step {
    pub const END: u32 = 0;
    pub const TEXT: u32 = 1;
    pub const COMMENT: u32 = 2;
    pub const FIRST_NAME: u32 = 3;
}

pub(super) struct Element {
    /// From its start tag to after its end tag. Empty if it is left out.
    pub text: Range<u32>,
    pub steps: Range<u32>,
    /// The index of the first element after it.
    pub following: u32,
    /// A bit for each landmark that is the local name of an element or attribute in it, or its own.
    pub landmarks: u64,
}

#[derive(Clone)]
pub(super) struct Spelling {
    pub kind: NodeKind,
    /// Where it first stands in the block.
    pub text: Range<usize>,
    pub local_start: usize,
    landmark: u64,
}

#[derive(Default)]
pub(super) struct Survey {
    /// In the order of their start tags.
    pub elements: Vec<Element>,
    pub steps: Vec<Step>,
    /// By tag. The constants have entries too, which mean nothing.
    pub names: Vec<Spelling>,
    /// The values that differ from their text.
    pub values: String,
    /// No element has more levels.
    pub depth: usize,
}

impl Survey {
    /// Forgets the last block, and surveys `text`.
    pub fn make(&mut self, text: &str, options: &ReadOptions, landmarks: &[Arc<str>]) {
        self.elements.clear();
        self.steps.clear();
        self.names.clear();
        self.values.clear();
        self.depth = 0;
        // No value is longer than its text, so none can then break the limit, and all offsets fit.
        if text.len() <= options.limits.text_bytes.min(u32::MAX as usize / 4) {
            let unused = Spelling { kind: NodeKind::Text, text: 0..0, local_start: 0, landmark: 0 };
            self.names.resize(Step::FIRST_NAME as usize, unused);
            let (context, (dtd, open, tags)) = (Context::new(options, Home::default()), Default::default());
            Surveyor { survey: self, text, context, dtd, landmarks, open, tags }.run();
        }
    }
}

struct Open<'a> {
    name: &'a str,
    element: usize,
    landmarks: u64,
}

struct Surveyor<'a> {
    survey: &'a mut Survey,
    text: &'a str,
    context: Context<'a>,
    /// It declares nothing.
    dtd: Dtd,
    landmarks: &'a [Arc<str>],
    /// The open elements that are not left out so far.
    open: Vec<Open<'a>>,
    /// Of elements, and of attributes.
    tags: [HashMap<&'a str, u32>; 2],
}

impl<'a> Surveyor<'a> {
    fn run(&mut self) {
        let (limits, bytes) = (self.context.options.limits, self.text.as_bytes());
        let next_tag = |from: usize| memchr::memchr(b'<', &bytes[from..]).map_or(bytes.len(), |length| from + length);
        let mut cursor = Cursor { text: self.text, at: next_tag(0), name_bytes: limits.name_bytes };
        let (mut attributes, mut faults) = (Vec::new(), 0);
        while cursor.at < bytes.len() && faults < MOST_FAULTS {
            let offset = cursor.at;
            if self.open.last().is_some_and(|open| cursor.eat_end_tag(open.name)) {
                self.end(cursor.at);
                continue;
            }
            match token::scan(&mut cursor, &mut attributes, limits.attributes, false) {
                Ok(token) => {
                    if self.token(token, offset..cursor.at, &attributes).is_none() {
                        self.open.clear();
                    }
                }
                Err(fault) if matches!(*fault, Cause::Unclosed { .. }) => return,
                Err(_) => {
                    self.open.clear();
                    (cursor.at, faults) = (next_tag(offset + 1), faults + 1);
                }
            }
        }
    }

    /// `None` leaves out the open elements.
    #[inline]
    fn token(&mut self, token: Token<'a>, place: Range<usize>, attributes: &[RawAttribute<'a>]) -> Option<()> {
        match token {
            Token::Start { name, empty } => {
                self.start(name, place.start, attributes)?;
                if empty {
                    self.end(place.end);
                }
            }
            _ if self.open.is_empty() => {}
            Token::End(name) if self.open.last()?.name == name => self.end(place.end),
            Token::Text(text) if self.survey.steps.last()?.tag == Step::TEXT => self.append(text),
            Token::Text(_) => self.push(Step::TEXT, place),
            Token::CData("") => {}
            Token::CData(text) => self.append(text),
            Token::Reference(Reference::Char(c)) => self.append(c.encode_utf8(&mut [0; 4])),
            Token::Comment(_) => self.push(Step::COMMENT, place.start + "<!--".len()..place.end - "-->".len()),
            _ => return None,
        }
        Some(())
    }

    #[inline]
    fn push(&mut self, tag: u32, value: Range<usize>) {
        self.survey.steps.push(Step { tag, start: value.start as u32, end: value.end as u32 });
    }

    /// The offset of the next value that is added to `values`.
    fn next_value(&self) -> usize {
        self.text.len() + self.survey.values.len()
    }

    /// Adds to the last text node, or begins one.
    fn append(&mut self, more: &str) {
        let start = match self.survey.steps.pop_if(|last| last.tag == Step::TEXT) {
            Some(last) if last.start as usize >= self.text.len() => last.start as usize,
            last => {
                let start = self.next_value();
                self.survey.values.extend(last.map(|last| &self.text[last.start as usize..last.end as usize]));
                start
            }
        };
        self.survey.values.push_str(more);
        self.push(Step::TEXT, start..self.next_value());
    }

    #[inline]
    fn start(&mut self, name: QName<'a>, offset: usize, attributes: &[RawAttribute<'a>]) -> Option<()> {
        let (element, step) = (self.survey.elements.len(), self.survey.steps.len() as u32);
        let (tag, mut landmarks) = self.tag(NodeKind::Element, name, offset + 1);
        self.push(tag, element..element);
        for (index, attribute) in attributes.iter().enumerate() {
            landmarks |= self.attribute(attribute, &attributes[..index])?;
        }
        let text = offset as u32..offset as u32;
        self.survey.elements.push(Element { text, steps: step..step, following: 0, landmarks: 0 });
        self.open.push(Open { name: name.text, element, landmarks });
        self.survey.depth = self.survey.depth.max(self.open.len());
        Some(())
    }

    /// Gives its landmark.
    fn attribute(&mut self, attribute: &RawAttribute<'a>, earlier: &[RawAttribute<'a>]) -> Option<u64> {
        let RawAttribute { name, value, offset, value_offset } = *attribute;
        // Two prefixes may stand for one namespace.
        let may_repeat = |other: &RawAttribute<'_>| {
            other.name.local() == name.local() && (other.name.local_start == 0) == (name.local_start == 0)
        };
        if matches!(name.text, "xmlns" | "xml:space")
            || name.prefix() == "xmlns"
            || earlier.len() >= MOST_ATTRIBUTES
            || earlier.iter().any(may_repeat)
        {
            return None;
        }
        let mut place = value_offset..value_offset + value.len();
        if value.bytes().fold(false, |any, byte| any | (byte == b'&') | (byte < b' ')) {
            let start = self.next_value();
            normalize(Cursor::new(value, 0), &self.dtd, &mut self.context, &mut self.survey.values).ok()?;
            place = start..self.next_value();
        }
        let (tag, landmark) = self.tag(NodeKind::Attribute, name, offset);
        self.push(tag, place);
        Some(landmark)
    }

    #[inline]
    fn end(&mut self, offset: usize) {
        let Some(Open { element, landmarks, .. }) = self.open.pop() else { return };
        self.push(Step::END, 0..0);
        let (following, steps) = (self.survey.elements.len() as u32, self.survey.steps.len() as u32);
        let element = &mut self.survey.elements[element];
        (element.text.end, element.steps.end) = (offset as u32, steps);
        (element.following, element.landmarks) = (following, landmarks);
        if let Some(parent) = self.open.last_mut() {
            parent.landmarks |= landmarks;
        }
    }

    /// The tag and the landmark of the name at `offset`.
    #[inline]
    fn tag(&mut self, kind: NodeKind, name: QName<'a>, offset: usize) -> (u32, u64) {
        let names = &mut self.survey.names;
        let tag = *self.tags[usize::from(kind == NodeKind::Attribute)].entry(name.text).or_insert_with(|| {
            let bit = self.landmarks.iter().take(u64::BITS as usize).position(|known| **known == *name.local());
            let (text, landmark) = (offset..offset + name.text.len(), bit.map_or(0, |bit| 1 << bit));
            names.push(Spelling { kind, text, local_start: name.local_start, landmark });
            names.len() as u32 - 1
        });
        (tag, names[tag as usize].landmark)
    }
}
