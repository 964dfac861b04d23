//! Walks fetched rows in document order, and writes them.

use datafusion::common::exec_err;
use datafusion::error::{DataFusionError, Result};
use xq_shred::declarations;
use xq_xdm::{NodeKind, XmlWriter};

use super::Format;
use super::chunk::Chunk;
use super::namespaces::Inherited;
use super::subtrees::{Node, Subtrees};
use super::template::{Hole, Scope, needs_declaration};
use crate::items::raised;

pub(super) struct Renderer {
    format: Format,
    writer: XmlWriter,
    /// The last `pre` of each open element.
    ends: Vec<i64>,
    /// The depth of the open element that overrides the default namespace of a constructed one.
    own_default: Option<usize>,
}

impl Renderer {
    pub(super) fn new(format: Format) -> Self {
        Self { format, writer: XmlWriter::default(), ends: Vec::new(), own_default: None }
    }

    pub(super) fn render(&mut self, chunk: &Chunk, subtrees: &Subtrees, inherited: &Inherited) -> Result<Vec<u8>> {
        let (mut cursor, mut written) = (0, chunk.range.start);
        for part in &chunk.parts {
            let hole = &part.hole;
            self.writer.raw(&chunk.text[written..hole.at]);
            written = hole.at;
            for (pre, node) in subtrees.nodes(&mut cursor, part) {
                match (self.format, node) {
                    (Format::Text, Some(node))
                        if node.kind() == NodeKind::Text || (pre == hole.pre && !hole.nested) =>
                    {
                        self.writer.raw(node.value().as_bytes());
                    }
                    (Format::Text, _) => {}
                    (_, Some(node)) => self.node(pre, node, hole, inherited)?,
                    (_, None) => return exec_err!("the store is damaged: it has no node {pre}"),
                }
            }
        }
        self.writer.raw(&chunk.text[written..chunk.range.end]);
        Ok(self.writer.take())
    }

    fn node(&mut self, pre: i64, node: Node<'_>, hole: &Hole, inherited: &Inherited) -> Result<()> {
        let writer = &mut self.writer;
        match node.kind() {
            NodeKind::Document | NodeKind::Namespace => {}
            NodeKind::Element => {
                writer.start_element(node.prefix(), node.name());
                let own = node.xmlns().into_iter().flat_map(declarations);
                let has_default = match hole.scope.as_ref() {
                    scope if pre == hole.pre => declare(writer, inherited.in_scope(pre), Some(scope)),
                    scope => declare(writer, own, (scope.is_some() && self.ends.is_empty()).then_some(scope)),
                };
                // A copy inherits the default namespace around it, down to the first name that this would change.
                if self.own_default.is_none() && needs_declaration(hole.scope.as_ref(), "", "") {
                    if !has_default && node.prefix().is_none() {
                        writer.namespace("", "");
                    }
                    self.own_default = (has_default || node.prefix().is_none()).then_some(self.ends.len());
                }
                self.ends.push(pre + node.size());
            }
            NodeKind::Attribute if pre == hole.pre && self.format == Format::Xml => {
                return Err(lone_attribute(node.name()));
            }
            NodeKind::Attribute => writer.attribute(node.prefix(), node.name(), node.value()),
            NodeKind::Text => writer.text(node.value()),
            NodeKind::Comment => writer.comment(node.value()),
            NodeKind::ProcessingInstruction => writer.processing_instruction(node.name(), node.value()),
        }
        while self.ends.pop_if(|end| *end == pre).is_some() {
            self.writer.end_element();
            self.own_default.take_if(|depth| *depth == self.ends.len());
        }
        Ok(())
    }
}

/// Writes `bindings`, and tells whether one is of the default namespace.
///
/// `around` is given for an outermost element, which leaves out those that are in scope there.
fn declare<'a>(
    writer: &mut XmlWriter,
    bindings: impl Iterator<Item = (&'a str, &'a str)>,
    around: Option<Option<&Scope>>,
) -> bool {
    let mut has_default = false;
    for (prefix, uri) in bindings {
        has_default |= prefix.is_empty();
        if around.is_none_or(|scope| needs_declaration(scope, prefix, uri)) {
            writer.namespace(prefix, uri);
        }
    }
    has_default
}

pub(super) fn lone_attribute(name: &str) -> DataFusionError {
    let message = format!("the attribute {name} cannot stand alone in the format xml; use items or text");
    raised(xq_xdm::Error::new("SENR0001", message))
}
