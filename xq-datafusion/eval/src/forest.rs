//! Trees of nodes that point to their parents and children.

use std::sync::Arc;

use xq_xdm::{Error, NodeKind, QName, Result};

use crate::{Declaration, StoredNodes};

#[derive(Debug)]
pub(crate) struct Entry {
    pub kind: NodeKind,
    pub name: Option<Arc<QName>>,
    /// A document's full name. Empty for an element.
    pub content: String,
    pub declarations: Vec<Declaration>,
    pub parent: Option<i64>,
    pub attributes: Vec<i64>,
    pub children: Vec<i64>,
}

/// A sequence of trees in memory. A node's id is its place in document order, from 0.
#[derive(Debug, Default)]
pub struct Forest {
    pub(crate) entries: Vec<Entry>,
    pub(crate) roots: Vec<i64>,
}

impl Forest {
    fn entry(&self, node: i64) -> Result<&Entry> {
        let entry = usize::try_from(node).ok().and_then(|index| self.entries.get(index));
        entry.ok_or_else(|| Error::new(Error::INTERNAL, format!("there is no node {node}")))
    }
}

impl StoredNodes for Forest {
    fn documents(&self) -> Result<Vec<(i64, Arc<str>)>> {
        let roots = self.roots.iter().map(|&root| (root, &self.entries[root as usize]));
        let documents = roots.filter(|(_, entry)| entry.kind == NodeKind::Document);
        Ok(documents.map(|(root, entry)| (root, entry.content.as_str().into())).collect())
    }

    fn kind(&self, node: i64) -> Result<NodeKind> {
        Ok(self.entry(node)?.kind)
    }

    fn name(&self, node: i64) -> Result<Option<Arc<QName>>> {
        Ok(self.entry(node)?.name.clone())
    }

    fn value(&self, node: i64) -> Result<Arc<str>> {
        Ok(self.entry(node)?.content.as_str().into())
    }

    fn declarations(&self, node: i64) -> Result<Vec<Declaration>> {
        Ok(self.entry(node)?.declarations.clone())
    }

    fn parent(&self, node: i64) -> Result<Option<i64>> {
        Ok(self.entry(node)?.parent)
    }

    fn attributes(&self, node: i64) -> Result<Vec<i64>> {
        Ok(self.entry(node)?.attributes.clone())
    }

    fn children(&self, node: i64) -> Result<Vec<i64>> {
        Ok(self.entry(node)?.children.clone())
    }
}
