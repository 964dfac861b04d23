//! Writes all of a result that needs no store, and leaves a hole for each stored node.

use std::fmt::Write;
use std::sync::Arc;

use datafusion::error::Result;
use xq_compiler::core::Framed;
use xq_xdm::{Atomic, NodeKind, XmlWriter};

use super::render::lone_attribute;
use super::{CHUNK_NODES, Format, Output};
use crate::items::{Constructed, Event, Item, Items, Name, Parts, Sequences, unexpected_function};

/// The prefixes and URIs that constructed elements have declared around a node, the innermost last.
pub(super) type Scope = Arc<Vec<(String, String)>>;

pub(super) struct Template {
    pub(super) text: Vec<u8>,
    pub(super) holes: Vec<Hole>,
}

#[derive(Clone)]
pub(super) struct Hole {
    /// The place in the text.
    pub(super) at: usize,
    pub(super) pre: i64,
    /// Whether the node is in a constructed one, and so no item.
    pub(super) nested: bool,
    /// `None` if nothing is declared.
    pub(super) scope: Option<Scope>,
}

pub(super) struct TemplateWriter {
    output: Output,
    writer: XmlWriter,
    holes: Vec<Hole>,
    full: Vec<Template>,
    after_atomic: bool,
    scope: Option<Scope>,
    /// The scope around each open element of the frame. Within one, items are its content.
    frames: Vec<Option<Scope>>,
    /// Whether booleans are the marks of an [unfolded](xq_compiler::core::Query::unfolded) result.
    pub(super) takes_marks: bool,
    /// Whether the next element stays open.
    is_marked: bool,
    /// The number of items so far.
    pub(super) count: u64,
}

impl TemplateWriter {
    pub(super) fn new(output: Output) -> Self {
        let writer = XmlWriter::default();
        Self {
            output,
            writer,
            holes: Vec::new(),
            full: Vec::new(),
            after_atomic: false,
            scope: None,
            frames: Vec::new(),
            takes_marks: false,
            is_marked: false,
            count: 0,
        }
    }

    pub(super) fn frame<T>(&mut self, part: &Framed<T>) {
        self.after_atomic = false;
        match part {
            Framed::Start(name, namespaces) => {
                self.frames.push(self.scope.clone());
                let others = namespaces.iter().filter(|(prefix, _)| *prefix != name.prefix);
                self.start_element(Name::from(&**name), others.map(|(prefix, uri)| (&**prefix, &**uri)));
            }
            Framed::Attribute(name, value) => self.writer.attribute(None, name, value),
            Framed::Text(text) => self.content(text),
            Framed::Content(_) => {}
            Framed::End => self.end_frame(),
        }
    }

    fn end_frame(&mut self) {
        self.scope = self.frames.pop().flatten();
        self.writer.end_element();
        self.end_item(false);
    }

    /// What has been written since the last template.
    pub(super) fn rest(&mut self) -> Vec<u8> {
        self.writer.take()
    }

    /// The next items, as templates with a chunk of holes at most.
    pub(super) fn write(&mut self, sequences: &Sequences) -> Result<Vec<Template>> {
        let (mut text, mut open) = (String::new(), Vec::new());
        for row in 0..sequences.array.len() {
            if let Some(text) = sequences.text(row) {
                self.atomic(text);
                continue;
            }
            for item in sequences.items(row) {
                match item {
                    Item::Atomic(Atomic::Boolean(opens)) if self.takes_marks => {
                        self.is_marked = opens;
                        if !opens {
                            self.end_frame();
                        }
                        continue;
                    }
                    Item::Atomic(value) => {
                        text.clear();
                        write!(text, "{value}")?;
                        self.atomic(&text);
                        continue;
                    }
                    Item::Stored(pre) => self.hole(pre, !self.frames.is_empty()),
                    Item::Function(_) => return Err(unexpected_function()),
                    Item::Constructed(node) if self.output.format == Format::Text => self.string_value(node),
                    Item::Constructed(node) => self.markup(node, &mut open)?,
                }
                self.end_item(false);
            }
        }
        self.cut();
        Ok(std::mem::take(&mut self.full))
    }

    fn atomic(&mut self, text: &str) {
        if self.output.format == Format::Xml || !self.frames.is_empty() {
            self.content(if self.after_atomic { " " } else { "" });
            self.content(text);
        } else {
            self.writer.raw(text.as_bytes());
        }
        self.end_item(true);
    }

