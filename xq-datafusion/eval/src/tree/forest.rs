//! Documents in memory that stand for stored ones.

use std::sync::Arc;

use xq_xdm::{Error, Result};

use super::fragment::Fragment;
use super::stored::{Block, StoredNodes};

/// A node's id is its place in document order, from 0.
#[derive(Debug, Default)]
pub struct Forest {
    pub(super) nodes: Arc<Fragment>,
    pub(super) documents: Vec<(i64, Arc<str>)>,
}

impl StoredNodes for Forest {
    fn documents(&self) -> &[(i64, Arc<str>)] {
        &self.documents
    }

    fn block(&self, node: i64) -> Result<Block> {
        let missing = || Error::new(Error::INTERNAL, format!("there is no node {node}"));
        self.nodes.holds(node).then(|| self.nodes.clone().into()).ok_or_else(missing)
    }
}
