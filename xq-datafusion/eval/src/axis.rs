//! Axes and node tests (XQuery 3.1, 3.3.2).

use xq_compiler::core::{Axis, NodeTest};
use xq_xdm::{NodeKind, Result};

use crate::{Node, StoredNodes};

impl Node {
    pub(crate) fn root(&self, stored: &dyn StoredNodes) -> Result<Self> {
        let (nodes, id) = self.locate(stored);
        Ok(self.relative(ancestors(nodes, id)?.pop().unwrap_or(id)))
    }

    /// The nodes on an axis that pass the test, in no promised order.
    pub(crate) fn step(&self, axis: Axis, test: &NodeTest, stored: &dyn StoredNodes) -> Result<Vec<Node>> {
        let (nodes, context) = self.locate(stored);
        let mut found = Vec::new();
        for node in along(nodes, context, axis)? {
            if passes(nodes, node, test)? {
                found.push(self.relative(node));
            }
        }
        Ok(found)
    }
}

fn along(nodes: &dyn StoredNodes, context: i64, axis: Axis) -> Result<Vec<i64>> {
    let with_self = |others: Vec<i64>| [vec![context], others].concat();
    let before = |others: Vec<i64>| others.into_iter().filter(|&other| other < context).collect::<Vec<_>>();
    let after = |limit: i64, others: Vec<i64>| others.into_iter().filter(|&other| other > limit).collect();
    let whole_tree = || descendants(nodes, ancestors(nodes, context)?.pop().unwrap_or(context));
    Ok(match axis {
        Axis::Child => nodes.children(context)?,
        Axis::Attribute => nodes.attributes(context)?,
        Axis::SelfNode => vec![context],
        Axis::Parent => nodes.parent(context)?.into_iter().collect(),
        Axis::Descendant => descendants(nodes, context)?,
        Axis::DescendantOrSelf => with_self(descendants(nodes, context)?),
        Axis::Ancestor => ancestors(nodes, context)?,
        Axis::AncestorOrSelf => with_self(ancestors(nodes, context)?),
        Axis::FollowingSibling => after(context, siblings(nodes, context)?),
        Axis::PrecedingSibling => before(siblings(nodes, context)?),
        Axis::Following => after(descendants(nodes, context)?.pop().unwrap_or(context), whole_tree()?),
        Axis::Preceding => {
            let mut ancestors = ancestors(nodes, context)?;
            ancestors.reverse();
            before(whole_tree()?).into_iter().filter(|other| ancestors.binary_search(other).is_err()).collect()
        }
    })
}

fn passes(nodes: &dyn StoredNodes, node: i64, test: &NodeTest) -> Result<bool> {
    if let Some(kind) = test.kind
        && kind != nodes.kind(node)?
    {
        return Ok(false);
    }
    if test.namespace.is_none() && test.local.is_none() {
        return Ok(true);
    }
    Ok(nodes.name(node)?.is_some_and(|name| {
        test.namespace.as_ref().is_none_or(|namespace| *namespace == name.ns)
            && test.local.as_ref().is_none_or(|local| *local == name.local)
    }))
}

/// In document order. Attributes are no children, and so no descendants.
pub(crate) fn descendants(nodes: &dyn StoredNodes, node: i64) -> Result<Vec<i64>> {
    let mut found = Vec::new();
    let mut pending: Vec<_> = nodes.children(node)?.into_iter().rev().collect();
    while let Some(next) = pending.pop() {
        found.push(next);
        pending.extend(nodes.children(next)?.into_iter().rev());
    }
    Ok(found)
}

/// The nearest first.
pub(crate) fn ancestors(nodes: &dyn StoredNodes, mut node: i64) -> Result<Vec<i64>> {
    let mut found = Vec::new();
    while let Some(parent) = nodes.parent(node)? {
        found.push(parent);
        node = parent;
    }
    Ok(found)
}

/// The children of the node's parent, itself among them. An attribute has no siblings.
fn siblings(nodes: &dyn StoredNodes, node: i64) -> Result<Vec<i64>> {
    match nodes.parent(node)? {
        Some(parent) if nodes.kind(node)? != NodeKind::Attribute => nodes.children(parent),
        _ => Ok(Vec::new()),
    }
}
