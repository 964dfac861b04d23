//! A subtree as a stream of events.

use smallvec::SmallVec;
use std::sync::Arc;

use xq_xdm::{Error, NodeKind, QName, Result};

use super::fragment::Declaration;
use super::node::Node;
use super::stored::StoredNodes;

/// Stands for the empty prefix where an element with a prefix does not inherit the default namespace. As for any prefix
/// that is taken back, nothing is written for it, where the empty prefix would give a needless `xmlns=""`.
pub(crate) const NO_DEFAULT: &str = "#default";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Event<'a> {
    /// With the document's full name, which only the documents of a [`Forest`](crate::Forest) have.
    StartDocument(&'a str),
    StartElement(&'a Arc<QName>, &'a [Declaration]),
    Attribute(&'a Arc<QName>, &'a str),
    Text(&'a str),
    Comment(&'a str),
    /// The target and the content.
    ProcessingInstruction(&'a str, &'a str),
    /// The prefix and the URI.
    Namespace(&'a str, &'a str),
    EndElement,
    EndDocument,
}

impl Node {
    /// Visits the subtree in document order.
    ///
    /// If this node is an element, its event has all namespaces in scope. Those of the elements below it have their own
    /// declarations, which may repeat what they inherit, or take it back with an empty URI. They may leave out the prefix of
    /// their name.
    pub fn walk(&self, stored: &dyn StoredNodes, visit: &mut dyn FnMut(Event<'_>) -> Result<()>) -> Result<()> {
        let (nodes, top) = self.locate(stored);
        let (mut cursor, mut open) = (nodes.cursor(top)?, SmallVec::<[(i64, NodeKind); 16]>::new());
        for id in top..=cursor.at(top)?.last() {
            let node = cursor.at(id)?;
            let label = || node.label().ok_or_else(|| Error::new(Error::INTERNAL, format!("node {id} has no name")));
            match node.kind() {
                NodeKind::Document => visit(Event::StartDocument("")),
                NodeKind::Element if id == top => visit(Event::StartElement(&label()?.name, &nodes.in_scope(id)?)),
                NodeKind::Element => visit(Event::StartElement(&label()?.name, &label()?.declarations)),
                NodeKind::Attribute => visit(Event::Attribute(&label()?.name, node.text())),
                NodeKind::Namespace => visit(Event::Namespace(&label()?.name.local, node.text())),
                NodeKind::Text => visit(Event::Text(node.text())),
                NodeKind::Comment => visit(Event::Comment(node.text())),
                NodeKind::ProcessingInstruction => {
                    visit(Event::ProcessingInstruction(&label()?.name.local, node.text()))
                }
            }?;
            if matches!(node.kind(), NodeKind::Document | NodeKind::Element) {
                open.push((node.last(), node.kind()));
            }
            while let Some(&(_, kind)) = open.last().filter(|&&(last, _)| last == id) {
                open.pop();
                visit(if kind == NodeKind::Element { Event::EndElement } else { Event::EndDocument })?;
            }
        }
        Ok(())
    }
}
