//! Writes a stream of rows in a format. No format holds more than a batch, a page of a table or a Parquet row group.

mod binary;
mod cells;
mod csv;
mod grid;
mod json;
mod plain;
mod table;
mod zones;

use futures::TryStreamExt;
use xq_datafusion::datafusion::arrow::array::RecordBatch;
use xq_datafusion::datafusion::arrow::datatypes::DataType;
use xq_datafusion::datafusion::error::Result;
use xq_datafusion::datafusion::execution::SendableRecordBatchStream;
use xq_datafusion::datafusion::prelude::DataFrame;

pub use self::zones::with_known_zones;
use crate::arguments::Writing;
use crate::destination::Destination;
use crate::failure::Failure;
use crate::format::RowFormat;

trait RowWriter {
    fn write(&mut self, batch: &RecordBatch) -> Result<()>;

    fn finish(&mut self) -> Result<()> {
        Ok(())
    }
}

pub struct RowOutput {
    pub format: RowFormat,
    csv_raw: bool,
}

impl RowOutput {
    pub fn new(named: Option<RowFormat>, writing: &Writing, destination: &Destination) -> Result<Self, Failure> {
        Ok(Self { format: RowFormat::choose(named, writing.output.as_deref(), destination)?, csv_raw: writing.csv_raw })
    }

    pub async fn write(&self, rows: DataFrame, to: &mut Destination) -> Result<(), Failure> {
        let (state, plan) = rows.into_parts();
        let rows = DataFrame::new(state, if self.format.is_binary() { with_known_zones(plan)? } else { plan });
        // A query that fails at once leaves no header behind.
        let (mut next, mut batches) = start(rows).await?;
        // Views share their buffers, which an Arrow file would repeat in each batch. Few of its readers know them, too.
        let text = if self.format == RowFormat::Arrow { DataType::LargeUtf8 } else { DataType::Utf8View };
        let schema = plain::schema(&batches.schema(), &text);
        let mut writer: Box<dyn RowWriter> = match self.format {
            RowFormat::Table => Box::new(table::Table::new(&schema, to)),
            RowFormat::Csv => Box::new(csv::Csv::new(&schema, !self.csv_raw, to)?),
            RowFormat::Ndjson => Box::new(json::Ndjson(to)),
            RowFormat::Parquet => Box::new(binary::parquet(&schema, to)?),
            RowFormat::Arrow => Box::new(binary::arrow(&schema, to)?),
        };
        while let Some(batch) = next {
            writer.write(&plain::batch(&batch, &schema)?)?;
            next = batches.try_next().await?;
        }
        Ok(writer.finish()?)
    }
}

async fn start(rows: DataFrame) -> Result<(Option<RecordBatch>, SendableRecordBatchStream)> {
    let mut batches = rows.execute_stream().await?;
    Ok((batches.try_next().await?, batches))
}
