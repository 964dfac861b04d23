//! Turns a sequence into lists, which DataFusion unnests.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Int64Array, LargeListArray};
use datafusion::arrow::buffer::OffsetBuffer;
use datafusion::arrow::datatypes::Field;
use datafusion::error::Result;
use xq_compiler::relational::Repr;

use crate::items::{Builder, Sequences};

pub(super) fn positions(sequences: &Sequences, rows: usize) -> Result<ArrayRef> {
    let lengths: Vec<_> = (0..rows).map(|row| sequences.items(row).count()).collect();
    let positions = Int64Array::from(Vec::from_iter(lengths.iter().flat_map(|&length| 1..=length as i64)));
    lists(lengths, Arc::new(positions))
}

pub(super) fn items(sequences: &Sequences, rows: usize, repr: Repr) -> Result<ArrayRef> {
    let (mut items, mut lengths) = (Builder::new(repr, rows), vec![0; rows]);
    for (row, length) in lengths.iter_mut().enumerate() {
        for item in sequences.items(row) {
            items.push([item])?;
            *length += 1;
        }
    }
    lists(lengths, items.finish())
}

fn lists(lengths: Vec<usize>, values: ArrayRef) -> Result<ArrayRef> {
    let field = Arc::new(Field::new_list_field(values.data_type().clone(), true));
    Ok(Arc::new(LargeListArray::try_new(field, OffsetBuffer::from_lengths(lengths), values, None)?))
}
