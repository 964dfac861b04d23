//! Looks up the children of stored nodes in bulk.

use datafusion::arrow::array::{Array, ArrayRef, AsArray, Int64Array, UInt32Array};
use datafusion::arrow::compute::{interleave, take};
use datafusion::arrow::datatypes::Int64Type;
use datafusion::error::Result;
use foldhash::HashMap;
use itertools::Itertools;
use xq_shred::{ClassSet, Column, Store};

use super::locate;
use crate::error::from_store;
use crate::ranges::{restriction, select_within};

/// Distinct nodes of `classes`.
pub(crate) struct Nodes<'a> {
    pub(crate) classes: &'a ClassSet,
    pub(crate) pre: Int64Array,
    pub(crate) size: Int64Array,
    /// Only if what is made of them needs it.
    pub(crate) value: Option<ArrayRef>,
}

impl<'a> Nodes<'a> {
    /// The nodes in a column, in document order.
    pub(crate) fn among(store: &Store, classes: &'a ClassSet, column: &Int64Array, with_value: bool) -> Result<Self> {
        let pre = column.iter().flatten().sorted_unstable().dedup().collect_vec();
        let columns = if with_value { &[Column::Size, Column::Value][..] } else { &[Column::Size] };
        let located = locate(store, classes, &pre, columns)?.columns;
        let size = located[0].as_primitive::<Int64Type>().iter().map(Option::unwrap_or_default).collect_vec();
        Ok(Self { classes, pre: pre.into(), size: size.into(), value: located.get(1).cloned() })
    }

    /// Of `values`, which has a row for each of the nodes [among](Self::among) `column`, one for each row of that.
    pub(crate) fn spread(&self, values: ArrayRef, column: &Int64Array) -> Result<ArrayRef> {
        if column.null_count() == 0 && self.pre.values() == column.values() {
            return Ok(values);
        }
        let place = |node: Option<i64>| node.map(|node| self.pre.values().partition_point(|&pre| pre < node) as u32);
        Ok(take(&values, &column.iter().map(place).collect::<UInt32Array>(), None)?)
    }

    /// The children in `classes` of one node after the other, and how many each node has.
    pub(crate) fn children<'c>(
        &self,
        store: &Store,
        classes: &'c ClassSet,
        with_value: bool,
    ) -> Result<(Nodes<'c>, Vec<usize>)> {
        let subtrees = self.pre.values().iter().zip(self.size.values());
        let within = restriction(Column::Pre, subtrees.map(|(pre, size)| pre + 1..pre + size + 1));
        let places: HashMap<i64, usize> = self.pre.values().iter().copied().zip(0..).collect();
        let (mut found, mut values, mut counts) = (Vec::new(), Vec::new(), vec![0; places.len()]);
        let columns = &[Column::Parent, Column::Pre, Column::Size, Column::Value][..3 + usize::from(with_value)];
        for (part, rows) in select_within(store, classes, &within, columns).enumerate() {
            let rows = rows.map_err(from_store)?;
            let read = |column| rows.read(column).map_err(from_store);
            let integers = |column| read(column).map(|array| array.as_primitive::<Int64Type>().values().clone());
            let (parent, pre, size) = (integers(Column::Parent)?, integers(Column::Pre)?, integers(Column::Size)?);
            for (row, parent) in parent.iter().enumerate() {
                if let Some(&place) = places.get(parent) {
                    found.push((place, pre[row], size[row], (part, row)));
                    counts[place] += 1;
                }
            }
            values.extend(with_value.then(|| read(Column::Value)).transpose()?);
        }
        found.sort_unstable();
        let (pre, size, rows): (Vec<_>, Vec<_>, Vec<_>) =
            found.into_iter().map(|(_, pre, size, row)| (pre, size, row)).multiunzip();
        let values = values.iter().map(AsRef::as_ref).collect_vec();
        let value = (!values.is_empty()).then(|| interleave(&values, &rows)).transpose()?;
        Ok((Nodes { classes, pre: pre.into(), size: size.into(), value }, counts))
    }
}

/// For each parent, the place of its child, of which it has at most one.
pub(crate) fn places(counts: &[usize]) -> UInt32Array {
    let mut next = 0;
    let place = |&count: &usize| {
        next += count;
        (count > 0).then(|| (next - count) as u32)
    };
    counts.iter().map(place).collect()
}

/// For each of `parents`, which lie in the first classes, its one child in the second, or null.
pub(crate) fn only_child(store: &Store, [above, below]: &[ClassSet; 2], parents: &Int64Array) -> Result<ArrayRef> {
    let nodes = Nodes::among(store, above, parents, false)?;
    let (children, counts) = nodes.children(store, below, false)?;
    nodes.spread(take(&children.pre, &places(&counts), None)?, parents)
}
