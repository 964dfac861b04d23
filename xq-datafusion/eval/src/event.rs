//! A subtree as a stream of events.

use std::sync::Arc;

use xq_xdm::{Error, NodeKind, QName, Result};

use crate::axis::ancestors;
use crate::{Declaration, Node, StoredNodes};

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
    /// The namespaces in scope of an element, with or without that of `xml`.
    pub fn namespaces(&self, stored: &dyn StoredNodes) -> Result<Vec<Declaration>> {
        let (nodes, id) = self.locate(stored);
        in_scope(nodes, id)
    }

    /// Visits the subtree in document order.
    ///
    /// If this node is an element, its event has all namespaces in scope. Those of the elements below it have their own
    /// declarations, which may repeat what they inherit, or take it back with an empty URI.
    pub fn walk(&self, stored: &dyn StoredNodes, visit: &mut dyn FnMut(Event<'_>) -> Result<()>) -> Result<()> {
        enum Task {
            Enter(i64),
            Leave(Event<'static>),
        }
        let (nodes, top) = self.locate(stored);
        let mut tasks = vec![Task::Enter(top)];
        while let Some(task) = tasks.pop() {
            let id = match task {
                Task::Enter(id) => id,
                Task::Leave(end) => {
                    visit(end)?;
                    continue;
                }
            };
            let name = || nodes.name(id)?.ok_or_else(|| Error::new(Error::INTERNAL, format!("node {id} has no name")));
            match nodes.kind(id)? {
                NodeKind::Document => {
                    visit(Event::StartDocument(""))?;
                    tasks.push(Task::Leave(Event::EndDocument));
                    tasks.extend(nodes.children(id)?.into_iter().rev().map(Task::Enter));
                }
                NodeKind::Element => {
                    let declarations = if id == top { in_scope(nodes, id)? } else { nodes.declarations(id)? };
                    visit(Event::StartElement(&name()?, &declarations))?;
                    tasks.push(Task::Leave(Event::EndElement));
                    tasks.extend(nodes.children(id)?.into_iter().rev().map(Task::Enter));
                    tasks.extend(nodes.attributes(id)?.into_iter().rev().map(Task::Enter));
                }
                NodeKind::Attribute => visit(Event::Attribute(&name()?, &nodes.value(id)?))?,
                NodeKind::Namespace => visit(Event::Namespace(&name()?.local, &nodes.value(id)?))?,
                NodeKind::Text => visit(Event::Text(&nodes.value(id)?))?,
                NodeKind::Comment => visit(Event::Comment(&nodes.value(id)?))?,
                NodeKind::ProcessingInstruction => {
                    visit(Event::ProcessingInstruction(&name()?.local, &nodes.value(id)?))?;
                }
            }
        }
        Ok(())
    }
}

/// The element's own declarations, then those of each ancestor that no nearer one overrides.
pub(crate) fn in_scope(nodes: &dyn StoredNodes, element: i64) -> Result<Vec<Declaration>> {
    let mut bindings = Vec::<Declaration>::new();
    for node in std::iter::once(element).chain(ancestors(nodes, element)?) {
        let nearer = bindings.len();
        for (prefix, uri) in nodes.declarations(node)? {
            let prefix = if *prefix == *NO_DEFAULT { Arc::default() } else { prefix };
            if bindings[..nearer].iter().all(|(other, _)| *other != prefix) {
                bindings.push((prefix, uri));
            }
        }
    }
    bindings.retain(|(_, uri)| !uri.is_empty());
    Ok(bindings)
}
