//! Runs what has no relational form in the evaluator, row by row.

mod convert;
mod node_cache;

use std::sync::Arc;

use datafusion::arrow::array::ArrayRef;
use datafusion::error::Result;
use xq_compiler::core::{self, Accessor};
use xq_compiler::relational::Repr;
use xq_eval::Item;
use xq_xdm::Atomic;

use self::node_cache::{NodeCache, Reader};
use crate::items::{Builder, Sequences};
use crate::table::StoreRef;

/// The evaluator over a store.
pub(super) struct Evaluator(NodeCache);

impl Evaluator {
    pub(super) fn new(store: StoreRef) -> Self {
        Self(NodeCache::new(store))
    }

    /// The value of `body` in each row, whose `arguments` are the values of `variables`.
    pub(super) fn evaluate(
        &self,
        (functions, variables, body): &(Arc<[core::UserFunction]>, Vec<core::Var>, Arc<core::Expr>),
        arguments: &[Sequences],
        rows: usize,
        repr: Repr,
    ) -> Result<ArrayRef> {
        let mut bindings = Vec::from_iter(variables.iter().map(|variable| (variable.clone(), Vec::new())));
        self.each_row(rows, repr, |row, nodes| {
            for ((_, value), argument) in bindings.iter_mut().zip(arguments).filter(|(_, it)| row == 0 || !it.constant)
            {
                *value = convert::decode(argument, row, nodes)?;
            }
            xq_eval::evaluate(functions, body, &bindings, nodes)
        })
    }

    /// Fingerprints from plans and from the evaluator meet, so only the evaluator spells them.
    pub(super) fn fingerprint(&self, items: &Sequences, rows: usize, repr: Repr) -> Result<ArrayRef> {
        self.each_row(rows, repr, |row, nodes| {
            let items = convert::decode(items, row, nodes)?;
            let prints = items.iter().filter_map(|item| item.access(Accessor::Fingerprint, nodes).transpose());
            prints.map(|print: xq_xdm::Result<Atomic>| print.map(Item::Atomic)).collect()
        })
    }

    fn each_row(
        &self,
        rows: usize,
        repr: Repr,
        mut value: impl FnMut(usize, &Reader<'_>) -> xq_xdm::Result<Vec<Item>>,
    ) -> Result<ArrayRef> {
        let (nodes, mut column, mut encoded) = (self.0.reader(), Builder::new(repr, rows), Vec::new());
        for row in 0..rows {
            encoded.clear();
            let written = value(row, &nodes).and_then(|items| convert::encode(items, &nodes, &mut encoded));
            written.map_err(|error| nodes.cause(error))?;
            column.push_encoded(&encoded)?;
        }
        Ok(column.finish())
    }
}
