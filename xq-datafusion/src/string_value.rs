//! The string values of nodes with mixed or element content.

use datafusion::arrow::array::{Array, AsArray, Int64Array, StringViewArray, StringViewBuilder};
use datafusion::arrow::datatypes::Int64Type;
use datafusion::common::exec_err;
use datafusion::error::Result;
use itertools::izip;
use xq_shred::{ClassSet, Column, Store};
use xq_xdm::NodeKind;

use crate::error::from_store;
use crate::paths::{Reach, below, of_kind};
use crate::ranges::{restriction, select_within};

/// `value`, with the joined text of the node's descendants where it is null. The nodes are of `classes`.
pub(crate) fn string_values(
    store: &Store,
    classes: &ClassSet,
    pre: &Int64Array,
    size: &Int64Array,
    value: &StringViewArray,
) -> Result<StringViewArray> {
    if value.null_count() == 0 {
        return Ok(value.clone());
    }
    let nodes = || izip!(pre.values(), size.values(), value);
    let subtrees = nodes().filter(|(.., value)| value.is_none()).map(|(pre, size, _)| pre + 1..pre + size + 1);
    let within = restriction(Column::Pre, subtrees);
    let inside = below(store.summary(), classes, Reach::AnyLevel);
    let text_classes = of_kind(store.summary(), &inside, |kind| kind == NodeKind::Text);
    let columns = select_within(store, &text_classes, &within)
        .map(|rows| rows.and_then(|rows| Ok((rows.read(Column::Pre)?, rows.read(Column::Value)?))))
        .collect::<Result<Vec<_>, _>>()
        .map_err(from_store)?;
    let mut texts: Vec<(i64, &str)> = Vec::new();
    for (pre, text) in &columns {
        let pre = pre.as_primitive::<Int64Type>().values().iter().copied();
        texts.extend(pre.zip(text.as_string_view().iter().flatten()));
    }
    texts.sort_by_key(|&(pre, _)| pre);

    let mut strings = StringViewBuilder::with_capacity(value.len());
    let mut joined = String::new();
    for (&pre, &size, value) in nodes() {
        if let Some(value) = value {
            strings.append_value(value);
            continue;
        }
        joined.clear();
        let first = texts.partition_point(|&(at, _)| at <= pre);
        joined.extend(texts[first..].iter().take_while(|&&(at, _)| at <= pre + size).map(|&(_, text)| text));
        if i32::try_from(joined.len()).is_err() {
            return exec_err!("a node's string value is longer than 2 GiB, so it cannot be compared");
        }
        strings.append_value(&joined);
    }
    Ok(strings.finish())
}
