//! Axes and node tests (XQuery 3.1, 3.3.2).

use std::iter::{from_fn, once, successors};

use xq_compiler::core::{Axis, NodeTest};
use xq_xdm::NodeKind;

use crate::{Forest, NodeId};

impl Forest {
    /// The nodes on an axis, in no promised order: Core sorts after every step.
    pub(crate) fn axis(&self, context: NodeId, axis: Axis) -> Vec<NodeId> {
        let node = self.node(context);
        match axis {
            Axis::Child => node.children.clone(),
            Axis::Attribute => node.attributes.clone(),
            Axis::SelfNode => vec![context],
            Axis::Parent => node.parent.into_iter().collect(),
            Axis::Descendant => self.descendants(context).collect(),
            Axis::DescendantOrSelf => once(context).chain(self.descendants(context)).collect(),
            Axis::Ancestor => self.ancestors(context).collect(),
            Axis::AncestorOrSelf => once(context).chain(self.ancestors(context)).collect(),
            Axis::FollowingSibling => self.siblings(context).filter(|&sibling| sibling > context).collect(),
            Axis::PrecedingSibling => self.siblings(context).filter(|&sibling| sibling < context).collect(),
            Axis::Following => {
                let later = self.descendants(self.root(context)).filter(|&other| other > context);
                later.filter(|&other| !self.is_ancestor(context, other)).collect()
            }
            Axis::Preceding => {
                let earlier = self.descendants(self.root(context)).filter(|&other| other < context);
                earlier.filter(|&other| !self.is_ancestor(other, context)).collect()
            }
        }
    }

    pub(crate) fn passes(&self, node: NodeId, test: &NodeTest) -> bool {
        let node = self.node(node);
        test.kind.is_none_or(|kind| kind == node.kind)
            && test.namespace.as_deref().is_none_or(|namespace| namespace == node.namespace)
            && test.local.as_deref().is_none_or(|local| local == node.name)
    }

    /// In document order. Attributes are no children, and so no descendants.
    pub(crate) fn descendants(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        let mut pending: Vec<_> = self.node(node).children.iter().rev().copied().collect();
        from_fn(move || {
            let next = pending.pop()?;
            pending.extend(self.node(next).children.iter().rev());
            Some(next)
        })
    }

    fn ancestors(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        successors(self.node(node).parent, |&ancestor| self.node(ancestor).parent)
    }

    fn is_ancestor(&self, upper: NodeId, lower: NodeId) -> bool {
        self.ancestors(lower).any(|ancestor| ancestor == upper)
    }

    fn root(&self, node: NodeId) -> NodeId {
        self.ancestors(node).last().unwrap_or(node)
    }

    /// The children of the node's parent, itself among them. An attribute has no siblings.
    fn siblings(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        let node = self.node(node);
        let parent = node.parent.filter(|_| node.kind != NodeKind::Attribute);
        parent.into_iter().flat_map(|parent| self.node(parent).children.iter().copied())
    }
}
