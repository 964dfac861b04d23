//! Axes and node tests (XQuery 3.1, 3.3.2).

use std::ops::Range;

use foldhash::HashSet;
use xq_compiler::core::{Axis, NodeTest};
use xq_xdm::{NodeKind, Result};

use super::fragment::{At, name_key};
use super::node::Node;
use super::stored::{Named, Nodes, StoredNodes};

/// In a shorter range, looking at each node costs less than asking the store for those of a name.
const SCANNED_NODES: i64 = 512;

/// A node test that is quick to apply.
#[derive(Debug)]
pub(crate) struct Test {
    written: NodeTest,
    key: u128,
}

impl Test {
    pub fn new(test: &NodeTest) -> Self {
        Self { key: test.local.as_deref().map_or(0, name_key), written: test.clone() }
    }

    #[inline]
    fn passes(&self, node: At<'_>) -> bool {
        let NodeTest { kind, namespace, local } = &self.written;
        kind.is_none_or(|kind| kind == node.kind())
            && (namespace.is_none() && local.is_none()
                || node.label().is_some_and(|label| {
                    local
                        .as_ref()
                        .is_none_or(|local| label.key == self.key && (local.len() < 16 || *local == label.name.local))
                        && namespace
                            .as_ref()
                            .is_none_or(|ns| ns.len() == label.name.ns.len() && (ns.is_empty() || *ns == label.name.ns))
                }))
    }
}

/// Visits the nodes on an axis that pass the test, nearest first, as long as `visit` says to go on. Says whether it did.
#[inline]
pub(crate) fn along(
    nodes: Nodes<'_>,
    context: i64,
    (axis, test): (Axis, &Test),
    visit: &mut dyn FnMut(i64) -> Result<bool>,
) -> Result<bool> {
    let mut cursor = nodes.cursor(context)?;
    let start = cursor.at(context)?;
    let (kind, last, parent) = (start.kind(), start.last(), start.parent());
    let has_self = matches!(axis, Axis::SelfNode | Axis::DescendantOrSelf | Axis::AncestorOrSelf);
    if has_self && test.passes(start) && !visit(context)? {
        return Ok(false);
    }
    let has_siblings = |_: &i64| kind != NodeKind::Attribute;
    match axis {
        Axis::SelfNode => {}
        Axis::Attribute => {
            let is_one = test.written.namespace.is_some() && test.written.local.is_some();
            for id in context + 1..=last {
                let node = cursor.at(id)?;
                if node.kind() != NodeKind::Attribute {
                    break;
                } else if test.passes(node) {
                    let goes_on = visit(id)?;
                    if is_one || !goes_on {
                        return Ok(goes_on);
                    }
                }
            }
        }
        Axis::Child | Axis::FollowingSibling => {
            let (mut next, last) = match parent.filter(has_siblings) {
                _ if axis == Axis::Child => (context + 1, last),
                Some(parent) => (last + 1, cursor.at(parent)?.last()),
                None => return Ok(true),
            };
            while next <= last {
                let node = cursor.at(next)?;
                if node.kind() != NodeKind::Attribute && test.passes(node) && !visit(next)? {
                    return Ok(false);
                }
                next = node.last() + 1;
            }
        }
        Axis::PrecedingSibling => {
            let Some(parent) = parent.filter(has_siblings) else { return Ok(true) };
            // What lies just before a node is the last descendant of its sibling.
            let mut next = context - 1;
            while next > parent {
                let node = cursor.at(next)?;
                next = match node.parent() {
                    Some(above) if above != parent => above,
                    _ if node.kind() == NodeKind::Attribute => break,
                    _ if test.passes(node) && !visit(next)? => return Ok(false),
                    _ => next - 1,
                };
            }
        }
        Axis::Parent | Axis::Ancestor | Axis::AncestorOrSelf => {
            let mut next = parent;
            while let Some(id) = next {
                let node = cursor.at(id)?;
                if test.passes(node) && !visit(id)? {
                    return Ok(false);
                }
                next = node.parent().filter(|_| axis != Axis::Parent);
            }
        }
        Axis::Descendant | Axis::DescendantOrSelf => return scan(nodes, context + 1..last + 1, test, false, visit),
        Axis::Following => {
            return scan(nodes, last + 1..cursor.at(nodes.root(context))?.last() + 1, test, false, visit);
        }
        Axis::Preceding => {
            // The ancestors come up in the same order.
            let mut ancestor = parent;
            return scan(nodes, nodes.root(context)..context, test, true, &mut |id| {
                while let Some(above) = ancestor.filter(|&above| above > id) {
                    ancestor = cursor.at(above)?.parent();
                }
                if ancestor == Some(id) { Ok(true) } else { visit(id) }
            });
        }
    }
    Ok(true)
}

