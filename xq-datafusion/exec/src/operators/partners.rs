//! The result rows of a structural join, from a batch of one side and the spans of the other.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, BooleanArray, RecordBatch, RecordBatchOptions, UInt64Array};
use datafusion::arrow::buffer::BooleanBuffer;
use datafusion::arrow::compute::{filter_record_batch, take};
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::internal_datafusion_err;
use datafusion::error::Result;

use super::overlap::{Overlaps, Span};

/// A batch of `rows` rows, each of whose columns is found by name.
fn assemble(schema: &SchemaRef, rows: usize, find: impl Fn(&str) -> Option<Result<ArrayRef>>) -> Result<RecordBatch> {
    let column = |name: &String| find(name).ok_or_else(|| internal_datafusion_err!("no column {name}"))?;
    let columns = schema.fields().iter().map(|field| column(field.name())).collect::<Result<_>>()?;
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    Ok(RecordBatch::try_new_with_options(schema.clone(), columns, &options)?)
}

pub(super) fn have_partner(spans: &[Span], overlaps: &Overlaps) -> BooleanArray {
    let mut cursor = 0;
    BooleanArray::new(BooleanBuffer::collect_bool(spans.len(), |row| overlaps.any(&mut cursor, spans[row])), None)
}

pub(super) fn selected(batch: &RecordBatch, mask: &BooleanArray, schema: &SchemaRef) -> Result<RecordBatch> {
    let rows = assemble(schema, batch.num_rows(), |name| batch.column_by_name(name).cloned().map(Ok))?;
    Ok(filter_record_batch(&rows, mask)?)
}

/// The pairs of the streamed rows with the held ones, a batch at a time: there may be very many.
pub(super) fn pairs(
    (streamed, spans): (RecordBatch, Vec<Span>),
    (held, overlaps): (RecordBatch, Arc<Overlaps>),
    schema: SchemaRef,
    batch_size: usize,
) -> impl Iterator<Item = Result<RecordBatch>> {
    let (mut spans, mut cursor) = (spans.into_iter().zip(0_u64..), 0);
    std::iter::from_fn(move || {
        let (mut held_rows, mut streamed_rows) = (Vec::new(), Vec::new());
        while held_rows.len() < batch_size
            && let Some((span, row)) = spans.next()
        {
            overlaps.for_each(&mut cursor, span, |partner| held_rows.push(partner as u64));
            streamed_rows.resize(held_rows.len(), row);
        }
        let count = held_rows.len();
        let sides = [(&held, UInt64Array::from(held_rows)), (&streamed, UInt64Array::from(streamed_rows))];
        let find = |name: &str| {
            sides.iter().find_map(|(side, rows)| Some(take(side.column_by_name(name)?, rows, None).map_err(Into::into)))
        };
        (count > 0).then(|| assemble(&schema, count, find))
    })
}
