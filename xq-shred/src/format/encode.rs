//! Writes a table as a Parquet file of one row group.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray};
use parquet::arrow::arrow_writer::{ArrowRowGroupWriterFactory, compute_leaves};
use parquet::basic::{Compression, Encoding, ZstdLevel};
use parquet::errors::ParquetError;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::SerializedFileWriter;

use super::PARQUET_SCHEMA;
use super::checksum::BlockChecksums;
use super::table::{Table, Values};
use crate::{Column, Result, schema};

/// A page is the unit of decoding, so it is kept small. It ends at the first slice that reaches either limit.
const PAGE_ROWS: usize = 4096;
const PAGE_BYTES: usize = 128 << 10;

pub(crate) struct Encoded {
    pub bytes: Vec<u8>,
    /// Where the page indexes begin. They and the footer reach to the file's end.
    pub index_start: u64,
}

pub(crate) fn encode(table: &Table) -> Result<Encoded> {
    let mut file = SerializedFileWriter::new(Vec::new(), PARQUET_SCHEMA.root_schema_ptr(), Arc::new(properties()?))?;
    let writers = ArrowRowGroupWriterFactory::new(&file, schema()).create_column_writers(0)?;
    let mut group = file.next_row_group()?;
    for ((column, values), mut writer) in Column::ALL.into_iter().zip(&table.columns).zip(writers) {
        match values {
            Values::Dense(array) => {
                let field = column.field();
                for slice in slices(array) {
                    compute_leaves(&field, &slice)?.iter().try_for_each(|leaf| writer.write(leaf))?;
                }
                writer.close()?.append_to_row_group(&mut group)?;
            }
            Values::Repeating(runs, _) => {
                let (chunk, description) = runs.encode(PARQUET_SCHEMA.column(column as usize))?;
                group.append_column(&chunk, description)?;
            }
        }
    }
    group.close()?;
    file.flush().map_err(ParquetError::from)?;
    let index_start = file.inner().len() as u64;
    file.append_key_value_metadata(BlockChecksums::entry(file.inner()));
    Ok(Encoded { bytes: file.into_inner()?, index_start })
}

fn properties() -> Result<WriterProperties> {
    let mut properties = WriterProperties::builder()
        .set_dictionary_enabled(false)
        .set_statistics_enabled(EnabledStatistics::None)
        .set_compression(Compression::ZSTD(ZstdLevel::try_new(1)?))
        .set_write_batch_size(PAGE_ROWS)
        .set_data_page_row_count_limit(PAGE_ROWS)
        .set_data_page_size_limit(PAGE_BYTES)
        .set_column_encoding(Column::Value.name().into(), Encoding::DELTA_LENGTH_BYTE_ARRAY);
    for column in [Column::Pre, Column::Size, Column::Parent] {
        properties = properties.set_column_encoding(column.name().into(), Encoding::DELTA_BINARY_PACKED);
    }
    for column in [Column::Pre, Column::Parent] {
        properties = properties.set_column_statistics_enabled(column.name().into(), EnabledStatistics::Page);
    }
    Ok(properties.build())
}

/// Cuts a column so that each slice fills one page.
fn slices(array: &ArrayRef) -> impl Iterator<Item = ArrayRef> {
    let mut start = 0;
    std::iter::from_fn(move || {
        let mut rows = PAGE_ROWS.min(array.len() - start);
        if let Some(strings) = array.as_string_view_opt() {
            let mut bytes = 0;
            let fills = |view: &u128| {
                bytes += *view as u32 as usize;
                bytes >= PAGE_BYTES
            };
            rows = strings.views()[start..start + rows].iter().position(fills).map_or(rows, |last| last + 1);
        }
        start += rows;
        (rows > 0).then(|| array.slice(start - rows, rows))
    })
}
