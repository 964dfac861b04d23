//! Looks stored nodes up in bulk, by `pre` in any order and with repeats.

use datafusion::arrow::array::{Array, ArrayRef, AsArray, StringViewArray, UInt64Array, new_null_array};
use datafusion::arrow::compute::{interleave, take_arrays};
use datafusion::arrow::datatypes::Int64Type;
use datafusion::common::internal_err;
use datafusion::error::Result;
use itertools::Itertools;
use xq_shred::{ClassSet, Column, Store};
use xq_xdm::NodeKind;

use super::Name;
use crate::error::from_store;
use crate::ranges::{seek, select_around};
use crate::string_value::string_values;

/// A row for each `pre` that was asked for. It is null where the node is in none of the classes.
pub struct Located {
    pub classes: Vec<Option<u32>>,
    pub columns: Vec<ArrayRef>,
}

pub fn locate(store: &Store, classes: &ClassSet, nodes: &[i64], columns: &[Column]) -> Result<Located> {
    if classes.is_empty() || nodes.is_sorted_by(|a, b| a < b) {
        return locate_in_order(store, classes, nodes, columns);
    }
    let (mut distinct, mut places) = (Vec::with_capacity(nodes.len()), vec![0; nodes.len()]);
    // Nodes mostly come in ascending runs, which a merge sort finds.
    for (pre, index) in nodes.iter().copied().zip(0usize..).sorted_by_key(|&(pre, _)| pre) {
        distinct.extend((distinct.last() != Some(&pre)).then_some(pre));
        places[index] = distinct.len() as u64 - 1;
    }
    let found = locate_in_order(store, classes, &distinct, columns)?;
    let classes = places.iter().map(|&place| found.classes[place as usize]).collect();
    Ok(Located { classes, columns: take_arrays(&found.columns, &UInt64Array::from(places), None)? })
}

fn locate_in_order(store: &Store, classes: &ClassSet, nodes: &[i64], columns: &[Column]) -> Result<Located> {
    let schema = xq_shred::schema();
    let null = |&column: &Column| vec![new_null_array(schema.field(column as usize).data_type(), 1)];
    let mut arrays = columns.iter().map(null).collect_vec();
    let (mut places, mut found) = (vec![(0, 0); nodes.len()], vec![None; nodes.len()]);
    let ranges = if classes.is_empty() { Vec::new() } else { nodes.iter().map(|&pre| pre..pre + 1).collect() };
    let read = [&[Column::Pre], columns].concat();
    for (selection, rows) in select_around(store, classes, &ranges, &read).enumerate() {
        let rows = rows.map_err(from_store)?;
        let read = |&column: &Column| rows.read(column).map_err(from_store);
        let pre = read(&Column::Pre)?;
        let pre = pre.as_primitive::<Int64Type>().values();
        if let Ok((class, _)) = rows.runs().exactly_one()
            && pre[..] == *nodes
        {
            found.fill(Some(class as u32));
            return Ok(Located { classes: found, columns: columns.iter().map(read).try_collect()? });
        }
        let (mut pre, mut index) = (pre.iter().copied().enumerate(), 0);
        for (class, count) in rows.runs() {
            for (row, pre) in pre.by_ref().take(count) {
                index = seek(nodes, index, pre);
                if nodes.get(index) == Some(&pre) {
                    (places[index], found[index]) = ((selection + 1, row), Some(class as u32));
                }
            }
        }
        for (arrays, column) in arrays.iter_mut().zip(columns) {
            arrays.push(read(column)?);
        }
    }
    let gather = |arrays: &Vec<ArrayRef>| interleave(&arrays.iter().map(AsRef::as_ref).collect_vec(), &places);
    Ok(Located { classes: found, columns: arrays.iter().map(gather).try_collect()? })
}

impl Located {
    /// The text in a column, and `""` for null.
    pub fn text(&self, column: usize, row: usize) -> &str {
        let column = self.columns[column].as_string_view();
        if column.is_valid(row) { column.value(row) } else { "" }
    }

    /// The columns that [`Self::name`] reads, which must be the first.
    pub const NAME: [Column; 3] = [Column::Prefix, Column::Name, Column::Ns];

    pub fn name(&self, row: usize) -> Name<'_> {
        Name { prefix: self.text(0, row), local: self.text(1, row), ns: self.text(2, row) }
    }

    /// The kinds of the nodes, all of which must have been found.
    fn kinds(&self, store: &Store) -> Result<Vec<NodeKind>> {
        let kind = |class: &Option<u32>| Some(store.summary().classes()[(*class)? as usize].kind);
        match self.classes.iter().map(kind).collect() {
            Some(kinds) => Ok(kinds),
            None => internal_err!("a node lies on none of its expression's paths"),
        }
    }
}

/// The kinds and string values of nodes of `classes`.
pub(crate) fn stored_strings(
    store: &Store,
    classes: &ClassSet,
    nodes: Vec<i64>,
) -> Result<(Vec<NodeKind>, StringViewArray)> {
    let simple = crate::paths::all_simple(store.summary(), classes);
    let located =
        locate(store, classes, &nodes, if simple { &[Column::Value] } else { &[Column::Value, Column::Size] })?;
    let (kinds, value) = (located.kinds(store)?, located.columns[0].as_string_view());
    let Some(size) = located.columns.get(1) else { return Ok((kinds, value.clone())) };
    let mut present = ClassSet::none(store.summary().classes().len());
    located.classes.iter().flatten().for_each(|&class| present.insert(class as usize));
    Ok((kinds, string_values(store, &present, (&nodes.into(), size.as_primitive(), value), usize::MAX)?))
}

/// The kinds and names of nodes of `classes`. A document's local name is its URI.
pub(crate) fn stored_names(store: &Store, classes: &ClassSet, nodes: &[i64]) -> Result<(Vec<NodeKind>, Located)> {
    let located = locate(store, classes, nodes, &Located::NAME)?;
    Ok((located.kinds(store)?, located))
}
