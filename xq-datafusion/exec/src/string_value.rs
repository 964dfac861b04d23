//! The string values of nodes with mixed or element content.

use datafusion::arrow::array::{Array, AsArray, Int64Array, StringViewArray, StringViewBuilder};
use datafusion::arrow::datatypes::Int64Type;
use datafusion::common::exec_err;
use datafusion::error::Result;
use itertools::Itertools;
use xq_shred::{ClassSet, Column, Selection, Store};
use xq_xdm::NodeKind;

use crate::error::from_store;
use crate::paths::{Reach, below, of_kind};
use crate::ranges::{restriction, select_within};

/// A node whose text is being gathered from the rows `next..end`.
struct Open {
    row: usize,
    next: i64,
    end: i64,
}

/// `value`, with the joined text of the node's descendants where it is null. The nodes are of `classes`.
///
/// A string may be cut anywhere past `enough` bytes. Its order against a string of that length stays the same.
pub(crate) fn string_values(
    store: &Store,
    classes: &ClassSet,
    (pre, size, value): (&Int64Array, &Int64Array, &StringViewArray),
    enough: usize,
) -> Result<StringViewArray> {
    if value.null_count() == 0 {
        return Ok(value.clone());
    }
    let inside = below(store.summary(), classes, Reach::AnyLevel);
    let text_classes = of_kind(store.summary(), &inside, |kind| kind == NodeKind::Text);
    let open = |row| Open { row, next: pre.value(row) + 1, end: pre.value(row) + size.value(row) + 1 };
    let mut open = (0..value.len()).filter(|&row| value.is_null(row)).map(open).collect_vec();
    let mut joined = vec![String::new(); value.len()];
    // One segment at a time, so that a node which has enough reads no further.
    while let Some(first) = open.iter().map(|node| node.next).min() {
        let segment = store.segments().partition_point(|segment| segment.end <= first);
        let Some(end) = store.segments().get(segment).map(|segment| segment.end) else { break };
        let within = restriction(Column::Pre, open.iter().map(|node| node.next..node.end.min(end)));
        for rows in select_within(store, &text_classes, &within, &[Column::Pre, Column::Value]) {
            rows.and_then(|rows| append_texts(&rows, &open, &mut joined, enough)).map_err(from_store)?;
        }
        open.retain_mut(|node| {
            node.next = node.next.max(end);
            node.next < node.end && joined[node.row].len() <= enough
        });
    }

    let mut strings = StringViewBuilder::with_capacity(value.len());
    for (value, joined) in value.iter().zip(joined) {
        if i32::try_from(joined.len()).is_err() {
            return exec_err!("a node's string value is longer than 2 GiB, so it cannot be compared");
        }
        strings.append_value(value.unwrap_or(&joined));
    }
    Ok(strings.finish())
}

fn append_texts(rows: &Selection<'_>, open: &[Open], joined: &mut [String], enough: usize) -> xq_shred::Result<()> {
    let (pre, texts, order) = (rows.read(Column::Pre)?, rows.read(Column::Value)?, rows.pre_order()?);
    let (pre, texts) = (pre.as_primitive::<Int64Type>().values(), texts.as_string_view());
    let order = order.map_or_else(|| (0..rows.len() as u32).collect(), |order| order.values().to_vec());
    for node in open {
        let first = order.partition_point(|&row| pre[row as usize] < node.next);
        let string = &mut joined[node.row];
        for &row in order[first..].iter().take_while(|&&row| pre[row as usize] < node.end) {
            if string.len() > enough {
                break;
            }
            string.push_str(texts.value(row as usize));
        }
    }
    Ok(())
}
