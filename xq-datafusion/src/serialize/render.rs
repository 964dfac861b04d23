//! Walks fetched rows in document order, and writes them.

use datafusion::common::exec_err;
use datafusion::error::{DataFusionError, Result};
use xq_shred::declarations;
use xq_xdm::{NodeKind, XmlWriter};

use super::namespaces::Inherited;
use super::subtrees::{Node, Subtrees};
use super::{Format, Output, Part};

pub(super) struct Renderer {
    output: Output,
    writer: XmlWriter,
    /// The last `pre` of each open element.
    ends: Vec<i64>,
}

impl Renderer {
    pub(super) fn new(output: Output) -> Self {
        Self { output, writer: XmlWriter::default(), ends: Vec::new() }
    }

    pub(super) fn render(&mut self, parts: &[Part], subtrees: &Subtrees, inherited: &Inherited) -> Result<Vec<u8>> {
        let mut cursor = 0;
        for part in parts {
            for (pre, node) in subtrees.nodes(&mut cursor, part) {
                match (self.output.format, node) {
                    (Format::Text, Some(node)) if node.kind() == NodeKind::Text || pre == part.pre => {
                        self.writer.raw(node.value().as_bytes());
                    }
                    (Format::Text, _) => {}
                    (_, Some(node)) => self.node(pre, node, (pre == part.pre).then_some(inherited))?,
                    (_, None) => return exec_err!("the store is damaged: it has no node {pre}"),
                }
            }
            if part.last == part.pre + part.size && self.output.format != Format::Xml {
                self.writer.raw(if self.output.null_terminated { b"\0" } else { b"\n" });
            }
        }
        Ok(self.writer.take())
    }

    /// `inherited` is given for the root of an item.
    fn node(&mut self, pre: i64, node: Node<'_>, inherited: Option<&Inherited>) -> Result<()> {
        let writer = &mut self.writer;
        match node.kind() {
            NodeKind::Document => {}
            NodeKind::Element => {
                writer.start_element(node.prefix(), node.name());
                self.ends.push(pre + node.size());
                let declare = |(prefix, uri)| writer.namespace(prefix, uri);
                match (inherited, node.xmlns()) {
                    (Some(inherited), _) => inherited.in_scope(pre).for_each(declare),
                    (None, Some(xmlns)) => declarations(xmlns).for_each(declare),
                    (None, None) => {}
                }
            }
            NodeKind::Attribute if inherited.is_some() && self.output.format == Format::Xml => {
                let message =
                    format!("the attribute {} cannot stand alone in the format xml; use items or text", node.name());
                return Err(DataFusionError::External(Box::new(xq_xdm::Error::new("SENR0001", message))));
            }
            NodeKind::Attribute => writer.attribute(node.prefix(), node.name(), node.value()),
            NodeKind::Text => writer.text(node.value()),
            NodeKind::Comment => writer.comment(node.value()),
            NodeKind::ProcessingInstruction => writer.processing_instruction(node.name(), node.value()),
        }
        while self.ends.pop_if(|end| *end == pre).is_some() {
            self.writer.end_element();
        }
        Ok(())
    }
}
