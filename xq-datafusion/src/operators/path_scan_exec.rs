//! Runs a [`PathScan`], a few segments at a time.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, Int64Array, RecordBatch, RecordBatchOptions};
use datafusion::arrow::compute::{concat, take_arrays};
use datafusion::arrow::datatypes::{Int64Type, SchemaRef};
use datafusion::catalog::Session;
use datafusion::common::Statistics;
use datafusion::common::cast::as_boolean_array;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::Operator::{Eq, Gt, GtEq, Lt, LtEq, NotEq};
use datafusion::physical_plan::coop::cooperative;
use datafusion::physical_plan::metrics::Count;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, PhysicalExpr, PlanProperties, StatisticsArgs,
};
use itertools::Itertools;
use parking_lot::Mutex;
use xq_shred::{Column, Restriction, Selection};

use super::equal::equal_to;
use super::prefetch::Reads;
use super::{PathScan, ScanColumn, estimate, properties};
use crate::class_test::column_against_constant;
use crate::error::from_store;
use crate::string_value::string_values;
use crate::table::document_of;

/// A second partition costs a task and a merge, which fewer rows than these do not repay.
const ROWS_PER_PARTITION: usize = 32 * 1024;

/// Where a structural join leaves the ranges that it needs, before it starts the scan.
pub(super) type HandedRanges = Arc<Mutex<Option<Arc<Restriction>>>>;

#[derive(Debug)]
pub(crate) struct RowFilter {
    pub(crate) columns: Vec<ScanColumn>,
    pub(crate) schema: SchemaRef,
    pub(crate) predicate: Arc<dyn PhysicalExpr>,
    /// How many bytes of a string value decide the predicate.
    pub(crate) enough: usize,
    /// The string that its one column must be, if that is the predicate.
    pub(crate) wanted: Option<String>,
}

