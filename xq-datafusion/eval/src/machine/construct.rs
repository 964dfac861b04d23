//! Node constructors (XQuery 3.1, 3.9). One within another's content adds to the same tree, also across calls of functions,
//! so a recursive transform copies nothing twice.

use std::borrow::Cow;
use std::sync::Arc;

use xq_xdm::{Atomic, NodeKind, QName, Result};

use super::operators::{at_most_one_value, broken, check_count, not_a_node};
use super::{Evaluator, Frame, Out};
use crate::item::{Item, Sequence};
use crate::program::{Constructor, Kind, Op};
use crate::tree::{Event, StoredNodes, TreeBuilder};

/// One part of the content of an element or a document, as it is added.
pub(super) struct Content<'t> {
    tree: &'t mut TreeBuilder,
    copying: [bool; 2],
    flattens: Option<&'static str>,
    follows_value: bool,
    items: usize,
    /// The last item that was no node, with its number.
    other: Option<(usize, Item)>,
}

impl Content<'_> {
    pub fn takes_nodes_in_place(&self) -> bool {
        self.copying == [true; 2]
    }

    pub fn add(&mut self, item: &Item, stored: &dyn StoredNodes) -> Result<()> {
        self.items += 1;
        if item.as_node().is_none() {
            self.other = Some((self.items, item.clone()));
        }
        if matches!(item, Item::Node(_) | Item::Atomic(_)) {
            return self.copy(item, stored);
        }
        let mut members = Vec::new();
        item.flatten(Some(self.flattens.ok_or_else(|| broken("a function item as content"))?), &mut members)?;
        members.iter().try_for_each(|member| self.copy(member, stored))
    }

    fn copy(&mut self, item: &Item, stored: &dyn StoredNodes) -> Result<()> {
        let follows_value = std::mem::replace(&mut self.follows_value, item.as_node().is_none());
        match item {
            Item::Node(node) => self.tree.copy_as(node, self.copying, stored),
            Item::Atomic(value) => {
                self.tree.push(Event::Text(if follows_value { " " } else { "" }))?;
                self.tree.push(Event::Text(&value.string_value()))
            }
            _ => Err(broken("a function item as content")),
        }
    }
}

impl<'a> Evaluator<'a> {
    #[inline(never)]
    pub(super) fn construct(&mut self, constructor: &Constructor, frame: Frame<'_>) -> Result<Sequence> {
        // Boxed, it leaves a deep recursion its stack.
        let mut tree = Box::new(TreeBuilder::within(self.memory));
        Ok(if self.build(constructor, frame, &mut tree)? { tree.finish()?.into() } else { Sequence::EMPTY })
    }

    pub(super) fn construct_in(
        &mut self,
        constructor: &Constructor,
        frame: Frame<'_>,
        content: &mut Content<'_>,
    ) -> Result<()> {
        if self.build(constructor, frame, content.tree)? {
            (content.items, content.follows_value) = (content.items + 1, false);
        }
        Ok(())
    }

    /// A check of a number of items, or that all are nodes, which goes by what has been added to a tree.
    pub(super) fn check_in(&mut self, op: &Op, frame: Frame<'_>, out: &mut Out<'_, 'a>) -> Result<()> {
        let before = if let Out::Tree(content) = out { content.items } else { 0 };
        if let Kind::Cardinality(input, ..) | Kind::Nodes(input, _) = &op.kind {
            self.push(input, frame, out)?;
        }
        match (&op.kind, out) {
            (&Kind::Cardinality(_, occurrence, code), Out::Tree(content)) => {
                check_count(content.items - before, occurrence, code)
            }
            (Kind::Nodes(_, code), Out::Tree(Content { other: Some((number, item)), .. })) if *number > before => {
                Err(not_a_node(item, code))
            }
            _ => Ok(()),
        }
    }

    /// Says whether there is a node, which a text constructor need not make.
    fn build(&mut self, constructor: &Constructor, frame: Frame<'_>, tree: &mut TreeBuilder) -> Result<bool> {
        let name = constructor.name.as_ref().map(|name| self.name(name, frame)).transpose()?;
        let name = || name.as_deref().ok_or_else(|| broken("a constructor without its name"));
        match constructor.kind {
            NodeKind::Document => {
                tree.push(Event::StartDocument(""))?;
                self.content(constructor, frame, tree)?;
                tree.push(Event::EndDocument)
            }
            NodeKind::Element => {
                tree.push(Event::StartElement(name()?, &constructor.namespaces))?;
                self.content(constructor, frame, tree)?;
                tree.push(Event::EndElement)
            }
            kind => {
                let [part] = &constructor.content[..] else {
                    return Err(broken("a leaf whose content is not one part"));
                };
                let Some(text) = at_most_one_value(self.value(&part.items, frame)?)? else { return Ok(false) };
                let text = &text.string_value();
                tree.push(match kind {
                    NodeKind::Attribute => Event::Attribute(name()?, text),
                    NodeKind::Namespace => Event::Namespace(&name()?.local, text),
                    NodeKind::Text => Event::Text(text),
                    NodeKind::Comment => Event::Comment(text),
                    _ => Event::ProcessingInstruction(&name()?.local, text),
                })
            }
        }?;
        Ok(true)
    }

    fn name<'o>(&mut self, name: &'o Op, frame: Frame<'_>) -> Result<Cow<'o, Arc<QName>>> {
        if let Kind::Literal(Atomic::QName(name)) = &name.kind {
            return Ok(Cow::Borrowed(name));
        }
        match at_most_one_value(self.value(name, frame)?)? {
            Some(Atomic::QName(name)) => Ok(Cow::Owned(name)),
            _ => Err(broken("a constructor whose name is no QName")),
        }
    }

    fn content(&mut self, constructor: &Constructor, frame: Frame<'_>, tree: &mut TreeBuilder) -> Result<()> {
        for part in &constructor.content {
            let [preserves, inherits] = constructor.copying;
            let (copying, flattens) = ([preserves || part.is_nested, inherits], part.flattens);
            let mut add = |tree: &mut TreeBuilder| {
                let content = Content { tree, copying, flattens, follows_value: false, items: 0, other: None };
                self.push(&part.items, frame, &mut Out::Tree(content)).map(drop)
            };
            if part.is_nested { tree.nest(add) } else { add(tree) }?;
        }
        Ok(())
    }
}
