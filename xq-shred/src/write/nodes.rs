//! Numbers the reader's nodes, and cuts them into segments.

use std::mem;
use std::sync::Arc;

use foldhash::HashSet;
use xq_xdm::NodeKind;

use super::WriteOptions;
use super::batch::{Batch, Label, MAX_STRING, Row, Span};
use super::classify::{Classifier, Position};
use super::pipeline::{Pipeline, Written};
use super::warnings::Warnings;
use crate::column::encode_declarations;
use crate::xml::{IdAttribute, Name, Sink, XmlError};
use crate::{Document, Error, Result, Store};

const NO_NAME: Name = Name { ns: "", prefix: "", local: "" };
pub(crate) const TOO_LONG: &str = "a name or value is longer than 1 GiB";

/// A document or element whose end has not come.
struct Open {
    pre: i64,
    position: Position,
    /// The node's row alone, once its segment has left without it.
    late: Option<Box<Batch>>,
}

/// The text so far of the innermost open node. The others have an element child, and so no value.
#[derive(Clone, Copy)]
enum Content {
    /// It is a document, or has an element child.
    Complex,
    Empty,
    /// One text node in the current batch, whose bytes the element will share.
    Shared(Span),
    /// It is in [`Nodes::joined`].
    Joined,
}

/// A load between two documents, with all its rows in files of their own.
pub(crate) struct Checkpoint {
    start: i64,
    documents: usize,
    classifier: Classifier,
    written: Written,
}

pub(crate) struct Nodes {
    pub warnings: Warnings,
    /// The names of the documents that the store has from earlier loads.
    pub stored: Arc<HashSet<Arc<str>>>,
    segment_rows: usize,
    segment_bytes: usize,
    classifier: Classifier,
    pipeline: Pipeline,
    documents: Vec<Document>,
    names: HashSet<Arc<str>>,
    /// Documents with the same DTD share one list.
    id_attributes: HashSet<Arc<[IdAttribute]>>,
    /// The current segment, whose row `i` has the rank `start + i`.
    batch: Batch,
    start: i64,
    /// Nodes that have ended after their segment did.
    late: Batch,
    open: Vec<Open>,
    content: Content,
    joined: String,
    declarations: String,
}

impl Nodes {
    pub fn new(pipeline: Pipeline, options: &WriteOptions) -> Self {
        Self {
            warnings: Warnings::default(),
            stored: pipeline
                .earlier()
                .map(|earlier| Arc::new(earlier.documents.iter().map(|doc| doc.name.clone()).collect()))
                .unwrap_or_default(),
            start: pipeline.ranks.start,
            segment_rows: options.segment_rows.clamp(1, 16 << 20),
            segment_bytes: options.segment_bytes.clamp(1, 256 << 20),
            classifier: Classifier::new(options.max_paths, pipeline.reserved_paths()),
            pipeline,
            documents: Vec::new(),
            names: HashSet::default(),
            id_attributes: HashSet::default(),
            batch: Batch::default(),
            late: Batch::default(),
            open: Vec::new(),
            content: Content::Complex,
            joined: String::new(),
            declarations: String::new(),
        }
    }

    pub fn finish(mut self, warnings: &mut Vec<String>) -> Result<Store> {
        warnings.extend(
            (self.warnings.hidden > 0).then(|| format!("{} more such warnings are not shown", self.warnings.hidden)),
        );
        if !self.late.rows.is_empty() {
            self.pipeline.submit_late(self.late, self.classifier.classes())?;
        }
        if !self.batch.rows.is_empty() {
            self.pipeline.submit_segment(self.batch, self.classifier.classes(), true)?;
        }
        self.pipeline.finish(self.documents, self.classifier.parents(), warnings)
    }

    pub fn added(&self) -> (usize, u64) {
        (self.documents.len(), (self.next_pre() - self.pipeline.ranks.start) as u64)
    }

    /// About the least memory that a full segment takes.
    pub fn segment_size(&self) -> usize {
        self.segment_bytes.min(self.segment_rows * size_of::<Row>())
    }

