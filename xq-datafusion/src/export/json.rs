//! Values as JSON, and the format `ndjson`.

use std::io::Write;
use std::sync::{Arc, LazyLock};

use datafusion::arrow::array::{Array, RecordBatch, StructArray};
use datafusion::arrow::datatypes::{Field, FieldRef};
use datafusion::arrow::error::ArrowError;
use datafusion::arrow::json::writer::{Encoder, EncoderFactory, EncoderOptions, NullableEncoder, make_encoder};
use datafusion::error::Result;

use super::RowWriter;
use super::cells::Numbers;
use crate::tables::Notice;

/// Text is handed to the destination in pieces of about this size.
pub(super) const PIECE_BYTES: usize = 64 << 10;

static OPTIONS: LazyLock<EncoderOptions> =
    LazyLock::new(|| EncoderOptions::default().with_explicit_nulls(true).with_encoder_factory(Arc::new(OwnNumbers)));

pub(super) fn encoder<'a>(field: &'a FieldRef, array: &'a dyn Array) -> Result<NullableEncoder<'a>> {
    Ok(make_encoder(field, array, &OPTIONS)?)
}

/// Arrow's own encoder writes NaN and the infinities as null.
#[derive(Debug)]
struct OwnNumbers;

impl EncoderFactory for OwnNumbers {
    fn make_default_encoder<'a>(
        &self,
        _: &'a FieldRef,
        array: &'a dyn Array,
        _: &'a EncoderOptions,
    ) -> Result<Option<NullableEncoder<'a>>, ArrowError> {
        Ok(Numbers::of(array).map(|numbers| NullableEncoder::new(Box::new(numbers), array.nulls().cloned())))
    }
}

impl Encoder for Numbers<'_> {
    fn encode(&mut self, row: usize, out: &mut Vec<u8>) {
        let text = self.text(row);
        let quote: &[u8] = if text.ends_with(|last: char| last.is_ascii_digit()) { b"" } else { b"\"" };
        [quote, text.as_bytes(), quote].iter().for_each(|part| out.extend_from_slice(part));
    }
}

pub(super) struct Ndjson<W>(pub(super) W);

impl<W: Write + Send> RowWriter for Ndjson<W> {
    fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        let objects = StructArray::from(batch.clone());
        let field = Arc::new(Field::new("", objects.data_type().clone(), false));
        let mut encoder = encoder(&field, &objects)?;
        let mut lines = Vec::new();
        for row in 0..batch.num_rows() {
            encoder.encode(row, &mut lines);
            lines.push(b'\n');
            if lines.len() >= PIECE_BYTES {
                self.0.write_all(&lines)?;
                lines.clear();
            }
        }
        Ok(self.0.write_all(&lines)?)
    }

    fn finish(&mut self) -> Result<Option<Notice>> {
        Ok(self.0.flush().map(|()| None)?)
    }
}
