//! Finds the nodes of some classes below the node in each row.

use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, BinaryViewBuilder, Int64Array, new_null_array};
use datafusion::arrow::compute::interleave;
use datafusion::arrow::datatypes::{DataType, Int64Type};
use datafusion::error::Result;
use itertools::Itertools;
use xq_compiler::relational::Take;
use xq_shred::{ClassSet, Column, Restriction, Selection};
use xq_xdm::NodeKind;

use crate::error::from_store;
use crate::items::{Item, Nodes, append_bytes};
use crate::paths::nest;
use crate::ranges::{restriction, seek, select_around, select_near, select_within};
use crate::store::StoreRef;

/// Either no node of `from` lies inside another, or `to` are their children or attributes. So a node of `to` belongs to
/// one start at most.
pub(super) struct Lookup {
    store: StoreRef,
    from: ClassSet,
    to: ClassSet,
    take: Take,
    /// What is read of the one node that is taken.
    column: Column,
    /// Whether a node is told by its `parent`, and not by the subtree that it lies in.
    starts_nest: bool,
    /// Whether the starts nest and are no attributes, and all of `to` are.
    wants_attributes: bool,
}

impl Lookup {
    pub(super) fn new(store: &StoreRef, from: ClassSet, to: ClassSet, take: Take, column: Column) -> Self {
        let (summary, is_attribute) =
            (store.summary(), |class: usize| store.summary().classes()[class].kind == NodeKind::Attribute);
        let starts_nest = nest(summary, &from);
        let wants_attributes = starts_nest && to.iter().all(is_attribute) && !from.iter().any(is_attribute);
        Self { store: store.clone(), from, to, take, column, starts_nest, wants_attributes }
    }

    pub(super) fn run(&self, starts: &Int64Array) -> Result<ArrayRef> {
        let starts_once = match self.wants_attributes {
            true => Nodes::up_to_next(&self.store, &self.from, starts)?,
            false => Nodes::among(&self.store, &self.from, starts, false)?,
        };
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

    /// Calls `found` for each node, start by start and in document order: with the place of its start, and its own in the arrays of
    /// `self.column` that are returned.
    fn merge(&self, starts: &Nodes<'_>, mut found: impl FnMut(usize, i64, (usize, usize))) -> Result<Vec<ArrayRef>> {
        let (first, size) = (starts.pre.values(), starts.size.values());
        let subtrees = first.iter().zip(size).map(|(&pre, size)| pre..pre + size + 1).collect_vec();
        if self.starts_nest {
            return self.by_parent(first, &restriction(Column::Pre, subtrees).ranges, found);
        }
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
                arrays.push(self.taken(&rows, read)?);
            }
        }
        Ok(arrays)
    }

    fn taken(&self, rows: &Selection<'_>, pre: ArrayRef) -> Result<ArrayRef> {
        if self.column == Column::Pre { Ok(pre) } else { rows.read(self.column).map_err(from_store) }
    }

    /// As [`merge`](Self::merge), for the children of `starts`, which lie in `spans`.
    fn by_parent(
        &self,
        starts: &[i64],
        spans: &[Range<i64>],
        mut found: impl FnMut(usize, i64, (usize, usize)),
    ) -> Result<Vec<ArrayRef>> {
        let parents = Restriction { column: Column::Parent, ranges: starts.iter().map(|&pre| pre..pre + 1).collect() };
        let (mut children, mut arrays) = (Vec::new(), Vec::new());
        for rows in select_near(&self.store, &self.to, spans, parents, &[Column::Parent, Column::Pre, self.column]) {
            let rows = rows.map_err(from_store)?;
            let (parent, pre) =
                (rows.read(Column::Parent).map_err(from_store)?, rows.read(Column::Pre).map_err(from_store)?);
            let [of_parent, of_child] = [&parent, &pre].map(|column| column.as_primitive::<Int64Type>().values());
            let mut start = 0;
            for (row, (&parent, &child)) in of_parent.iter().zip(of_child).enumerate() {
                start = seek(starts, start, parent);
                children.extend((starts.get(start) == Some(&parent)).then_some((start, child, (arrays.len(), row))));
            }
            if matches!(self.take, Take::At(_) | Take::Last) {
                arrays.push(self.taken(&rows, pre)?);
            }
        }
        // Each class is an ascending run, which a merge sort finds.
        children.sort_by_key(|&(start, child, _)| (start, child));
        children.into_iter().for_each(|(start, child, place)| found(start, child, place));
        Ok(arrays)
    }

    fn count(&self, starts: &Nodes<'_>) -> Result<Vec<i64>> {
        // The page index and the manifest say how many rows a long range has.
        if let ([pre], [size], false) = (&starts.pre.values()[..], &starts.size.values()[..], self.starts_nest) {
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
