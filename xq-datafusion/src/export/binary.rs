//! Parquet and Arrow files.

use std::io::Write;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::{DataType, SchemaRef};
use datafusion::arrow::ipc::writer::FileWriter;
use datafusion::error::Result;
use datafusion::parquet::arrow::arrow_writer::ArrowWriterOptions;
use datafusion::parquet::arrow::{ArrowWriter, add_encoded_arrow_schema_to_metadata};
use datafusion::parquet::basic::{Compression, ZstdLevel};
use datafusion::parquet::file::properties::WriterProperties;

use super::{RowWriter, plain};
use crate::tables::Notice;

/// A row group is held in memory until it has this many rows, or this many encoded bytes.
const GROUP_ROWS: usize = 128 << 10;
const GROUP_BYTES: usize = 32 << 20;
/// A column with more distinct values than fit in this gains little from a dictionary, and filling one takes long.
const DICTIONARY_BYTES: usize = 128 << 10;

pub(super) fn parquet<W: Write + Send>(schema: &SchemaRef, to: W) -> Result<ArrowWriter<W>> {
    let mut properties = WriterProperties::builder()
        .set_compression(Compression::ZSTD(ZstdLevel::default()))
        .set_max_row_group_row_count(Some(GROUP_ROWS))
        .set_max_row_group_bytes(Some(GROUP_BYTES))
        .set_dictionary_page_size_limit(DICTIONARY_BYTES)
        .build();
    // Readers build the Arrow types that this names, and ordinary strings are what all of them can compute with.
    add_encoded_arrow_schema_to_metadata(&plain::schema(schema, &DataType::Utf8), &mut properties);
    let options = ArrowWriterOptions::new().with_properties(properties).with_skip_arrow_metadata(true);
    Ok(ArrowWriter::try_new_with_options(to, schema.clone(), options)?)
}

impl<W: Write + Send> RowWriter for ArrowWriter<W> {
    fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        Ok(ArrowWriter::write(self, batch)?)
    }

    fn release(&mut self) -> Result<()> {
        Ok(self.flush()?)
    }

    fn finish(&mut self) -> Result<Option<Notice>> {
        ArrowWriter::finish(self)?;
        Ok(self.inner_mut().flush().map(|()| None)?)
    }
}

pub(super) fn arrow<W: Write + Send>(schema: &SchemaRef, to: W) -> Result<FileWriter<W>> {
    Ok(FileWriter::try_new(to, schema)?)
}

impl<W: Write + Send> RowWriter for FileWriter<W> {
    fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        Ok(FileWriter::write(self, batch)?)
    }

    fn finish(&mut self) -> Result<Option<Notice>> {
        Ok(FileWriter::finish(self).map(|()| None)?)
    }
}
