//! Runs what has no relational form in the evaluator, row by row.

mod convert;

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef};
use datafusion::error::Result;
use xq_compiler::core;
use xq_compiler::core::Accessor;
use xq_compiler::relational::Repr;
use xq_eval::{Item, Sequence, StoredNodes};

use self::convert::Converter;
use super::sequence::converted;
use crate::items;
use crate::items::{Builder, Sequences, Values};
use crate::run::Run;

/// The evaluator over the store of a run.
#[derive(Clone)]
pub struct Evaluator(pub Arc<Run>);

impl Evaluator {
    pub fn with_nodes<T>(&self, work: impl FnOnce(&dyn StoredNodes) -> xq_xdm::Result<T>) -> Result<T> {
        let nodes = self.0.nodes.reader();
        let outcome = work(&nodes);
        nodes.checked(outcome)
    }

    pub fn query(&self, query: &core::Query) -> Result<Sequence> {
        self.with_nodes(|nodes| xq_eval::evaluate(&query.functions[..].into(), &query.body, &[], nodes, &*self.0.host))
    }

    /// The items of all rows.
    pub fn items(&self, column: &Sequences) -> Result<Sequence> {
        self.with_nodes(|nodes| {
            let converter = Converter { nodes, run: &self.0 };
            converter.decode((0..column.array.len()).flat_map(|row| column.items(row)))
        })
    }

    /// The value of `body` in each row, whose `arguments` are the values of `variables`.
    pub(super) fn evaluate(
        &self,
        (functions, variables, body): (&Arc<[core::UserFunction]>, &[core::Var], &core::Expr),
        arguments: &[Sequences],
        rows: usize,
        repr: Repr,
    ) -> Result<ArrayRef> {
        let mut bindings = Vec::from_iter(variables.iter().map(|variable| (variable.clone(), Sequence::default())));
        self.each_row(rows, repr, |row, converter| {
            for ((_, value), argument) in bindings.iter_mut().zip(arguments).filter(|(_, it)| !repeats(it, row)) {
                *value = converter.decode(argument.items(row))?;
            }
            xq_eval::evaluate(functions, body, &bindings, converter.nodes, &*self.0.host)
        })
    }

    /// Fingerprints and identifiers from plans and from the evaluator meet, so only the evaluator spells them.
    pub(super) fn access(&self, accessor: Accessor, items: &Sequences, rows: usize, repr: Repr) -> Result<ArrayRef> {
        self.each_row(rows, repr, |row, converter| {
            let items = converter.decode(items.items(row))?;
            items.iter().filter_map(|item| item.access(accessor, converter.nodes).transpose()).collect()
        })
    }

    pub(super) fn flatten(&self, code: &'static str, column: &Sequences, rows: usize, repr: Repr) -> Result<ArrayRef> {
        if !(0..rows).flat_map(|row| column.items(row)).any(|item| matches!(item, items::Item::Function(_))) {
            return converted(column, rows, repr);
        }
        self.each_row(rows, repr, |row, converter| {
            let mut flat = Vec::<Item>::new();
            converter.decode(column.items(row))?.iter().try_for_each(|item| item.flatten(Some(code), &mut flat))?;
            Ok(flat.into())
        })
    }

    fn each_row(
        &self,
        rows: usize,
        repr: Repr,
        mut value: impl FnMut(usize, &Converter<'_>) -> xq_xdm::Result<Sequence>,
    ) -> Result<ArrayRef> {
        let (nodes, mut column, mut encoded) = (self.0.nodes.reader(), Builder::new(repr, rows), Vec::new());
        let converter = Converter { nodes: &nodes, run: &self.0 };
        for row in 0..rows {
            encoded.clear();
            nodes.checked(value(row, &converter).and_then(|items| converter.encode(&items, &mut encoded)))?;
            column.push_encoded(&encoded)?;
        }
        Ok(column.finish())
    }
}

/// Whether a row has the sequence of the one before it.
fn repeats(column: &Sequences, row: usize) -> bool {
    let same = |before| {
        let Values::Items(values) = &column.values else { return false };
        values.is_valid(row) && values.is_valid(before) && values.views()[row] == values.views()[before]
    };
    row.checked_sub(1).is_some_and(|before| column.constant || same(before))
}
