//! Writes rows whose partition key is null to `key=__HIVE_DEFAULT_PARTITION__`, where all readers look for them.
//!
//! DataFusion 55 takes whatever lies under the null for the key, and refuses that name as a value. So the rows are dealt
//! out to their files here, and its sinks only encode them.

use std::collections::hash_map::Entry;
use std::fmt;
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::array::{Array, ArrayRef, RecordBatch, UInt64Array};
use datafusion::arrow::compute::{cast, take_record_batch};
use datafusion::arrow::datatypes::{DataType, SchemaRef};
use datafusion::arrow::util::display::ArrayFormatter;
use datafusion::common::runtime::SpawnedTask;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{ScalarValue, exec_datafusion_err, exec_err};
use datafusion::datasource::file_format::csv::CsvSink;
use datafusion::datasource::file_format::json::JsonSink;
use datafusion::datasource::file_format::parquet::ParquetSink;
use datafusion::datasource::listing::ListingTable;
use datafusion::datasource::physical_plan::{FileSink, FileSinkConfig};
use datafusion::datasource::sink::{DataSink, DataSinkExec};
use datafusion::datasource::source_as_provider;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::LogicalPlan;
use datafusion::object_store::path::Path;
use datafusion::physical_plan::metrics::MetricsSet;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan};
use foldhash::HashMap;
use futures::{StreamExt, TryStreamExt};
use itertools::Itertools;
use tokio::sync::mpsc::{self, Receiver, UnboundedSender};

pub const NULL_KEY: &str = "__HIVE_DEFAULT_PARTITION__";

/// The name of a partition's folder. Readers undo the escapes, of what a path, a URL or a glob would take for its own.
pub fn partition_folder(key: &str, value: Option<&str>) -> String {
    let escaped = |text: &str, is_value: bool| {
        // DuckDB takes `NULL` for null too.
        let looks_null = is_value && (text == NULL_KEY || text.eq_ignore_ascii_case("null"));
        let is_special = |c: char| c.is_control() || "%/\\=:*?\"<>|#[]{}^'".contains(c) || is_value && c == ' ';
        let one = |(index, c): (usize, char)| match is_special(c) || looks_null && index == 0 {
            true => c.encode_utf8(&mut [0; 4]).bytes().map(|byte| format!("%{byte:02X}")).join(""),
            false => c.to_string(),
        };
        text.char_indices().map(one).join("")
    };
    format!("{}={}", escaped(key, false), value.map_or_else(|| NULL_KEY.to_owned(), |value| escaped(value, true)))
}

/// `planned` is the physical plan of `statement`.
pub(crate) fn with_null_partitions(
    statement: &LogicalPlan,
    planned: Arc<dyn ExecutionPlan>,
) -> Result<Arc<dyn ExecutionPlan>> {
    let keys = partition_keys(statement);
    if keys.is_empty() {
        return Ok(planned);
    }
    let replace =
        |node: Arc<dyn ExecutionPlan>| {
            let Some(writer) = node.downcast_ref::<DataSinkExec>() else { return Ok(Transformed::no(node)) };
            let sink = Arc::new(PartitionedSink { writer: writer.clone(), keys: keys.clone() });
            Ok(Transformed::yes(
                Arc::new(DataSinkExec::new(writer.input().clone(), sink, writer.sort_order().clone())) as _
            ))
        };
    planned.transform_up(replace).data()
}

fn partition_keys(statement: &LogicalPlan) -> Vec<String> {
    match statement {
        LogicalPlan::Analyze(analyze) => partition_keys(&analyze.input),
        LogicalPlan::Copy(copy) => copy.partition_by.clone(),
        LogicalPlan::Dml(insert) => {
            let target = source_as_provider(&insert.target).ok();
            let table = target.as_ref().and_then(|target| target.downcast_ref::<ListingTable>());
            table.iter().flat_map(|table| &table.options().table_partition_cols).map(|(name, _)| name.clone()).collect()
        }
        _ => Vec::new(),
    }
}

#[derive(Debug)]
struct PartitionedSink {
    /// It alone gives access to DataFusion's sink.
    writer: DataSinkExec,
    keys: Vec<String>,
}

impl PartitionedSink {
    /// `None` for Arrow, whose sink is private, and for a program's own formats.
    fn files(&self) -> Option<&dyn FileSink> {
        let sink = self.writer.sink();
        (sink.downcast_ref::<ParquetSink>().map(|it| it as &dyn FileSink))
            .or_else(|| sink.downcast_ref::<CsvSink>().map(|it| it as _))
            .or_else(|| sink.downcast_ref::<JsonSink>().map(|it| it as _))
    }

