//! Nodes, with their identity and order.

use std::cmp::Ordering;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use xq_xdm::{NodeKind, QName, Result};

use super::fragment::Fragment;
use super::stored::{Nodes, StoredNodes};
use crate::memory::Charge;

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
    nodes: Fragment,
    origin: Option<Box<Origin>>,
    charge: Charge,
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
    pub(super) fn new(nodes: Fragment, charge: Charge, origin: Option<Origin>) -> Self {
        static FINISHED: AtomicU64 = AtomicU64::new(0);
        Self { serial: FINISHED.fetch_add(1, Relaxed), nodes, origin: origin.map(Box::new), charge }
    }

    /// What tells it from all other trees, and orders it among them.
    pub fn serial(&self) -> u64 {
        self.serial
    }

    /// The bytes that it has not paid for, and that whoever keeps it has to count.
    pub fn uncounted(&self) -> usize {
        self.charge.uncounted()
    }

    /// Makes it the same tree as the one with that serial, of which it is a copy.
    pub(super) fn standing_for(self, serial: u64) -> Self {
        Self { serial, ..self }
    }

    /// The number of bytes of a copy that is the same in every way, if one can be made from its events.
    pub fn bytes_of_copy(&self) -> Option<usize> {
        self.origin.is_none().then(|| self.nodes.bytes())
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
        Ok(nodes.read(id, |node| node.parent())?.map(|parent| self.relative(parent)))
    }

    /// Hands on its kind and its string value.
    #[inline]
    pub(crate) fn with_string<T>(&self, stored: &dyn StoredNodes, read: impl FnOnce(NodeKind, &str) -> T) -> Result<T> {
        let (nodes, id) = self.locate(stored);
        nodes.with_string(id, read)
    }

    pub(crate) fn root(&self, stored: &dyn StoredNodes) -> Self {
        let (nodes, id) = self.locate(stored);
        self.relative(nodes.root(id))
    }

    /// The namespaces in scope of an element, with or without that of `xml`.
    pub fn namespaces(&self, stored: &dyn StoredNodes) -> Result<Vec<super::Declaration>> {
        let (nodes, id) = self.locate(stored);
        nodes.in_scope(id)
    }

    pub(crate) fn origin(&self) -> Option<&Origin> {
        if let Self::Constructed(tree, _) = self { tree.origin.as_deref() } else { None }
    }

    /// Where to ask about this node, and its id there.
    #[inline]
    pub(crate) fn locate<'a>(&'a self, stored: &'a dyn StoredNodes) -> (Nodes<'a>, i64) {
        match self {
            Self::Stored(id) => (Nodes::Stored(stored), *id),
            Self::Constructed(tree, id) => (Nodes::Constructed(&tree.nodes), *id),
        }
    }

    /// Another node of the same tree.
    #[inline]
    pub(crate) fn relative(&self, id: i64) -> Self {
        match self {
            Self::Stored(_) => Self::Stored(id),
            Self::Constructed(tree, _) => Self::Constructed(Arc::clone(tree), id),
        }
    }

    #[inline]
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