    /// Ends the segment, so that the next document can be taken back.
    pub fn checkpoint(&mut self) -> Result<Checkpoint> {
        if !self.late.rows.is_empty() {
            self.pipeline.submit_late(mem::take(&mut self.late), self.classifier.classes())?;
        }
        if !self.batch.rows.is_empty() {
            self.end_segment()?;
        }
        let (start, documents, classifier) = (self.start, self.documents.len(), self.classifier.clone());
        Ok(Checkpoint { start, documents, classifier, written: self.pipeline.written()? })
    }

    pub fn restore(&mut self, checkpoint: Checkpoint) -> Result<()> {
        for document in self.documents.drain(checkpoint.documents..) {
            self.names.remove(&document.name);
        }
        (self.batch, self.late, self.open) = Default::default();
        (self.start, self.classifier, self.content) = (checkpoint.start, checkpoint.classifier, Content::Complex);
        self.pipeline.restore(checkpoint.written)
    }

    fn next_pre(&self) -> i64 {
        self.start + self.batch.rows.len() as i64
    }

    #[cold]
    fn unstorable(&self, reason: &'static str) -> Error {
        Error::Unstorable { document: self.documents.last().map_or("", |last| &last.name).to_owned(), reason }
    }

    fn is_full(&self, batch: &Batch) -> bool {
        batch.rows.len() >= self.segment_rows || batch.text_bytes() >= self.segment_bytes
    }

    /// A segment ends only when another row comes, so that the nodes that end with it are not late.
    #[inline]
    fn make_room(&mut self) -> Result<()> {
        if self.is_full(&self.batch) { self.end_segment() } else { Ok(()) }
    }

    #[cold]
    fn end_segment(&mut self) -> Result<()> {
        if let Content::Shared(_) = self.content {
            self.join("")?;
        }
        for depth in self.open.partition_point(|open| open.pre < self.start)..self.open.len() {
            let (index, mut late) = ((self.open[depth].pre - self.start) as usize, Box::<Batch>::default());
            late.copy_row(&self.batch, index).ok_or_else(|| self.unstorable(TOO_LONG))?;
            self.batch.rows[index].class = Row::MOVED;
            self.open[depth].late = Some(late);
        }
        self.start = self.next_pre();
        let successor = self.batch.successor(2 * self.segment_bytes);
        self.pipeline.submit_segment(mem::replace(&mut self.batch, successor), self.classifier.classes(), false)
    }

    /// Moves the innermost element's text out of the batch, and appends `more`.
    fn join(&mut self, more: &str) -> Result<()> {
        if let Content::Shared(span) = mem::replace(&mut self.content, Content::Joined) {
            self.joined.clear();
            self.joined.extend(self.batch.text(span));
        }
        self.joined.push_str(more);
        if self.joined.len() > MAX_STRING { Err(self.unstorable(TOO_LONG)) } else { Ok(()) }
    }

    /// Appends a child or attribute of the innermost open node.
    #[inline(always)]
    fn push(&mut self, kind: NodeKind, name: Name, xmlns: &str, value: Option<&str>) -> Result<(Position, Span)> {
        self.make_room()?;
        let Some(&Open { pre: parent, position, .. }) = self.open.last() else {
            return Err(Error::Misuse("a node lies outside any document"));
        };
        let position = (self.classifier.child(position, parent, kind, name.ns, name.local))
            .ok_or_else(|| self.unstorable("two different paths have the same hash"))?;
        let label = if position.listed && name.prefix.is_empty() && xmlns.is_empty() {
            Row::UNLABELLED
        } else {
            // A listed class has the name and the namespace, so the label need not copy them.
            let (local, ns) = if position.listed { ("", "") } else { (name.local, name.ns) };
            self.label(position, [local, ns, name.prefix, xmlns].map(|text| (!text.is_empty()).then_some(text)))?
        };
        let value = match value {
            Some(value) => self.batch.store(value).ok_or_else(|| self.unstorable(TOO_LONG))?,
            None => Span::NULL,
        };
        self.batch.rows.push(Row { pre: self.next_pre(), size: 0, parent, class: position.class, label, value });
        Ok((position, value))
    }

    fn label(&mut self, Position { path, level, .. }: Position, strings: [Option<&str>; 4]) -> Result<u32> {
        self.batch.store_label(Label { path, level, strings }).ok_or_else(|| self.unstorable(TOO_LONG))
    }