/// Visits those nodes of a range that pass the test and are no attributes.
fn scan(
    nodes: Nodes<'_>,
    mut range: Range<i64>,
    test: &Test,
    is_backwards: bool,
    visit: &mut dyn FnMut(i64) -> Result<bool>,
) -> Result<bool> {
    if range.is_empty() || test.written.kind == Some(NodeKind::Attribute) {
        return Ok(true);
    }
    let near = |range: &Range<i64>| if is_backwards { range.end - 1 } else { range.start };
    while let Nodes::Stored(stored) = nodes
        && range.end - range.start > SCANNED_NODES
        && test.written.local.is_some()
        && let Some(Named { range: covered, nodes }) = stored.named(&test.written, near(&range))?
    {
        let [start, end] = [range.start, range.end].map(|bound| nodes.partition_point(|&id| id < bound));
        let mut found = nodes[start..end].iter();
        while let Some(&id) = if is_backwards { found.next_back() } else { found.next() } {
            if !visit(id)? {
                return Ok(false);
            }
        }
        range = if is_backwards { range.start..covered.start } else { covered.end..range.end };
    }
    if range.is_empty() {
        return Ok(true);
    }
    let mut cursor = nodes.cursor(near(&range))?;
    while let Some(id) = if is_backwards { range.next_back() } else { range.next() } {
        let node = cursor.at(id)?;
        if test.passes(node) && node.kind() != NodeKind::Attribute && !visit(id)? {
            return Ok(false);
        }
    }
    Ok(true)
}

/// As [`along`] from each of `contexts`, which are distinct and in document order. It leaves out what it has reached
/// from another context, so the work is in proportion to the result. A node may still be visited twice.
pub(crate) fn along_all<'n>(
    contexts: impl Iterator<Item = &'n Node>,
    step @ (axis, test): (Axis, &Test),
    stored: &dyn StoredNodes,
    visit: &mut dyn FnMut(Node) -> Result<bool>,
) -> Result<bool> {
    let (mut contexts, mut parents) = (contexts.peekable(), HashSet::default());
    // The tree of the context before, that context, and the last id that has been dealt with.
    let (mut tree, mut before, mut covered) = (None, -1, -1);
    while let Some(context) = contexts.next() {
        let (nodes, id) = context.locate(stored);
        if std::mem::replace(&mut tree, context.position().0) != tree {
            (before, covered) = (-1, -1);
            parents.clear();
        }
        let previous = std::mem::replace(&mut before, id);
        let mut found = |id| visit(context.relative(id));
        let goes_on = match axis {
            Axis::Descendant | Axis::DescendantOrSelf => {
                let (kind, last) = nodes.read(id, |node| (node.kind(), node.last()))?;
                let is_new = id > covered || kind == NodeKind::Attribute;
                covered = covered.max(last);
                !is_new || along(nodes, id, step, &mut found)?
            }
            Axis::Following => {
                let last = nodes.read(id, |node| node.last())?;
                let is_inside = |next: &&Node| next.position().0 == tree && next.position().1 <= last;
                // The context that ends first reaches all that the others do.
                if nodes.root(id) <= covered || contexts.peek().is_some_and(is_inside) {
                    continue;
                }
                covered = last;
                along(nodes, id, step, &mut found)?
            }
            Axis::Preceding => {
                let shares_root =
                    |next: &&Node| next.position().0 == tree && nodes.root(next.position().1) == nodes.root(id);
                contexts.peek().is_some_and(shares_root) || along(nodes, id, step, &mut found)?
            }
            Axis::FollowingSibling => {
                let parent = nodes.read(id, |node| node.parent().filter(|_| node.kind() != NodeKind::Attribute))?;
                !parents.insert(parent) || along(nodes, id, step, &mut found)?
            }
            Axis::PrecedingSibling | Axis::Ancestor | Axis::AncestorOrSelf => {
                // Backwards, the first node that is met again ends the walk.
                let (mut goes_on, is_up) = (true, axis != Axis::PrecedingSibling);
                along(nodes, id, (axis, &Test::new(&NodeTest::default())), &mut |id| {
                    let is_new = if is_up { id >= previous } else { parents.insert(Some(id)) };
                    goes_on = !is_new || !nodes.read(id, |node| test.passes(node))? || found(id)?;
                    Ok(is_new && goes_on)
                })?;
                goes_on
            }
            Axis::Child | Axis::Attribute | Axis::SelfNode | Axis::Parent => along(nodes, id, step, &mut found)?,
        };
        if !goes_on {
            return Ok(false);
        }
    }
    Ok(true)
}

impl Nodes<'_> {
    /// Empty for anything but an element.
    pub fn attributes(self, node: i64) -> Result<Vec<i64>> {
        self.step(node, Axis::Attribute, &NodeTest::default())
    }

    /// Attributes are no children.
    pub fn children(self, node: i64) -> Result<Vec<i64>> {
        self.step(node, Axis::Child, &NodeTest::default())
    }

    fn step(self, node: i64, axis: Axis, test: &NodeTest) -> Result<Vec<i64>> {
        let mut found = Vec::new();
        along(self, node, (axis, &Test::new(test)), &mut |id| {
            found.push(id);
            Ok(true)
        })?;
        Ok(found)
    }
}

impl Node {
    /// The nodes on an axis that pass the test, nearest first.
    pub(crate) fn step(&self, axis: Axis, test: &NodeTest, stored: &dyn StoredNodes) -> Result<Vec<Self>> {
        let (nodes, context) = self.locate(stored);
        Ok(nodes.step(context, axis, test)?.into_iter().map(|id| self.relative(id)).collect())
    }

    pub fn children(&self, stored: &dyn StoredNodes) -> Result<Vec<Self>> {
        self.step(Axis::Child, &NodeTest::default(), stored)
    }

    pub fn attributes(&self, stored: &dyn StoredNodes) -> Result<Vec<Self>> {
        self.step(Axis::Attribute, &NodeTest::default(), stored)
    }
}
