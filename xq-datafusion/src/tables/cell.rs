//! Turns the items that a query gives for a column into that column's Arrow type.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, ListArray, StringViewArray, StringViewBuilder, UInt32Array};
use datafusion::arrow::buffer::OffsetBuffer;
use datafusion::arrow::compute::kernels::zip::zip;
use datafusion::arrow::compute::{cast, is_null, take};
use datafusion::arrow::datatypes::{DataType, FieldRef};
use datafusion::error::{DataFusionError, Result};
use xq_shred::ClassSet;

use crate::items::{Sequences, Values, raised};
use crate::serialize::markup;
use crate::table::StoreRef;

/// The nodes among the items lie in `classes`, and are written as XML. Where there is no item, `default` stands in.
pub(super) fn cells(
    store: &StoreRef,
    classes: &ClassSet,
    field: &FieldRef,
    items: &Sequences,
    default: Option<&Sequences>,
    rows: usize,
) -> Result<ArrayRef> {
    let (name, items) = (field.name(), items.repeated(rows)?);
    let mut column = match (field.data_type(), &items.values) {
        (DataType::List(element), _) => {
            let (texts, lengths) = texts(store, classes, &items)?;
            let values = parse(&texts, element.data_type(), name)?;
            Arc::new(ListArray::try_new(element.clone(), OffsetBuffer::from_lengths(lengths), values, None)?)
        }
        (target, Values::Boolean(_) | Values::Integer(_) | Values::Double(_)) if target == items.array.data_type() => {
            items.array.clone()
        }
        (target, Values::String(texts) | Values::Untyped(texts)) => parse(texts, target, name)?,
        (target, _) => parse(&only_texts(store, classes, &items, name)?, target, name)?,
    };
    if let Some(default) = default.filter(|_| column.null_count() > 0) {
        let default = parse(default.expanded(rows)?.as_string_view(), field.data_type(), name)?;
        column = zip(&is_null(&column)?, &default, &column)?;
    }
    if !field.is_nullable() && column.null_count() > 0 {
        return Err(refusal("XPTY0004", format!("the column `{name}` is NOT NULL, and a row has no value for it")));
    }
    Ok(column)
}

fn refusal(code: &'static str, message: String) -> DataFusionError {
    raised(xq_xdm::Error::new(code, message))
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

fn excerpt(text: &str) -> String {
    let cut = &text[..text.floor_char_boundary(60)];
    format!("{cut:?}{}", if cut.len() < text.len() { "…" } else { "" })
}

/// Outside text, white space around a value means nothing and an empty value is null. A value that does not fit is an
/// error, never a null.
pub(super) fn parse(texts: &StringViewArray, target: &DataType, column: &str) -> Result<ArrayRef> {
    if target.is_string() {
        return Ok(cast(texts, target)?);
    }
    let mut trimmed = StringViewBuilder::with_capacity(texts.len());
    for text in texts {
        match text.map(str::trim_ascii).filter(|text| !text.is_empty()) {
            Some(text) => trimmed.append_value(for_arrow(text, target)),
            None => trimmed.append_null(),
        }
    }
    let trimmed = trimmed.finish();
    let values = cast(&trimmed, target)?;
    let lost = (values.null_count() > trimmed.null_count())
        .then(|| (0..texts.len()).find(|&row| values.is_null(row) && trimmed.is_valid(row)));
    match lost.flatten() {
        Some(row) => {
            let text = excerpt(texts.value(row));
            Err(refusal("FORG0001", format!("the column `{column}` has the value {text}, which is no {target}")))
        }
        None => Ok(values),
    }
}

/// Arrow reads neither a date with a time zone, nor an exact number with an exponent.
fn for_arrow<'a>(text: &'a str, target: &DataType) -> std::borrow::Cow<'a, str> {
    match (text.as_bytes(), target) {
        ([_, _, _, _, b'-', _, _, b'-', _, _, b'Z' | b'+' | b'-', ..], DataType::Date32) => text[..10].into(),
        _ if (target.is_integer() || target.is_decimal()) && text.contains(['e', 'E']) => {
            xq_xdm::parse_double(text).map_or(text.into(), |number| number.to_string().into())
        }
        _ => text.into(),
    }
}
