//! Looks stored nodes up in bulk, by `pre` in any order and with repeats.

use datafusion::arrow::array::{Array, ArrayRef, AsArray, StringViewArray, new_null_array};
use datafusion::arrow::compute::interleave;
use datafusion::arrow::datatypes::Int64Type;
use datafusion::common::internal_err;
use datafusion::error::Result;
use itertools::Itertools;
use xq_shred::{ClassSet, Column, Store};
use xq_xdm::NodeKind;

use super::Name;
use crate::error::from_store;
use crate::ranges::{restriction, select_within};
use crate::string_value::string_values;

/// A row for each `pre` that was asked for. It is null where the node is in none of the classes.
pub(crate) struct Located {
    pub(crate) classes: Vec<Option<u32>>,
    pub(crate) columns: Vec<ArrayRef>,
}

pub(crate) fn locate(store: &Store, classes: &ClassSet, nodes: &[i64], columns: &[Column]) -> Result<Located> {
    let schema = xq_shred::schema();
    let null = |&column: &Column| vec![new_null_array(schema.field(column as usize).data_type(), 1)];
    let mut arrays = columns.iter().map(null).collect_vec();
    let (mut places, mut found) = (vec![(0, 0); nodes.len()], vec![None; nodes.len()]);
    let mut wanted = if classes.is_empty() { Vec::new() } else { nodes.iter().copied().zip(0usize..).collect_vec() };
    wanted.sort_unstable_by_key(|&(pre, _)| pre);
    let within = restriction(Column::Pre, wanted.iter().map(|&(pre, _)| pre..pre + 1));
    let read = [&[Column::Pre], columns].concat();
    for (selection, rows) in select_within(store, classes, &within, &read).enumerate() {
        let rows = rows.map_err(from_store)?;
        let pre = rows.read(Column::Pre).map_err(from_store)?;
        let mut pre = pre.as_primitive::<Int64Type>().values().iter().copied().enumerate();
        for (class, count) in rows.runs() {
            let mut rest = &wanted[..];
            for (row, pre) in pre.by_ref().take(count) {
                // The node is mostly among the next few.
                let near = rest.get(..16).filter(|near| near[15].0 >= pre).unwrap_or(rest);
                rest = &rest[near.partition_point(|&(wanted, _)| wanted < pre)..];
                for &(_, index) in rest.iter().take_while(|&&(wanted, _)| wanted == pre) {
                    (places[index], found[index]) = ((selection + 1, row), Some(class as u32));
                }
            }
        }
        for (arrays, &column) in arrays.iter_mut().zip(columns) {
            arrays.push(rows.read(column).map_err(from_store)?);
        }
    }
    let gather = |arrays: &Vec<ArrayRef>| interleave(&arrays.iter().map(AsRef::as_ref).collect_vec(), &places);
    Ok(Located { classes: found, columns: arrays.iter().map(gather).try_collect()? })
}

impl Located {
    /// The text in a column, and `""` for null.
    pub(crate) fn text(&self, column: usize, row: usize) -> &str {
        let column = self.columns[column].as_string_view();
        if column.is_valid(row) { column.value(row) } else { "" }
    }

    /// The columns that [`Self::name`] reads, which must be the first.
    pub(crate) const NAME: [Column; 3] = [Column::Prefix, Column::Name, Column::Ns];

    pub(crate) fn name(&self, row: usize) -> Name<'_> {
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