impl RowFilter {
    fn test(&self, columns: Vec<ArrayRef>, rows: usize) -> Result<ArrayRef> {
        match (&self.wanted, columns.first().and_then(|column| column.as_string_view_opt())) {
            (Some(wanted), Some(values)) => Ok(Arc::new(equal_to(values, wanted))),
            _ => self.predicate.evaluate(&batch(&self.schema, columns, rows)?)?.into_array(rows),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct PathScanExec {
    pub(crate) scan: Arc<PathScan>,
    pub(crate) filters: Arc<[RowFilter]>,
    /// Whether each task of a stage on workers reads only its share of the segments.
    pub(crate) is_split: bool,
    /// The rows that it has looked at.
    scanned: Count,
    reads: Arc<Reads>,
    /// The segments of each partition.
    partitions: Vec<Vec<usize>>,
    pub(super) handed: HandedRanges,
    properties: Arc<PlanProperties>,
}

impl PathScanExec {
    pub(super) fn new(scan: PathScan, session: &dyn Session) -> Result<Self> {
        let filter = |expr: &datafusion::logical_expr::Expr| {
            let columns = expr.column_refs().into_iter().filter_map(|c| ScanColumn::from_name(&c.name)).collect_vec();
            let schema = scan.schema_of(&columns)?;
            let predicate = session.create_physical_expr(expr.clone(), &schema)?;
            let comparison = column_against_constant(expr)
                .filter(|(_, op, _)| matches!(op, Eq | NotEq | Lt | LtEq | Gt | GtEq))
                .and_then(|(_, op, constant)| Some((op, constant.try_as_str()??)));
            let enough = comparison.map_or(usize::MAX, |(_, text)| text.len());
            let wanted = comparison.filter(|&(op, _)| op == Eq).map(|(_, text)| text.to_owned());
            Ok(RowFilter { columns, schema: schema.inner().clone(), predicate, enough, wanted })
        };
        let filters = scan.filters.iter().map(filter).collect::<Result<_>>()?;
        let cores = session.config().target_partitions();
        let partitions =
            if scan.store.workers().is_some() { deal(&scan, (0, 1), cores.max(2)) } else { split(&scan, cores) };
        Ok(Self::of_parts(scan, filters, partitions, Count::new()))
    }

    /// `filters` take the place of those of `scan`.
    pub(crate) fn of_parts(
        scan: PathScan,
        filters: Vec<RowFilter>,
        partitions: Vec<Vec<usize>>,
        scanned: Count,
    ) -> Self {
        let ordered_by = scan.columns.iter().position(|&column| column == ScanColumn::PRE);
        let properties = properties(scan.schema.inner().clone(), ordered_by, partitions.len());
        let reads = Reads::announce(&scan, filters.iter().flat_map(|filter| &filter.columns), partitions.concat());
        let (scan, filters, handed) = (Arc::new(scan), filters.into(), HandedRanges::default());
        Self { scan, filters, is_split: false, scanned, reads, partitions, handed, properties }
    }

    #[cfg(feature = "distributed")]
    pub(crate) fn split_among_tasks(&self) -> Self {
        Self { is_split: true, ..self.clone() }
    }

    pub(crate) fn segment_count(&self) -> usize {
        self.partitions.iter().map(Vec::len).sum()
    }

    /// A batch for each segment of the first of `windows`.
    fn read_window(&self, windows: &[Vec<usize>], within: Option<&Restriction>) -> Result<Vec<RecordBatch>> {
        self.reads.start(&self.scan.store, windows, within).map_err(from_store)?;
        let selections: Vec<_> = windows[0].iter().map(|&segment| self.select(segment, within)).try_collect()?;
        selections.iter().map(|rows| self.read_rows(rows)).collect()
    }

    fn select(&self, segment: usize, within: Option<&Restriction>) -> Result<Selection<'_>> {
        let mut rows = self.scan.store.select(segment, &self.scan.classes, within).map_err(from_store)?;
        self.scanned.add(rows.len());
        for filter in self.filters.iter() {
            if !rows.is_empty() {
                rows.retain(as_boolean_array(&self.verdicts(filter, &rows)?)?);
            }
        }
        rows.read_ahead(&self.reads.results).map_err(from_store)?;
        Ok(rows)
    }

    fn verdicts(&self, filter: &RowFilter, rows: &Selection<'_>) -> Result<ArrayRef> {
        let [ScanColumn::Stored(column)] = filter.columns[..] else {
            return filter.test(self.read_columns(rows, &filter.columns, filter.enough)?, rows.len());
        };
        let parts = rows.read_parts(column).map_err(from_store)?;
        let verdicts: Vec<_> = parts.iter().map(|part| filter.test(vec![part.clone()], part.len())).try_collect()?;
        Ok(concat(&verdicts.iter().map(AsRef::as_ref).collect_vec())?)
    }

    fn read_rows(&self, rows: &Selection<'_>) -> Result<RecordBatch> {
        if rows.is_empty() {
            return Ok(RecordBatch::new_empty(self.schema()));
        }
        let mut columns = self.read_columns(rows, &self.scan.columns, usize::MAX)?;
        if self.scan.columns.contains(&ScanColumn::PRE)
            && let Some(order) = rows.pre_order().map_err(from_store)?
        {
            columns = take_arrays(&columns, &order, None)?;
        }
        batch(&self.schema(), columns, rows.len())
    }

    fn read_columns(&self, rows: &Selection<'_>, columns: &[ScanColumn], enough: usize) -> Result<Vec<ArrayRef>> {
        let store = &self.scan.store;
        let stored = |column| rows.read(column).map_err(from_store);
        let read = |column: &ScanColumn| -> Result<ArrayRef> {
            Ok(match *column {
                ScanColumn::Stored(column) => stored(column)?,
                ScanColumn::Root => {
                    let pre = stored(Column::Pre)?;
                    let roots: Int64Array = pre.as_primitive::<Int64Type>().unary(|pre| document_of(store, pre).pre);
                    Arc::new(roots)
                }
                ScanColumn::String => {
                    let (pre, size, value) = (stored(Column::Pre)?, stored(Column::Size)?, stored(Column::Value)?);
                    let nodes = (pre.as_primitive(), size.as_primitive(), value.as_string_view());
                    Arc::new(string_values(store, &self.scan.classes, nodes, enough)?)
                }
            })
        };
        columns.iter().map(read).collect()
    }
}

fn batch(schema: &SchemaRef, columns: Vec<ArrayRef>, rows: usize) -> Result<RecordBatch> {
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    Ok(RecordBatch::try_new_with_options(schema.clone(), columns, &options)?)
}

/// Deals the segments that have rows into runs of about equal numbers of rows.
fn split(scan: &PathScan, most: usize) -> Vec<Vec<usize>> {
    let rows = (0..scan.store.segments().len()).map(|segment| (segment, scan.store.rows_in(segment, &scan.classes)));
    let rows = rows.filter(|&(_, rows)| rows > 0).collect_vec();
    let total: usize = rows.iter().map(|&(_, rows)| rows).sum();
    let count = (scan.visits as usize / ROWS_PER_PARTITION).min(most).max(1);
    let mut partitions = vec![Vec::new(); count];
    let mut before = 0;
    for (segment, rows) in rows {
        partitions[(before + rows / 2) * count / total].push(segment);
        before += rows;
    }
    if total > 0 {
        partitions.retain(|segments| !segments.is_empty());
    }
    partitions
}

/// The share of one of some tasks, in exactly `count` partitions. A segment's task depends on its index alone, so the
/// same worker reads it in every scan, and has its pages in the cache.
pub(crate) fn deal(scan: &PathScan, (task, tasks): (usize, usize), count: usize) -> Vec<Vec<usize>> {
    let share = (task..scan.store.segments().len()).step_by(tasks);
    let share = share.filter(|&segment| scan.store.rows_in(segment, &scan.classes) > 0).collect_vec();
    (0..count).map(|partition| share.iter().copied().skip(partition).step_by(count).collect()).collect()
}

impl DisplayAs for PathScanExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "PathScanExec: {}, partitions={}", self.scan, self.partitions.len())?;
        if self.is_split { write!(f, ", {} segments split among the tasks", self.segment_count()) } else { Ok(()) }
    }
}

impl ExecutionPlan for PathScanExec {
    fn name(&self) -> &str {
        "PathScanExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        Vec::new()
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        use datafusion::common::tree_node::TreeNodeIterator;
        self.filters.iter().apply_until_stop(|filter| visit(&filter.predicate))
    }

    fn with_new_children(self: Arc<Self>, _: Vec<Arc<dyn ExecutionPlan>>) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(self)
    }

    fn statistics_from_inputs(&self, _: &[Arc<Statistics>], args: &StatisticsArgs) -> Result<Arc<Statistics>> {
        Ok(estimate(&self.properties, self.scan.rows, args.partition()))
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let (scan, within) = (self.clone(), self.handed.lock().clone());
        let batch_size = context.session_config().batch_size();
        let slices = move |batch: RecordBatch| {
            let rows = batch.num_rows();
            (0..rows).step_by(batch_size).map(move |start| batch.slice(start, batch_size.min(rows - start)))
        };
        let windows = self.scan.store.windows(self.partitions[partition].iter().copied(), &self.scan.classes);
        let batches = (0..windows.len()).map(move |at| scan.read_window(&windows[at..], within.as_deref()));
        let batches = batches.flatten_ok().map_ok(slices);
        let batches = futures::stream::iter(batches.flatten_ok());
        Ok(Box::pin(cooperative(RecordBatchStreamAdapter::new(self.schema(), batches))))
    }
}
