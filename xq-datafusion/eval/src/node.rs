//! Nodes, with their identity and order.

use std::cmp::Ordering;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use xq_xdm::{NodeKind, QName, Result};

use crate::{Forest, StoredNodes};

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
    pub(crate) origin: Option<Origin>,
}

/// What is known of a tree that was parsed.
#[derive(Debug, Default)]
pub struct Origin {
    pub base_uri: Option<Arc<str>>,
    pub document_uri: Option<Arc<str>>,
    /// The names of the elements and attributes that its DTD declares as `ID`, and as `IDREF`.
    pub id_attributes: [Vec<(String, String)>; 2],
}

impl Tree {
    pub(crate) fn new(nodes: Forest, origin: Option<Origin>) -> Self {
        static FINISHED: AtomicU64 = AtomicU64::new(0);
        Self { serial: FINISHED.fetch_add(1, Relaxed), nodes, origin }
    }
}

impl Node {
    pub fn kind(&self, stored: &dyn StoredNodes) -> Result<NodeKind> {
        let (nodes, id) = self.locate(stored);
        nodes.kind(id)
    }

    pub fn name(&self, stored: &dyn StoredNodes) -> Result<Option<Arc<QName>>> {
        let (nodes, id) = self.locate(stored);
        nodes.name(id)
    }

    pub fn parent(&self, stored: &dyn StoredNodes) -> Result<Option<Self>> {
        let (nodes, id) = self.locate(stored);
        Ok(nodes.parent(id)?.map(|parent| self.relative(parent)))
    }

    pub fn children(&self, stored: &dyn StoredNodes) -> Result<Vec<Self>> {
        let (nodes, id) = self.locate(stored);
        Ok(nodes.children(id)?.into_iter().map(|child| self.relative(child)).collect())
    }

    pub fn attributes(&self, stored: &dyn StoredNodes) -> Result<Vec<Self>> {
        let (nodes, id) = self.locate(stored);
        Ok(nodes.attributes(id)?.into_iter().map(|attribute| self.relative(attribute)).collect())
    }

    pub(crate) fn origin(&self) -> Option<&Origin> {
        if let Self::Constructed(tree, _) = self { tree.origin.as_ref() } else { None }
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

    pub(crate) fn position(&self) -> (Option<u64>, i64) {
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
