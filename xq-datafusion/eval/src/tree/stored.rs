//! Where nodes are read from.

use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use xq_compiler::core::NodeTest;
use xq_xdm::{NodeKind, QName, Result};

use super::event::NO_DEFAULT;
use super::fragment::{At, Declaration, Fragment};

/// Threads share the fragment, and each counts its own uses.
pub type Block = Rc<Arc<Fragment>>;

/// The nodes of a range of ids that pass a test.
pub struct Named {
    pub range: Range<i64>,
    /// Ascending.
    pub nodes: Arc<Vec<i64>>,
}

/// Nodes by id. Ids ascend in document order, and those of one document have no gap.
///
/// The evaluator passes only ids that it was given, by these methods or in a binding.
pub trait StoredNodes {
    /// Each document node with the document's full name, in document order.
    fn documents(&self) -> &[(i64, Arc<str>)];

    /// The block that holds the node.
    fn block(&self, node: i64) -> Result<Block>;

    /// For a range that holds `near`, if they can be had without a look at the other nodes.
    fn named(&self, _test: &NodeTest, _near: i64) -> Result<Option<Named>> {
        Ok(None)
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Nodes<'a> {
    Stored(&'a dyn StoredNodes),
    Constructed(&'a Fragment),
}

/// Keeps the block of the node that it last went to.
pub(crate) enum Cursor<'a> {
    Stored(&'a dyn StoredNodes, Block),
    Constructed(&'a Fragment),
}

impl Cursor<'_> {
    #[inline]
    pub fn at(&mut self, node: i64) -> Result<At<'_>> {
        match self {
            Self::Stored(stored, block) => {
                if !block.holds(node) {
                    *block = stored.block(node)?;
                }
                Ok(block.at(node))
            }
            Self::Constructed(fragment) => Ok(fragment.at(node)),
        }
    }
}

impl<'a> Nodes<'a> {
    #[inline]
    pub fn cursor(self, near: i64) -> Result<Cursor<'a>> {
        Ok(match self {
            Self::Stored(stored) => Cursor::Stored(stored, stored.block(near)?),
            Self::Constructed(fragment) => Cursor::Constructed(fragment),
        })
    }

    #[inline]
    pub fn read<T>(self, node: i64, read: impl FnOnce(At<'_>) -> T) -> Result<T> {
        Ok(match self {
            Self::Stored(stored) => read(stored.block(node)?.at(node)),
            Self::Constructed(fragment) => read(fragment.at(node)),
        })
    }

    #[inline]
    pub fn kind(self, node: i64) -> Result<NodeKind> {
        self.read(node, |node| node.kind())
    }

    /// The name of an element or an attribute, or the target of a processing instruction. `None` for other kinds.
    pub fn name(self, node: i64) -> Result<Option<Arc<QName>>> {
        self.read(node, |node| node.label().map(|label| label.name.clone()))
    }

    /// The string value of a leaf.
    pub fn value(self, node: i64) -> Result<Arc<str>> {
        self.read(node, |node| node.text().into())
    }

    /// The declarations on this very node, without those that it inherits.
    pub fn declarations(self, node: i64) -> Result<Vec<Declaration>> {
        self.read(node, |node| node.declarations().map(|(prefix, uri)| (prefix.clone(), uri.clone())).collect())
    }

    /// The element's own declarations, then those of each ancestor that no nearer one overrides.
    pub fn in_scope(self, element: i64) -> Result<Vec<Declaration>> {
        let (mut cursor, mut next, mut bindings) = (self.cursor(element)?, Some(element), Vec::<Declaration>::new());
        while let Some(node) = next {
            let (node, nearer) = (cursor.at(node)?, bindings.len());
            for (prefix, uri) in node.declarations() {
                let prefix = if **prefix == *NO_DEFAULT { &Arc::default() } else { prefix };
                if bindings[..nearer].iter().all(|(other, _)| other != prefix) {
                    bindings.push((prefix.clone(), uri.clone()));
                }
            }
            next = node.parent();
        }
        bindings.retain(|(_, uri)| !uri.is_empty());
        Ok(bindings)
    }

    pub fn root(self, node: i64) -> i64 {
        let Self::Stored(stored) = self else { return 0 };
        let documents = stored.documents();
        documents[..documents.partition_point(|&(root, _)| root <= node)].last().map_or(node, |&(root, _)| root)
    }

    /// Hands on the node's kind and string value, which is not copied if it is in one piece.
    #[inline]
    pub fn with_string<T>(self, node: i64, read: impl FnOnce(NodeKind, &str) -> T) -> Result<T> {
        let mut cursor = self.cursor(node)?;
        let top = cursor.at(node)?;
        let (kind, last) = (top.kind(), top.last());
        if last == node {
            return Ok(read(kind, top.text()));
        } else if top.fragment.holds(last) {
            let below = (node + 1..=last).map(|id| top.fragment.at(id));
            let mut pieces = below.filter(|node| node.kind() == NodeKind::Text).map(At::text);
            return Ok(match (pieces.next(), pieces.next()) {
                (Some(first), Some(second)) => {
                    read(kind, &String::from_iter([first, second].into_iter().chain(pieces)))
                }
                (only, _) => read(kind, only.unwrap_or_default()),
            });
        }
        let mut text = String::new();
        for id in node + 1..=last {
            text.extend(Some(cursor.at(id)?).filter(|node| node.kind() == NodeKind::Text).map(At::text));
        }
        Ok(read(kind, &text))
    }
}
