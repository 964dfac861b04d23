//! Between the items of a column and those of the evaluator. A constructed node becomes the root of a new tree.

use std::sync::Arc;

use xq_eval::{Declaration, Event as TreeEvent, Item as TreeItem, Node, StoredNodes, TreeBuilder};
use xq_xdm::{NodeKind, QName, Result};

use crate::items::{Constructed, Event, Item, Name, Sequences, begin_node, end_node, push_node};

pub(super) fn decode(sequences: &Sequences, row: usize, stored: &dyn StoredNodes) -> Result<Vec<TreeItem>> {
    let convert = |item| match item {
        Item::Atomic(value) => Ok(TreeItem::Atomic(value)),
        Item::Stored(pre) => Ok(TreeItem::Node(Node::Stored(pre))),
        Item::Constructed(node) => tree(node, stored).map(TreeItem::Node),
    };
    sequences.items(row).map(convert).collect()
}

fn tree(root: Constructed<'_>, stored: &dyn StoredNodes) -> Result<Node> {
    let (mut tree, mut ends) = (TreeBuilder::new(), Vec::new());
    for event in root.events() {
        let node = match event {
            Event::Node(node) => node,
            Event::Stored(pre) => {
                tree.copy(&Node::Stored(pre), stored)?;
                continue;
            }
            Event::End => {
                ends.pop().map_or(Ok(()), |end| tree.push(end))?;
                continue;
            }
        };
        let Name { prefix, local, ns } = node.name();
        let name = || Arc::new(QName { ns: ns.into(), prefix: prefix.into(), local: local.into() });
        match node.kind {
            NodeKind::Document => {
                ends.push(TreeEvent::EndDocument);
                tree.push(TreeEvent::StartDocument(""))
            }
            NodeKind::Element => {
                ends.push(TreeEvent::EndElement);
                let bindings = node.namespaces().map(|(prefix, uri)| (prefix.into(), uri.into()));
                tree.push(TreeEvent::StartElement(&name(), &bindings.collect::<Vec<Declaration>>()))
            }
            NodeKind::Attribute => tree.push(TreeEvent::Attribute(&name(), node.value())),
            NodeKind::Text => tree.push(TreeEvent::Text(node.value())),
            NodeKind::Comment => tree.push(TreeEvent::Comment(node.value())),
            NodeKind::ProcessingInstruction => tree.push(TreeEvent::ProcessingInstruction(local, node.value())),
        }?;
    }
    tree.finish()
}

pub(super) fn encode(items: Vec<TreeItem>, stored: &dyn StoredNodes, out: &mut Vec<u8>) -> Result<()> {
    let mut open = Vec::new();
    for item in items {
        match item {
            TreeItem::Atomic(value) => value.encode(out),
            TreeItem::Node(Node::Stored(pre)) => Item::Stored(pre).encode(out),
            TreeItem::Node(node) => node.walk(stored, &mut |event| {
                encode_event(event, &mut open, out);
                Ok(())
            })?,
        }
    }
    Ok(())
}

/// `open` has the start of each node that has not ended.
fn encode_event(event: TreeEvent<'_>, open: &mut Vec<usize>, out: &mut Vec<u8>) {
    let unnamed = Name::default();
    match event {
        TreeEvent::StartDocument(_) => open.push(begin_node(out, NodeKind::Document, unnamed, &[])),
        TreeEvent::StartElement(name, declarations) => {
            let others = declarations.iter().filter(|(prefix, _)| *prefix != name.prefix);
            let others = Vec::from_iter(others.map(|(prefix, uri)| (&**prefix, &**uri)));
            open.push(begin_node(out, NodeKind::Element, Name::from(&**name), &others));
        }
        TreeEvent::Attribute(name, value) => push_node(out, NodeKind::Attribute, Name::from(&**name), value),
        TreeEvent::Text(text) => push_node(out, NodeKind::Text, unnamed, text),
        TreeEvent::Comment(text) => push_node(out, NodeKind::Comment, unnamed, text),
        TreeEvent::ProcessingInstruction(local, text) => {
            push_node(out, NodeKind::ProcessingInstruction, Name { local, ..unnamed }, text);
        }
        TreeEvent::EndElement | TreeEvent::EndDocument => {
            if let Some(start) = open.pop() {
                end_node(out, start);
            }
        }
    }
}