    /// Gives the innermost open node its size and value, and returns the size.
    #[inline]
    fn close(&mut self) -> Result<i64> {
        let open = self.open.pop().ok_or(Error::Misuse("a node ends that did not begin"))?;
        let size = self.next_pre() - open.pre - 1;
        let (batch, index) = match &open.late {
            None => (&mut self.batch, (open.pre - self.start) as usize),
            Some(row) => {
                let index = self.late.rows.len();
                self.late.copy_row(row, 0).ok_or_else(|| self.unstorable(TOO_LONG))?;
                (&mut self.late, index)
            }
        };
        let value = match mem::replace(&mut self.content, Content::Complex) {
            Content::Complex => Some(Span::NULL),
            Content::Empty => Some(Span::EMPTY),
            Content::Shared(span) if open.late.is_none() => Some(span),
            Content::Shared(span) => self.late.store(self.batch.text(span).unwrap_or("")),
            Content::Joined => batch.store(&self.joined),
        };
        let value = value.ok_or_else(|| self.unstorable(TOO_LONG))?;
        let row = &mut (if open.late.is_some() { &mut self.late } else { &mut self.batch }).rows[index];
        (row.size, row.value) = (size, value);
        if open.late.is_some() && self.is_full(&self.late) {
            self.pipeline.submit_late(mem::take(&mut self.late), self.classifier.classes())?;
        }
        Ok(size)
    }
}

impl Sink for Nodes {
    type Error = Error;

    fn start_document(&mut self, name: &str) -> Result<()> {
        let shared = Arc::<str>::from(name);
        if self.stored.contains(name) {
            return Err(Error::AlreadyStored(name.to_owned()));
        }
        if !self.names.insert(shared.clone()) {
            return Err(Error::DuplicateDocument(name.to_owned()));
        }
        self.make_room()?;
        let (pre, position) = (self.next_pre(), self.classifier.document());
        self.documents.push(Document { name: shared, pre, size: 0, id_attributes: Arc::default() });
        let label = self.label(position, [Some(name), None, None, None])?;
        self.batch.rows.push(Row { pre, size: 0, parent: -1, class: position.class, label, value: Span::NULL });
        self.open.push(Open { pre, position, late: None });
        Ok(())
    }

    fn end_document(&mut self) -> Result<()> {
        let size = self.close()?;
        if let Some(document) = self.documents.last_mut() {
            document.size = size;
        }
        Ok(())
    }

    fn id_attributes(&mut self, declared: &Arc<[IdAttribute]>) {
        let shared = self.id_attributes.get(declared).unwrap_or(declared).clone();
        self.id_attributes.insert(shared.clone());
        if let Some(document) = self.documents.last_mut() {
            document.id_attributes = shared;
        }
    }

    fn start_element(&mut self, name: Name<'_>, declarations: &[(String, String)]) -> Result<()> {
        self.content = Content::Complex;
        let mut xmlns = mem::take(&mut self.declarations);
        encode_declarations(declarations, &mut xmlns);
        let (position, _) = self.push(NodeKind::Element, name, &xmlns, None)?;
        self.declarations = xmlns;
        self.open.push(Open { pre: self.next_pre() - 1, position, late: None });
        self.content = Content::Empty;
        Ok(())
    }

    fn attribute(&mut self, name: Name<'_>, value: &str) -> Result<()> {
        self.push(NodeKind::Attribute, name, "", Some(value)).map(drop)
    }

    fn end_element(&mut self) -> Result<()> {
        self.close().map(drop)
    }

    fn text(&mut self, text: &str) -> Result<()> {
        let (_, span) = self.push(NodeKind::Text, NO_NAME, "", Some(text))?;
        match self.content {
            Content::Complex => {}
            Content::Empty => self.content = Content::Shared(span),
            Content::Shared(_) | Content::Joined => self.join(text)?,
        }
        Ok(())
    }

    fn comment(&mut self, text: &str) -> Result<()> {
        self.push(NodeKind::Comment, NO_NAME, "", Some(text)).map(drop)
    }

    fn processing_instruction(&mut self, target: &str, data: &str) -> Result<()> {
        self.push(NodeKind::ProcessingInstruction, Name { local: target, ..NO_NAME }, "", Some(data)).map(drop)
    }

    fn warning(&mut self, warning: XmlError) {
        self.warnings.add(warning);
    }
}
