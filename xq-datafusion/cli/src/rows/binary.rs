//! Parquet and Arrow files.

use xq_datafusion::datafusion::arrow::array::RecordBatch;
use xq_datafusion::datafusion::arrow::datatypes::{DataType, SchemaRef};
use xq_datafusion::datafusion::arrow::ipc::writer::FileWriter;
use xq_datafusion::datafusion::error::Result;
use xq_datafusion::datafusion::parquet::arrow::arrow_writer::ArrowWriterOptions;
use xq_datafusion::datafusion::parquet::arrow::{ArrowWriter, add_encoded_arrow_schema_to_metadata};
use xq_datafusion::datafusion::parquet::basic::{Compression, ZstdLevel};
use xq_datafusion::datafusion::parquet::file::properties::WriterProperties;

use super::{RowWriter, plain};
use crate::destination::Destination;

/// A row group is held in memory until it has this many rows, or this many encoded bytes.
const GROUP_ROWS: usize = 128 << 10;
const GROUP_BYTES: usize = 32 << 20;

pub fn parquet<'a>(schema: &SchemaRef, to: &'a mut Destination) -> Result<ArrowWriter<&'a mut Destination>> {
    let mut properties = WriterProperties::builder()
        .set_compression(Compression::ZSTD(ZstdLevel::default()))
        .set_max_row_group_row_count(Some(GROUP_ROWS))
        .set_max_row_group_bytes(Some(GROUP_BYTES))
        .build();
    // Readers build the Arrow types that this names, and ordinary strings are what all of them can compute with.
    add_encoded_arrow_schema_to_metadata(&plain::schema(schema, &DataType::Utf8), &mut properties);
    let options = ArrowWriterOptions::new().with_properties(properties).with_skip_arrow_metadata(true);
    Ok(ArrowWriter::try_new_with_options(to, schema.clone(), options)?)
}

impl RowWriter for ArrowWriter<&mut Destination> {
    fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        Ok(ArrowWriter::write(self, batch)?)
    }

    fn finish(&mut self) -> Result<()> {
        Ok(ArrowWriter::finish(self).map(drop)?)
    }
}

pub fn arrow<'a>(schema: &SchemaRef, to: &'a mut Destination) -> Result<FileWriter<&'a mut Destination>> {
    Ok(FileWriter::try_new(to, schema)?)
}

impl RowWriter for FileWriter<&mut Destination> {
    fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        Ok(FileWriter::write(self, batch)?)
    }

    fn finish(&mut self) -> Result<()> {
        Ok(FileWriter::finish(self)?)
    }
}
