//! Operators on sequences of any items.

use datafusion::arrow::array::ArrayRef;
use datafusion::arrow::compute::is_not_null;
use datafusion::arrow::compute::kernels::zip::zip;
use datafusion::error::Result;
use xq_compiler::relational::{Repr, Take};
use xq_xdm::{Atomic, Error, Occurrence};

use crate::items::{Builder, Item, Items, Sequences, Values, raised};

pub(super) fn concat(parts: &[Sequences], rows: usize, repr: Repr) -> Result<ArrayRef> {
    let (mut column, mut encoded) = (Builder::new(repr, rows), Vec::new());
    for row in 0..rows {
        if repr == Repr::Items {
            encoded.clear();
            parts.iter().for_each(|part| part.encode(row, &mut encoded));
            column.push_encoded(&encoded)?;
        } else {
            column.push(parts.iter().flat_map(|part| part.items(row)))?;
        }
    }
    Ok(column.finish())
}

/// The sequences in this representation.
pub(super) fn converted(sequences: &Sequences, rows: usize, repr: Repr) -> Result<ArrayRef> {
    if sequences.repr == repr { sequences.expanded(rows) } else { concat(std::slice::from_ref(sequences), rows, repr) }
}

pub(super) fn otherwise(arguments: &[Sequences], rows: usize) -> Result<ArrayRef> {
    let first = arguments[0].expanded(rows)?;
    if first.null_count() == 0 {
        return Ok(first);
    }
    Ok(zip(&is_not_null(&first)?, &first, &arguments[1].expanded(rows)?)?)
}

pub(super) fn count(sequences: &Sequences, rows: usize, repr: Repr) -> Result<ArrayRef> {
    let mut column = Builder::new(repr, rows);
    (0..rows).try_for_each(|row| column.push_atomics([Atomic::Integer(sequences.length(row) as i64)]))?;
    Ok(column.finish())
}

/// The effective boolean value.
pub(super) fn boolean(sequences: &Sequences, rows: usize, repr: Repr) -> Result<ArrayRef> {
    let mut column = Builder::new(repr, rows);
    for row in 0..rows {
        let mut items = sequences.items(row);
        let value = match items.next() {
            None => false,
            Some(Item::Atomic(value)) if items.next().is_none() => value.effective_boolean().map_err(raised)?,
            Some(Item::Atomic(_)) => {
                let message = "several items, of which the first is no node, are neither true nor false";
                return Err(raised(Error::new("FORG0006", message)));
            }
            Some(Item::Function(_)) => {
                return Err(raised(Error::new("FORG0006", "a map, an array or a function is neither true nor false")));
            }
            Some(_) => true,
        };
        column.push_atomics([Atomic::Boolean(value)])?;
    }
    Ok(column.finish())
}

pub(super) fn check_cardinality(
    counts: &Sequences,
    rows: usize,
    occurrence: Occurrence,
    code: &'static str,
) -> Result<()> {
    let count = |row| if let Some(Atomic::Integer(count)) = counts.atomics(row).next() { count as u64 } else { 0 };
    let Some(found) = (0..rows).map(count).find(|&count| !occurrence.allows(count)) else { return Ok(()) };
    let expected = match (occurrence.may_be_empty, occurrence.may_be_many) {
        (true, _) => "at most one item",
        (false, true) => "at least one item",
        (false, false) => "exactly one item",
    };
    Err(raised(Error::new(code, format!("expected {expected}, found {found}"))))
}

pub(super) fn check_nodes(sequences: &Sequences, rows: usize, code: &'static str) -> Result<()> {
    (0..rows).flat_map(|row| sequences.items(row)).try_for_each(|item| check_node(code, &item))
}

pub(super) fn check_node(code: &'static str, item: &Item<'_>) -> Result<()> {
    let found = match item {
        Item::Stored(_) | Item::Constructed(_) => return Ok(()),
        Item::Atomic(value) => format!("the atomic value {:?}", value.to_string().chars().take(60).collect::<String>()),
        Item::Function(_) => "a map, an array or a function".to_owned(),
    };
    Err(raised(Error::new(code, format!("expected a node, found {found}"))))
}

pub(super) fn pick(items: &Sequences, take: Take, rows: usize, repr: Repr) -> Result<ArrayRef> {
    let mut column = Builder::new(repr, rows);
    for row in 0..rows {
        let nth = |position: u64| position as usize - 1;
        if let (Values::Items(_), Some(bytes)) = (&items.values, items.bytes(row)) {
            let mut each = Items(bytes).encodings();
            let picked = if let Take::At(position) = take { each.nth(nth(position)) } else { each.last() };
            column.push_encoded(picked.unwrap_or_default())?;
        } else {
            column.push(items.items(row).nth(if let Take::At(position) = take { nth(position) } else { 0 }))?;
        }
    }
    Ok(column.finish())
}
