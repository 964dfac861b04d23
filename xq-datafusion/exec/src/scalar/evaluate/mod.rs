//! Runs what has no relational form in the evaluator, row by row.

mod blocks;
mod convert;

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef};
use datafusion::error::Result;
use xq_compiler::core;
use xq_compiler::core::Accessor;
use xq_compiler::relational::Repr;
use xq_eval::{Item, Mode, Program, Sequence, StoredNodes};

use self::blocks::Reader;
use self::convert::Converter;
use super::sequence::converted;
use crate::items;
use crate::items::{Builder, Sequences, Values};
use crate::run::{Desk, Run};

/// A longer argument is decoded once for all the rows that share it.
const SHARED_BYTES: usize = 256;
const SHARED_ARGUMENTS: usize = 32;

/// The evaluator over the store of a run.
#[derive(Clone)]
pub struct Evaluator(pub Arc<Run>);

impl Evaluator {
    pub fn with_nodes<T>(&self, work: impl FnOnce(&dyn StoredNodes) -> xq_xdm::Result<T>) -> Result<T> {
        let nodes = Reader::new(&self.0.store);
        let outcome = work(&nodes);
        nodes.checked(outcome)
    }

    fn at_desk<T>(&self, work: impl FnOnce(&Reader<'_>, &mut Desk) -> Result<T>) -> Result<T> {
        let mut desk = self.0.desks.lock().pop().unwrap_or_default();
        let outcome = work(&Reader::new(&self.0.store), &mut desk);
        self.0.desks.lock().push(desk);
        outcome
    }

    pub fn query(&self, query: &core::Query, mode: Mode) -> Result<Sequence> {
        let (program, Run { host, memory, .. }) =
            (Program::new(&query.functions[..].into(), &[], &query.body, mode), &*self.0);
        self.with_nodes(|nodes| {
            xq_eval::Evaluator::new(nodes, &**host, memory, &mut Default::default()).run(&program, [])
        })
    }

    /// The items of all rows.
    pub fn items(&self, column: &Sequences) -> Result<Sequence> {
        self.at_desk(|nodes, Desk { names, .. }| {
            let items = (0..column.array.len()).flat_map(|row| column.items(row));
            nodes.checked(Converter { nodes, run: &self.0, names }.decode(items))
        })
    }

    /// The value of `program` in each row.
    pub(super) fn evaluate(
        &self,
        program: &Program,
        arguments: &[Sequences],
        rows: usize,
        repr: Repr,
    ) -> Result<ArrayRef> {
        self.at_desk(|nodes, Desk { kept, arguments: shared, names }| {
            let mut evaluator = xq_eval::Evaluator::new(nodes, &*self.0.host, &self.0.memory, kept);
            let mut values = vec![Sequence::EMPTY; arguments.len()];
            each_row(rows, repr, nodes, Converter { nodes, run: &self.0, names }, |row, converter| {
                for (index, argument) in arguments.iter().enumerate().filter(|(_, it)| !repeats(it, row)) {
                    let Some(bytes) = argument.bytes(row).filter(|bytes| bytes.len() >= SHARED_BYTES) else {
                        values[index] = converter.decode(argument.items(row))?;
                        continue;
                    };
                    let key = [std::ptr::from_ref(program).addr(), index, bytes.as_ptr().addr(), bytes.len()];
                    values[index] = match shared.get(&key) {
                        Some((value, _)) => value.clone(),
                        None => converter.decode(argument.items(row))?,
                    };
                    // What each row has for itself is not worth its room.
                    if rows == 1 || repeats(argument, (row + 1).min(rows - 1)) {
                        if shared.len() == SHARED_ARGUMENTS {
                            shared.clear();
                        }
                        shared.insert(key, (values[index].clone(), argument.array.clone()));
                    }
                }
                evaluator.run(program, values.iter().cloned())
            })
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
        value: impl FnMut(usize, &mut Converter<'_>) -> xq_xdm::Result<Sequence>,
    ) -> Result<ArrayRef> {
        self.at_desk(|nodes, Desk { names, .. }| {
            each_row(rows, repr, nodes, Converter { nodes, run: &self.0, names }, value)
        })
    }
}

fn each_row(
    rows: usize,
    repr: Repr,
    nodes: &Reader<'_>,
    mut converter: Converter<'_>,
    mut value: impl FnMut(usize, &mut Converter<'_>) -> xq_xdm::Result<Sequence>,
) -> Result<ArrayRef> {
    let (mut column, mut encoded) = (Builder::new(repr, rows), Vec::new());
    for row in 0..rows {
        let items = nodes.checked(value(row, &mut converter))?;
        if let [Item::Atomic(value)] = &*items {
            column.push_atomics([value.clone()])?;
            continue;
        }
        encoded.clear();
        nodes.checked(converter.encode(&items, &mut encoded))?;
        column.push_encoded(&encoded)?;
    }
    Ok(column.finish())
}

/// Whether a row has the sequence of the one before it.
fn repeats(column: &Sequences, row: usize) -> bool {
    let same = |before| {
        let Values::Items(values) = &column.values else { return false };
        values.is_valid(row) && values.is_valid(before) && values.views()[row] == values.views()[before]
    };
    row.checked_sub(1).is_some_and(|before| column.constant || same(before))
}
