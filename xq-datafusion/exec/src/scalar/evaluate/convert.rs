//! Between the items of a column and those of the evaluator. A constructed node becomes the root of a new tree.
//!
//! A small map or array is spelled out, so that one in each row takes no lasting memory. Any other function item stays with
//! the run, and the column has its index. Either way, the constructed nodes within keep their identity.

use std::sync::Arc;

use foldhash::HashMap;
use xq_eval::{
    Array, Declaration, Event as TreeEvent, Item as TreeItem, Map, Node, Sequence, StoredNodes, Tree, TreeBuilder,
};
use xq_xdm::{Atomic, Error, NodeKind, QName, Result};

use crate::items::{Constructed, Event, Item, Items, Name, begin_node, end_node, field, push_field, push_node};
use crate::run::{Held, Run};

const HELD: u8 = 0;
const ARRAY: u8 = 1;
const MAP: u8 = 2;
/// A constructed node within those: its tree's serial, its place there, and the tree unless the run holds it.
const NODE: u8 = 3;

/// The most items, members and entries in a map or an array that is spelled out.
const SPELLED_PARTS: usize = 256;
/// So much of a tree counts as a part.
const PART_BYTES: usize = 64;
const KNOWN_NAMES: usize = 4096;

pub(super) struct Converter<'a> {
    pub(super) nodes: &'a dyn StoredNodes,
    pub(super) run: &'a Run,
    pub(super) names: &'a mut HashMap<Box<[u8]>, Arc<QName>>,
}

