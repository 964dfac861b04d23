//! Finds the nodes of some classes below the node in each row.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, BinaryViewBuilder, Int64Array, new_null_array};
use datafusion::arrow::compute::interleave;
use datafusion::arrow::datatypes::{DataType, Int64Type};
use datafusion::error::Result;
use itertools::Itertools;
use xq_compiler::relational::Take;
use xq_shred::{ClassSet, Column};

use crate::error::from_store;
use crate::items::{Item, Nodes, append_bytes};
use crate::ranges::{restriction, select_around, select_within};
use crate::table::StoreRef;

/// No node of `from` lies inside another, so a node of `to` belongs to one row at most.
pub(super) struct Lookup {
    pub(super) store: StoreRef,
    pub(super) from: ClassSet,
    pub(super) to: ClassSet,
    pub(super) take: Take,
    /// What is read of the one node that is taken.
    pub(super) column: Column,
}

impl Lookup {
    pub(super) fn run(&self, starts: &Int64Array) -> Result<ArrayRef> {
        let starts_once = Nodes::among(&self.store, &self.from, starts, false)?;
        let found = match self.take {
            Take::All => self.all(&starts_once)?,
            Take::Count => Arc::new(Int64Array::from(self.count(&starts_once)?)),
            Take::At(position) => self.one(&starts_once, Some(position))?,
            Take::Last => self.one(&starts_once, None)?,
        };
        let found = starts_once.spread(found, starts)?;
        if self.take != Take::Count || found.null_count() == 0 {
            return Ok(found);
        }
        Ok(Arc::new(Int64Array::from_iter_values(
            found.as_primitive::<Int64Type>().iter().map(Option::unwrap_or_default),
        )))
    }

    /// Calls `found` for each node in document order: with the place of its start, and its own in the arrays of
    /// `self.column` that are returned.
    fn merge(&self, starts: &Nodes<'_>, mut found: impl FnMut(usize, i64, (usize, usize))) -> Result<Vec<ArrayRef>> {
        let (first, size) = (starts.pre.values(), starts.size.values());
        let subtrees = first.iter().zip(size).map(|(&pre, size)| pre..pre + size + 1).collect_vec();
        let (mut start, mut arrays) = (0, Vec::new());
        for rows in select_around(&self.store, &self.to, &subtrees, &[Column::Pre, self.column]) {
            let rows = rows.map_err(from_store)?;
            let read = rows.read(Column::Pre).map_err(from_store)?;
            let pre = read.as_primitive::<Int64Type>().values();
            let mut visit = |row: usize| {
                while subtrees.get(start).is_some_and(|subtree| subtree.end <= pre[row]) {
                    start += 1;
                }
                if subtrees.get(start).is_some_and(|subtree| subtree.start <= pre[row]) {
                    found(start, pre[row], (arrays.len(), row));
                }
            };
            match rows.pre_order().map_err(from_store)? {
                Some(order) => order.values().iter().for_each(|&row| visit(row as usize)),
                None => (0..pre.len()).for_each(visit),
            }
            if matches!(self.take, Take::At(_) | Take::Last) {
                arrays.push(if self.column == Column::Pre {
                    read
                } else {
                    rows.read(self.column).map_err(from_store)?
                });
            }
        }
        Ok(arrays)
    }

    fn count(&self, starts: &Nodes<'_>) -> Result<Vec<i64>> {
        // The page index and the manifest say how many rows a long range has.
        if let ([pre], [size]) = (&starts.pre.values()[..], &starts.size.values()[..]) {
            let within = restriction(Column::Pre, std::iter::once(*pre..pre + size + 1));
            let counts = select_within(&self.store, &self.to, &within, &[]).map_ok(|rows| rows.len() as i64);
            return Ok(vec![counts.sum::<Result<_, _>>().map_err(from_store)?]);
        }
        let mut counts = vec![0; starts.pre.len()];
        self.merge(starts, |start, _, _| counts[start] += 1)?;
        Ok(counts)
    }

    /// Without a position, the last.
    fn one(&self, starts: &Nodes<'_>, position: Option<u64>) -> Result<ArrayRef> {
        let (mut places, mut latest, mut count) = (vec![(0, 0); starts.pre.len()], 0, 0);
        let arrays = self.merge(starts, |start, _, (array, row)| {
            count = if std::mem::replace(&mut latest, start) == start { count + 1 } else { 1 };
            if position.is_none_or(|position| position == count) {
                places[start] = (array + 1, row);
            }
        })?;
        let none = new_null_array(if self.column == Column::Pre { &DataType::Int64 } else { &DataType::Utf8View }, 1);
        Ok(interleave(&[&none].into_iter().chain(&arrays).map(AsRef::as_ref).collect_vec(), &places)?)
    }

    fn all(&self, starts: &Nodes<'_>) -> Result<ArrayRef> {
        let (mut bytes, mut ends) = (Vec::new(), vec![0; starts.pre.len()]);
        self.merge(starts, |start, pre, _| {
            Item::Stored(pre).encode(&mut bytes);
            ends[start] = bytes.len();
        })?;
        let (mut column, mut begin) = (BinaryViewBuilder::with_capacity(ends.len()), 0);
        for end in ends {
            append_bytes(&mut column, &bytes[begin..end.max(begin)])?;
            begin = end.max(begin);
        }
        Ok(Arc::new(column.finish()))
    }
}
