//! Turns a sequence into lists, which DataFusion unnests.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Int64Array, LargeListArray};
use datafusion::arrow::buffer::OffsetBuffer;
use datafusion::arrow::datatypes::Field;
use datafusion::error::Result;
use xq_compiler::relational::Repr;

use crate::items::{Builder, Items, Sequences, Values};

pub(super) fn positions(sequences: &Sequences, rows: usize) -> Result<ArrayRef> {
    let lengths: Vec<_> = (0..rows).map(|row| sequences.length(row)).collect();
    let positions = Int64Array::from(Vec::from_iter(lengths.iter().flat_map(|&length| 1..=length as i64)));
    lists(lengths, Arc::new(positions))
}

pub(super) fn items(sequences: &Sequences, rows: usize, repr: Repr) -> Result<ArrayRef> {
    let (mut items, mut lengths) = (Builder::new(repr, rows), vec![0; rows]);
    for (row, length) in lengths.iter_mut().enumerate() {
        if let (Values::Items(_), Some(encoded)) = (&sequences.values, sequences.bytes(row)) {
            Items(encoded).encodings().inspect(|_| *length += 1).try_for_each(|item| items.push_encoded(item))?;
        } else {
            sequences.items(row).inspect(|_| *length += 1).try_for_each(|item| items.push([item]))?;
        }
    }
    lists(lengths, items.finish())
}

fn lists(lengths: Vec<usize>, values: ArrayRef) -> Result<ArrayRef> {
    let field = Arc::new(Field::new_list_field(values.data_type().clone(), true));
    Ok(Arc::new(LargeListArray::try_new(field, OffsetBuffer::from_lengths(lengths), values, None)?))
}