impl Converter<'_> {
    pub(super) fn decode<'a>(&mut self, mut items: impl Iterator<Item = Item<'a>>) -> Result<Sequence> {
        let Some(first) = items.next().map(|item| self.item(item)).transpose()? else { return Ok(Sequence::EMPTY) };
        let Some(second) = items.next() else { return Ok(first.into()) };
        let run = self.run;
        let others = [second].into_iter().chain(items).map(|item| self.item(item));
        Sequence::try_collect([Ok(first)].into_iter().chain(others), &run.memory)
    }

    #[inline]
    fn item(&mut self, item: Item<'_>) -> Result<TreeItem> {
        match item {
            Item::Atomic(value) => Ok(TreeItem::Atomic(value)),
            Item::Stored(pre) => Ok(TreeItem::Node(Node::Stored(pre))),
            Item::Constructed(node) => self.tree(node)?.finish().map(TreeItem::Node),
            Item::Function(body) => xq_compiler::with_stack(|| self.function(body)),
        }
    }

    fn function(&mut self, body: &[u8]) -> Result<TreeItem> {
        let damaged = || Error::new(Error::INTERNAL, "a function item cannot be decoded");
        let (&tag, mut rest) = body.split_first().ok_or_else(damaged)?;
        let mut number = || Some(u64::from_le_bytes(rest.split_off(..8)?.try_into().ok()?));
        if tag == HELD {
            return number()
                .and_then(|index| self.run.held.lock().items.get(index as usize).cloned())
                .ok_or_else(damaged);
        } else if tag == NODE {
            let (serial, place) = number().zip(number()).ok_or_else(damaged)?;
            let tree = match Items(rest).next() {
                Some(Item::Constructed(root)) => self.tree(root)?.finish_again(serial)?,
                _ => self.run.held.lock().trees.get(&serial).cloned().ok_or_else(damaged)?,
            };
            return Ok(Node::Constructed(tree, place as i64).into());
        }
        let (mut members, mut entries) = (Vec::new(), Vec::new());
        while !rest.is_empty() {
            let key = (tag == MAP).then(|| Atomic::decode(&mut rest).ok_or_else(damaged)).transpose()?;
            let value = self.decode(Items(field(&mut rest)))?;
            match key {
                Some(key) => entries.push((key, value)),
                None => members.push(value),
            }
        }
        Ok(if tag == MAP { Map::from_iter(entries).into() } else { Array::from_iter(members).into() })
    }

    pub(super) fn encode(&self, items: &[TreeItem], out: &mut Vec<u8>) -> Result<()> {
        for item in items {
            match item {
                TreeItem::Atomic(value) => value.encode(out),
                TreeItem::Node(Node::Stored(pre)) => Item::Stored(*pre).encode(out),
                TreeItem::Node(node) => self.encode_node(node, out)?,
                _ if self.spell(item, &mut { SPELLED_PARTS }, out).is_some() => {}
                _ => {
                    let Held { items, charge, .. } = &mut *self.run.held.lock();
                    Item::Function(&[&[HELD][..], &(items.len() as u64).to_le_bytes()].concat()).encode(out);
                    charge.add(&self.run.memory, item.weight(), "the maps, arrays and functions of a plan's rows")?;
                    items.push(item.clone());
                }
            }
        }
        Ok(())
    }

    fn encode_node(&self, node: &Node, out: &mut Vec<u8>) -> Result<()> {
        let mut open = Vec::new();
        node.walk(self.nodes, &mut |event| {
            encode_event(event, &mut open, out);
            Ok(())
        })
    }

    /// Writes nothing unless all of the item can be spelled out in the `room` that is left.
    fn spell(&self, item: &TreeItem, room: &mut usize, out: &mut Vec<u8>) -> Option<()> {
        *room = room.checked_sub(1)?;
        let mut part = |key: Option<&Atomic>, value: &Sequence, body: &mut Vec<u8>| {
            *room = room.checked_sub(1).filter(|&room| value.len() <= room)?;
            let mut bytes = Vec::new();
            value.iter().try_for_each(|item| self.spell(item, room, &mut bytes))?;
            key.into_iter().for_each(|key| key.encode(body));
            push_field(body, &bytes);
            Some(())
        };
        match item {
            TreeItem::Atomic(value) => value.encode(out),
            TreeItem::Node(Node::Stored(pre)) => Item::Stored(*pre).encode(out),
            TreeItem::Node(Node::Constructed(tree, place)) => {
                Item::Function(&self.spell_node(tree, *place, room)?).encode(out)
            }
            TreeItem::Array(array) if array.len() <= SPELLED_PARTS => {
                let mut body = vec![ARRAY];
                array.members().try_for_each(|member| part(None, member, &mut body))?;
                Item::Function(&body).encode(out);
            }
            TreeItem::Map(map) if map.len() <= SPELLED_PARTS => {
                let mut body = vec![MAP];
                map.entries().try_for_each(|(key, value)| part(Some(key), value, &mut body))?;
                Item::Function(&body).encode(out);
            }
            _ => return None,
        }
        Some(())
    }

    fn spell_node(&self, tree: &Arc<Tree>, place: i64, room: &mut usize) -> Option<Vec<u8>> {
        let mut body = [&[NODE][..], &tree.serial().to_le_bytes(), &place.to_le_bytes()].concat();
        match tree.bytes_of_copy().map(|bytes| bytes / PART_BYTES).filter(|&parts| parts < SPELLED_PARTS / 2) {
            Some(parts) => {
                *room = room.checked_sub(parts)?;
                self.encode_node(&Node::Constructed(tree.clone(), 0), &mut body).ok()?;
            }
            None => {
                let Held { trees, charge, .. } = &mut *self.run.held.lock();
                if trees.insert(tree.serial(), tree.clone()).is_none() {
                    charge.add(&self.run.memory, tree.uncounted(), "the trees of a plan's rows").ok()?;
                }
            }
        }
        Some(body)
    }

    fn name(&mut self, node: Constructed<'_>) -> Arc<QName> {
        if let Some(known) = self.names.get(node.name_bytes()) {
            return known.clone();
        } else if self.names.len() == KNOWN_NAMES {
            self.names.clear();
        }
        let Name { prefix, local, ns } = node.name();
        let name = Arc::new(QName { ns: ns.into(), prefix: prefix.into(), local: local.into() });
        self.names.insert(node.name_bytes().into(), name.clone());
        name
    }

    fn tree(&mut self, root: Constructed<'_>) -> Result<TreeBuilder> {
        let (mut tree, mut ends) = (TreeBuilder::within(&self.run.memory), Vec::new());
        for event in root.events() {
            let node = match event {
                Event::Node(node) => node,
                Event::Stored(pre) => {
                    tree.copy(&Node::Stored(pre), self.nodes)?;
                    continue;
                }
                Event::End => {
                    ends.pop().map_or(Ok(()), |end| tree.push(end))?;
                    continue;
                }
            };
            match node.kind {
                NodeKind::Document => {
                    ends.push(TreeEvent::EndDocument);
                    tree.push(TreeEvent::StartDocument(""))
                }
                NodeKind::Element => {
                    ends.push(TreeEvent::EndElement);
                    let bindings = node.namespaces().map(|(prefix, uri)| (prefix.into(), uri.into()));
                    tree.push(TreeEvent::StartElement(&self.name(node), &bindings.collect::<Vec<Declaration>>()))
                }
                NodeKind::Attribute => tree.push(TreeEvent::Attribute(&self.name(node), node.value())),
                NodeKind::Namespace => tree.push(TreeEvent::Namespace(node.name().local, node.value())),
                NodeKind::Text => tree.push(TreeEvent::Text(node.value())),
                NodeKind::Comment => tree.push(TreeEvent::Comment(node.value())),
                NodeKind::ProcessingInstruction => {
                    tree.push(TreeEvent::ProcessingInstruction(node.name().local, node.value()))
                }
            }?;
        }
        Ok(tree)
    }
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
