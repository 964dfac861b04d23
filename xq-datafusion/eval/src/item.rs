//! Items, and the identity and order of nodes.

use std::cmp::Ordering;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use xq_xdm::{Atomic, NodeKind, Result};

use crate::{Forest, StoredNodes};

#[derive(Clone, Debug, PartialEq)]
pub enum Item {
    Atomic(Atomic),
    Node(Node),
}

/// Nodes are equal if they are the same node, and are ordered in document order: stored nodes first, then constructed
/// trees in the order in which they were finished.
#[derive(Clone, Debug)]
pub enum Node {
    Stored(i64),
    /// A tree, and the node's place in it in document order. The root has place 0.
    Constructed(Arc<Tree>, i64),
}

/// What one constructor made. It refers to no stored node.
#[derive(Debug)]
pub struct Tree {
    serial: u64,
    nodes: Forest,
}

impl Tree {
    pub(crate) fn new(nodes: Forest) -> Self {
        static FINISHED: AtomicU64 = AtomicU64::new(0);
        Self { serial: FINISHED.fetch_add(1, Relaxed), nodes }
    }
}

impl Node {
    pub fn kind(&self, stored: &dyn StoredNodes) -> Result<NodeKind> {
        let (nodes, id) = self.locate(stored);
        nodes.kind(id)
    }

    /// Where to ask about this node, and its id there.
    pub fn locate<'a>(&'a self, stored: &'a dyn StoredNodes) -> (&'a dyn StoredNodes, i64) {
        match self {
            Self::Stored(id) => (stored, *id),
            Self::Constructed(tree, id) => (&tree.nodes, *id),
        }
    }

    /// Another node of the same tree.
    pub(crate) fn relative(&self, id: i64) -> Self {
        match self {
            Self::Stored(_) => Self::Stored(id),
            Self::Constructed(tree, _) => Self::Constructed(Arc::clone(tree), id),
        }
    }

    fn position(&self) -> (Option<u64>, i64) {
        match self {
            Self::Stored(id) => (None, *id),
            Self::Constructed(tree, id) => (Some(tree.serial), *id),
        }
    }
}

impl PartialEq for Node {
    fn eq(&self, other: &Self) -> bool {
        self.position() == other.position()
    }
}

impl Eq for Node {}

impl PartialOrd for Node {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Node {
    fn cmp(&self, other: &Self) -> Ordering {
        self.position().cmp(&other.position())
    }
}
