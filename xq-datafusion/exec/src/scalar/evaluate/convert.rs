//! Between the items of a column and those of the evaluator. A constructed node becomes the root of a new tree.
//!
//! A small map or array of atomic values and stored nodes is spelled out, so that one in each row takes no lasting
//! memory. Any other function item stays with the run, and the column has its index.

use std::sync::Arc;

use xq_eval::{
    Array, Declaration, Event as TreeEvent, Item as TreeItem, Map, Node, Sequence, StoredNodes, TreeBuilder,
};
use xq_xdm::{Atomic, Error, NodeKind, QName, Result};

use crate::items::{Constructed, Event, Item, Items, Name, begin_node, end_node, field, push_field, push_node};
use crate::run::Run;

const HELD: u8 = 0;
const ARRAY: u8 = 1;
const MAP: u8 = 2;

/// The most items, members and entries in a map or an array that is spelled out.
const SPELLED_PARTS: usize = 256;

pub(super) struct Converter<'a> {
    pub(super) nodes: &'a dyn StoredNodes,
    pub(super) run: &'a Run,
}

impl Converter<'_> {
    pub(super) fn decode<'a>(&self, items: impl Iterator<Item = Item<'a>>) -> Result<Sequence> {
        let convert = |item| match item {
            Item::Atomic(value) => Ok(TreeItem::Atomic(value)),
            Item::Stored(pre) => Ok(TreeItem::Node(Node::Stored(pre))),
            Item::Constructed(node) => tree(node, self.nodes).map(TreeItem::Node),
            Item::Function(body) => xq_compiler::with_stack(|| self.function(body)),
        };
        items.map(convert).collect()
    }

    fn function(&self, body: &[u8]) -> Result<TreeItem> {
        let damaged = || Error::new(Error::INTERNAL, "a function item cannot be decoded");
        let (&tag, mut rest) = body.split_first().ok_or_else(damaged)?;
        if tag == HELD {
            let index = usize::from_le_bytes(rest.try_into().map_err(|_| damaged())?);
            return self.run.held.lock().get(index).cloned().ok_or_else(damaged);
        }
        let (mut array, mut map) = (Array::default(), Map::default());
        while !rest.is_empty() {
            let key = (tag == MAP).then(|| Atomic::decode(&mut rest).ok_or_else(damaged)).transpose()?;
            let value = self.decode(Items(field(&mut rest)))?;
            match key {
                Some(key) => map.insert(key, value),
                None => array.push(value),
            }
        }
        Ok(if tag == MAP { TreeItem::Map(map) } else { TreeItem::Array(array) })
    }

    pub(super) fn encode(&self, items: &[TreeItem], out: &mut Vec<u8>) -> Result<()> {
        let mut open = Vec::new();
        for item in items {
            match item {
                TreeItem::Atomic(value) => value.encode(out),
                TreeItem::Node(Node::Stored(pre)) => Item::Stored(*pre).encode(out),
                TreeItem::Node(node) => node.walk(self.nodes, &mut |event| {
                    encode_event(event, &mut open, out);
                    Ok(())
                })?,
                _ if spell(item, &mut { SPELLED_PARTS }, out).is_some() => {}
                _ => {
                    let mut held = self.run.held.lock();
                    Item::Function(&[&[HELD][..], &held.len().to_le_bytes()].concat()).encode(out);
                    held.push(item.clone());
                }
            }
        }
        Ok(())
    }
}

/// Writes nothing unless all of the item can be spelled out in the `room` that is left.
fn spell(item: &TreeItem, room: &mut usize, out: &mut Vec<u8>) -> Option<()> {
    *room = room.checked_sub(1)?;
    let mut part = |key: Option<&Atomic>, value: &Sequence, body: &mut Vec<u8>| {
        *room = room.checked_sub(1)?;
        let mut bytes = Vec::new();
        value.iter().try_for_each(|item| spell(item, room, &mut bytes))?;
        key.into_iter().for_each(|key| key.encode(body));
        push_field(body, &bytes);
        Some(())
    };
    match item {
        TreeItem::Atomic(value) => value.encode(out),
        TreeItem::Node(Node::Stored(pre)) => Item::Stored(*pre).encode(out),
        TreeItem::Node(Node::Constructed(..)) | TreeItem::Function(_) => return None,
        TreeItem::Array(array) => {
            let mut body = vec![ARRAY];
            array.members().try_for_each(|member| part(None, member, &mut body))?;
            Item::Function(&body).encode(out);
        }
        TreeItem::Map(map) => {
            let mut body = vec![MAP];
            map.entries().try_for_each(|(key, value)| part(Some(key), value, &mut body))?;
            Item::Function(&body).encode(out);
        }
    }
    Some(())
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
            NodeKind::Namespace => tree.push(TreeEvent::Namespace(local, node.value())),
            NodeKind::Text => tree.push(TreeEvent::Text(node.value())),
            NodeKind::Comment => tree.push(TreeEvent::Comment(node.value())),
            NodeKind::ProcessingInstruction => tree.push(TreeEvent::ProcessingInstruction(local, node.value())),
        }?;
    }
    tree.finish()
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
        TreeEvent::Namespace(local, uri) => push_node(out, NodeKind::Namespace, Name { local, ..unnamed }, uri),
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