    /// An element that gets no text stays empty.
    fn content(&mut self, text: &str) {
        if !text.is_empty() {
            self.writer.text(text);
        }
    }

    fn end_item(&mut self, atomic: bool) {
        self.after_atomic = atomic;
        if !self.frames.is_empty() {
            return;
        }
        self.count += 1;
        if self.output.format != Format::Xml {
            self.writer.raw(if self.output.null_terminated { b"\0" } else { b"\n" });
        }
    }

    fn hole(&mut self, pre: i64, nested: bool) {
        if self.holes.len() == CHUNK_NODES as usize {
            self.cut();
        }
        self.writer.close_tag();
        self.holes.push(Hole { at: self.writer.written(), pre, nested, scope: self.scope.clone() });
    }

    fn cut(&mut self) {
        self.full.push(Template { text: self.writer.take(), holes: std::mem::take(&mut self.holes) });
    }

    fn string_value(&mut self, root: Constructed<'_>) {
        if !crate::paths::is_container(root.kind) {
            return self.writer.raw(root.value().as_bytes());
        }
        for event in root.events() {
            match event {
                Event::Node(node) if node.kind == NodeKind::Text => self.writer.raw(node.value().as_bytes()),
                Event::Stored(pre) => self.hole(pre, true),
                _ => {}
            }
        }
    }

    /// `open` is room for what follows each open element, and for the scope around it. Only the root can be a document.
    fn markup<'a>(&mut self, root: Constructed<'a>, open: &mut Vec<(Items<'a>, Option<Scope>)>) -> Result<()> {
        if root.kind == NodeKind::Attribute && self.output.format == Format::Xml && self.frames.is_empty() {
            return Err(lone_attribute(root.name().local));
        }
        let (mut node, mut rest) = (root, Items::default());
        loop {
            let Parts { prefix, local, ns, namespaces, content } = node.parts();
            match node.kind {
                NodeKind::Document => rest = Items(content),
                NodeKind::Element => {
                    open.push((std::mem::replace(&mut rest, Items(content)), self.scope.clone()));
                    if self.scope.is_none() && ns.is_empty() && namespaces.is_empty() {
                        self.writer.start_utf8_element(prefix, local);
                    } else {
                        self.start_element(node.name(), node.namespaces());
                    }
                }
                NodeKind::Attribute => self.writer.utf8_attribute(prefix, local, content),
                NodeKind::Text if content.is_empty() => {}
                NodeKind::Text => self.writer.utf8_text(content),
                NodeKind::Namespace => self.writer.namespace(node.name().local, node.value()),
                NodeKind::Comment => self.writer.comment(node.value()),
                NodeKind::ProcessingInstruction => self.writer.processing_instruction(node.name().local, node.value()),
            }
            node = loop {
                match rest.next() {
                    Some(Item::Constructed(next)) => break next,
                    Some(Item::Stored(pre)) => self.hole(pre, true),
                    _ => {
                        let Some(outer) = open.pop() else { return Ok(()) };
                        if open.is_empty() && std::mem::take(&mut self.is_marked) {
                            self.frames.push(outer.1);
                            return Ok(());
                        }
                        (rest, self.scope) = outer;
                        self.writer.end_element();
                    }
                }
            };
        }
    }

    #[inline]
    fn start_element<'a>(&mut self, name: Name<'_>, namespaces: impl Iterator<Item = (&'a str, &'a str)>) {
        self.writer.start_element((!name.prefix.is_empty()).then_some(name.prefix), name.local);
        self.declare(name.prefix, name.ns);
        namespaces.for_each(|(prefix, uri)| self.declare(prefix, uri));
    }

    #[inline]
    fn declare(&mut self, prefix: &str, uri: &str) {
        if needs_declaration(self.scope.as_ref(), prefix, uri) {
            self.writer.namespace(prefix, uri);
            Arc::make_mut(self.scope.get_or_insert_default()).push((prefix.to_owned(), uri.to_owned()));
        }
    }
}

/// Whether a binding is new to `scope`, and one that XML 1.0 lets an element declare.
#[inline]
pub(super) fn needs_declaration(scope: Option<&Scope>, prefix: &str, uri: &str) -> bool {
    let bound = scope.and_then(|scope| scope.iter().rfind(|(bound, _)| bound == prefix));
    match bound {
        _ if uri.is_empty() && !prefix.is_empty() => false,
        Some((_, bound)) => bound != uri,
        None => !uri.is_empty() && prefix != "xml",
    }
}
