//! Turns the items that a query gives for a column into that column's Arrow type.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, ListArray, StringViewArray, UInt32Array};
use datafusion::arrow::buffer::OffsetBuffer;
use datafusion::arrow::compute::kernels::zip::zip;
use datafusion::arrow::compute::{is_null, take};
use datafusion::arrow::datatypes::{DataType, FieldRef};
use datafusion::error::Result;
use xq_shred::ClassSet;

use super::lexical::{Lexical, excerpt, refusal};
use crate::items::{Sequences, Values};
use crate::serialize::markup;
use crate::store::StoreRef;

/// The nodes among the items lie in `classes`, and are written as XML. Where there is no item, `default` stands in.
pub(super) fn cells(
    store: &StoreRef,
    classes: &ClassSet,
    (field, lexical): (&FieldRef, &Lexical),
    items: &Sequences,
    default: Option<&Sequences>,
    rows: usize,
) -> Result<ArrayRef> {
    let (name, items) = (field.name(), items.repeated(rows)?);
    let parse = |texts: &StringViewArray, target| lexical.parse(texts, target, name);
    let mut column = match (field.data_type(), &items.values) {
        (DataType::List(element), _) => {
            let (texts, lengths) = texts(store, classes, &items)?;
            let values = parse(&texts, element.data_type())?;
            Arc::new(ListArray::try_new(element.clone(), OffsetBuffer::from_lengths(lengths), values, None)?)
        }
        (target, Values::Boolean(_) | Values::Integer(_) | Values::Double(_)) if target == items.array.data_type() => {
            items.array.clone()
        }
        (target, Values::String(texts) | Values::Untyped(texts)) => parse(texts, target)?,
        (target, _) => parse(&only_texts(store, classes, &items, name)?, target)?,
    };
    if let Some(default) = default.filter(|_| column.null_count() > 0) {
        let default = parse(default.expanded(rows)?.as_string_view(), field.data_type())?;
        column = zip(&is_null(&column)?, &default, &column)?;
    }
    Ok(column)
}

/// The text of each item, and the number of items in each row.
fn texts(store: &StoreRef, classes: &ClassSet, items: &Sequences) -> Result<(StringViewArray, Vec<usize>)> {
    let lengths = (0..items.array.len()).map(|row| items.items(row).count()).collect();
    Ok((markup(store, classes, items)?, lengths))
}

fn only_texts(store: &StoreRef, classes: &ClassSet, items: &Sequences, name: &str) -> Result<StringViewArray> {
    let (texts, lengths) = texts(store, classes, items)?;
    let mut next = 0;
    let place = |length: usize| {
        next += length;
        match length {
            0 | 1 => Ok((length == 1).then(|| next as u32 - 1)),
            _ => Err(refusal(
                "XPTY0004",
                format!(
                    "the column `{name}` has {length} values in one row, beginning with {}: take the first with `(…)[1]`, \
                 or join them with string-join()",
                    excerpt(texts.value(next - length))
                ),
            )),
        }
    };
    let places = lengths.into_iter().map(place).collect::<Result<UInt32Array>>()?;
    Ok(take(&texts, &places, None)?.as_string_view().clone())
}