    fn refusing_nulls(&self, rows: SendableRecordBatchStream) -> SendableRecordBatchStream {
        let (keys, schema) = (self.keys.clone(), rows.schema());
        let check = move |batch: RecordBatch| {
            let has_null = |key: &&String| batch.column_by_name(key).is_some_and(|it| it.logical_null_count() > 0);
            match keys.iter().find(has_null) {
                Some(key) => {
                    exec_err!("the partition key {key} is null in a row, which only Parquet, CSV and JSON can take")
                }
                None => Ok(batch),
            }
        };
        Box::pin(RecordBatchStreamAdapter::new(schema, rows.map(move |batch| check(batch?))))
    }
}

impl DisplayAs for PartitionedSink {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        self.writer.sink().fmt_as(format, f)
    }
}

#[async_trait]
impl DataSink for PartitionedSink {
    fn metrics(&self) -> Option<MetricsSet> {
        self.writer.sink().metrics()
    }

    fn schema(&self) -> &SchemaRef {
        self.writer.sink().schema()
    }

    async fn write_all(&self, rows: SendableRecordBatchStream, context: &Arc<TaskContext>) -> Result<u64> {
        let Some(sink) = self.files() else {
            return self.writer.sink().write_all(self.refusing_nulls(rows), context).await;
        };
        let store = context.runtime_env().object_store(&sink.config().object_store_url)?;
        let buffered = context.session_config().options().execution.max_buffered_batches_per_output_file.get();
        let (announce, files) = mpsc::unbounded_channel();
        let dealing = SpawnedTask::spawn(deal(rows, sink.config().clone(), buffered, announce));
        sink.spawn_writer_tasks_and_join(context, dealing, files, store).await
    }
}

/// Announces a file for each key, and sends it its rows.
async fn deal(
    mut rows: SendableRecordBatchStream,
    config: FileSinkConfig,
    buffered: usize,
    announce: UnboundedSender<(Path, Receiver<RecordBatch>)>,
) -> Result<()> {
    let (schema, names) = (rows.schema(), config.table_partition_cols.iter().map(|(name, _)| name).collect_vec());
    let keys: Vec<_> = names.iter().map(|name| schema.index_of(name)).try_collect()?;
    let kept =
        (0..schema.fields().len()).filter(|it| config.keep_partition_by_columns || !keys.contains(it)).collect_vec();
    // A folder may have the files of earlier statements.
    let file_name = format!("{:016x}.{}", RandomState::new().hash_one(()), config.file_extension);
    let stopped = || exec_datafusion_err!("the writer of a partition has stopped");
    let mut files = HashMap::default();
    while let Some(batch) = rows.try_next().await? {
        let texts: Vec<_> = keys.iter().zip(&names).map(|(&key, name)| texts(name, batch.column(key))).try_collect()?;
        let key_of = |row: usize| (texts.iter().map(|column| &column[row]).collect_vec(), row as u64);
        let values = batch.project(&kept)?;
        for (key, members) in (0..batch.num_rows()).map(key_of).into_group_map() {
            let folders = names.iter().zip(key).map(|(name, text)| partition_folder(name, text.as_deref())).join("/");
            let folder = Path::parse(format!("{}/{folders}", config.table_paths[0].prefix()))?;
            let file = match files.entry(folder.join(&*file_name)) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(new) => {
                    let (file, its_rows) = mpsc::channel(buffered);
                    announce.send((new.key().clone(), its_rows)).map_err(|_| stopped())?;
                    new.insert(file)
                }
            };
            file.send(take_record_batch(&values, &UInt64Array::from(members))?).await.map_err(|_| stopped())?;
        }
    }
    Ok(())
}

/// Each key as DataFusion writes it.
fn texts(name: &str, keys: &ArrayRef) -> Result<Vec<Option<String>>> {
    let keys = match keys.data_type() {
        DataType::Date64 => cast(keys, &DataType::Date32)?,
        // DataFusion would look for the folder of a timestamp or a decimal under another name, and find no rows.
        other if other.is_nested() || other.is_decimal() || (other.is_temporal() && *other != DataType::Date32) => {
            return exec_err!("the column {name} has the type {other}, and so is no key: cast it to text or a date");
        }
        _ => keys.clone(),
    };
    let (nulls, formatter) = (keys.logical_nulls(), ArrayFormatter::try_new(keys.as_ref(), &Default::default())?);
    let text = |row| {
        if nulls.as_ref().is_some_and(|nulls| nulls.is_null(row)) {
            return Ok(None);
        }
        let text = match keys.data_type().is_floating() {
            true => ScalarValue::try_from_array(&keys, row)?.to_string(),
            false => formatter.value(row).try_to_string()?,
        };
        if text == NULL_KEY {
            exec_err!("the partition key {name} is {NULL_KEY}, which would read back as null")
        } else {
            Ok(Some(text))
        }
    };
    (0..keys.len()).map(text).collect()
}
