//! Runs a [`PathScan`], a few segments at a time.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, Int64Array, RecordBatch, RecordBatchOptions};
use datafusion::arrow::compute::{concat, take_arrays};
use datafusion::arrow::datatypes::{Int64Type, Schema, SchemaRef};
use datafusion::catalog::Session;
use datafusion::common::Statistics;
use datafusion::common::cast::as_boolean_array;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result;
use datafusion::execution::memory_pool::MemoryLimit;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::ColumnarValue;
use datafusion::logical_expr::Operator::{Eq, Gt, GtEq, Lt, LtEq, NotEq};
use datafusion::physical_expr::expressions;
use datafusion::physical_expr::expressions::BinaryExpr;
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_plan::metrics::{
    BaselineMetrics, Count, ExecutionPlanMetricsSet, MetricBuilder, MetricType, MetricsSet, Time,
};
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, PhysicalExpr, PlanProperties, StatisticsArgs,
};
use itertools::Itertools;
use xq_shred::{Column, Restriction, Selection};

use super::equal::equal_to;
use super::sieve::Handed;
use super::{PathScan, Plan, ScanColumn, estimate, metered, properties};
use crate::error::from_store;
use crate::prefetch::Reads;
use crate::ranges::restriction;
use crate::store::document_of;
use crate::string_value::string_values;
use crate::task::release_woken_task;

/// A second partition costs a task and a merge, which fewer rows than these do not repay.
const ROWS_PER_PARTITION: usize = 32 * 1024;

/// Under a memory limit, a segment is read in parts of at least so many bytes.
const LEAST_PART_BYTES: usize = 4 << 20;

/// A segment, and which of its rows.
type Part = (usize, Option<Arc<Restriction>>);

#[derive(Debug)]
pub struct RowFilter {
    pub columns: Vec<ScanColumn>,
    schema: SchemaRef,
    pub predicate: Arc<dyn PhysicalExpr>,
    /// How many bytes of a string value decide the predicate.
    enough: usize,
    /// The string that its one column must be, if that is the predicate.
    wanted: Option<String>,
}

impl RowFilter {
    /// `predicate` reads `columns`, which have this schema.
    pub fn new(columns: Vec<ScanColumn>, schema: SchemaRef, predicate: Arc<dyn PhysicalExpr>) -> Self {
        let text = |constant: &Arc<dyn PhysicalExpr>| {
            let row = batch(&Arc::new(Schema::empty()), Vec::new(), 1)
                .ok()
                .filter(|_| collect_columns(constant).is_empty())?;
            let ColumnarValue::Scalar(value) = constant.evaluate(&row).ok()? else { return None };
            Some(value.try_as_str()??.to_owned())
        };
        let comparison =
            predicate.downcast_ref::<BinaryExpr>().filter(|it| matches!(it.op(), Eq | NotEq | Lt | LtEq | Gt | GtEq));
        let comparison = comparison.and_then(|it| {
            let (_, other) = [(it.left(), it.right()), (it.right(), it.left())]
                .into_iter()
                .find(|(a, _)| a.is::<expressions::Column>())?;
            Some((*it.op(), text(other)?))
        });
        let enough = comparison.as_ref().map_or(usize::MAX, |(_, text)| text.len());
        let wanted = comparison.filter(|&(op, _)| op == Eq).map(|(_, text)| text);
        Self { columns, schema, predicate, enough, wanted }
    }

    pub(super) fn with(&self, predicate: Arc<dyn PhysicalExpr>) -> Self {
        Self::new(self.columns.clone(), self.schema.clone(), predicate)
    }

    fn test(&self, columns: Vec<ArrayRef>, rows: usize) -> Result<ArrayRef> {
        match (&self.wanted, columns.first().and_then(|column| column.as_string_view_opt())) {
            (Some(wanted), Some(values)) => Ok(Arc::new(equal_to(values, wanted))),
            _ => self.predicate.evaluate(&batch(&self.schema, columns, rows)?)?.into_array(rows),
        }
    }
}

#[derive(Clone, Debug)]
pub struct PathScanExec {
    pub scan: Arc<PathScan>,
    pub filters: Arc<[RowFilter]>,
    /// Whether each task of a stage on workers reads only its share of the segments.
    pub is_split: bool,
    /// The rows that it has looked at.
    pub scanned: Count,
    metrics: ExecutionPlanMetricsSet,
    reads: Arc<Reads>,
    /// The segments of each partition.
    partitions: Arc<[Vec<usize>]>,
    /// Set by a join that needs only these rows.
    within: Option<Arc<Restriction>>,
    /// Columns that hash joins have the only useful values of.
    sieves: Vec<(ScanColumn, Handed)>,
    properties: Arc<PlanProperties>,
}

impl PathScanExec {
    /// With `is_dealt`, a segment's partition depends on its index alone, as that of a worker's task does.
    pub fn new(scan: PathScan, session: &dyn Session, is_dealt: bool) -> Result<Self> {
        let filter = |expr: &datafusion::logical_expr::Expr| {
            let columns = expr.column_refs().into_iter().filter_map(|c| ScanColumn::from_name(&c.name)).collect_vec();
            let schema = scan.schema_of(&columns)?;
            Ok(RowFilter::new(columns, schema.inner().clone(), session.create_physical_expr(expr.clone(), &schema)?))
        };
        let (filters, cores) =
            (scan.filters.iter().map(filter).collect::<Result<_>>()?, session.config().target_partitions());
        let partitions = if is_dealt { deal(&scan, (0, 1), cores.max(2)) } else { split(&scan, cores) };
        let scan = Self::of_parts(scan, filters, partitions);
        Ok(if is_dealt { scan } else { scan.anew() })
    }

    /// `filters` take the place of those of `scan`.
    pub fn of_parts(scan: PathScan, filters: Vec<RowFilter>, partitions: Vec<Vec<usize>>) -> Self {
        let ordered_by = scan.columns.iter().position(|&column| column == ScanColumn::PRE);
        let sources = |columns: &[ScanColumn]| columns.iter().flat_map(ScanColumn::sources).copied().unique().collect();
        let tested = sources(&filters.iter().flat_map(|filter| filter.columns.clone()).collect_vec());
        Self {
            reads: Reads::new(scan.classes.clone(), partitions.concat(), tested, sources(&scan.columns)),
            properties: properties(scan.schema.inner().clone(), ordered_by, partitions.len()),
            scan: Arc::new(scan),
            filters: filters.into(),
            is_split: false,
            scanned: Count::new(),
            metrics: Default::default(),
            partitions: partitions.into(),
            within: None,
            sieves: Vec::new(),
        }
    }

    /// The same scan, which is about to run and has counted nothing.
    pub fn anew(&self) -> Self {
        self.reads.announce(&self.scan.store, self.scan.store.planned());
        let metrics = ExecutionPlanMetricsSet::new();
        Self {
            scanned: MetricBuilder::new(&metrics).with_type(MetricType::Summary).global_counter("nodes_scanned"),
            metrics,
            sieves: Vec::new(),
            ..self.clone()
        }
    }

    pub(super) fn within(&self, ranges: Restriction) -> Self {
        Self { within: Some(Arc::new(ranges)), ..self.clone() }
    }

    pub(super) fn sieved(&self, column: usize, handed: &Handed) -> Self {
        let mut scan = self.clone();
        scan.sieves.push((self.scan.columns[column], handed.clone()));
        scan
    }

    pub(super) fn sieve_count(&self) -> usize {
        self.sieves.len()
    }

    pub fn split_among_tasks(&self) -> Self {
        Self { is_split: true, ..self.clone() }
    }

    pub fn segment_count(&self) -> usize {
        self.partitions.iter().map(Vec::len).sum()
    }

    /// The first of `windows`, in parts whose columns take about `most_bytes`. Each is a segment, or some rows of one.
    fn start_window(&self, windows: &[Vec<usize>], most_bytes: usize) -> Result<Vec<Vec<Part>>> {
        let (within, store) = (self.within.as_deref(), &self.scan.store);
        if self.partitions.len() > 1 {
            release_woken_task();
        }
        self.reads.start((store, store.planned()), windows, within).map_err(from_store)?;
        let parts = |&segment: &usize| {
            let Range { start, end } = store.segments()[segment];
            let count_for = |rows: usize| (rows * self.scan.columns.len() * size_of::<u128>()).div_ceil(most_bytes);
            let is_whole = within.is_some() || count_for((end - start) as usize) < 2;
            let count = if is_whole { 1 } else { count_for(store.rows_in(segment, &self.scan.classes)) };
            if count < 2 {
                return vec![(segment, self.within.clone())];
            }
            let step = ((end - start) as usize).div_ceil(count);
            let part = |first: i64| restriction(Column::Pre, std::iter::once(first..first + step as i64));
            (start..end).step_by(step).map(|first| (segment, Some(Arc::new(part(first))))).collect()
        };
        let parts = windows[0].iter().flat_map(parts).collect_vec();
        // The requests of whole segments overlap.
        Ok(if parts.len() == windows[0].len() {
            vec![parts]
        } else {
            parts.into_iter().map(|part| vec![part]).collect()
        })
    }

    /// A batch for each part that has rows.
    fn read_parts(&self, parts: &[Part], time: &Time) -> Result<Vec<RecordBatch>> {
        let _timer = time.timer();
        let selections: Vec<_> =
            parts.iter().map(|(segment, within)| self.select(*segment, within.as_deref())).try_collect()?;
        selections.iter().filter(|rows| !rows.is_empty()).map(|rows| self.read_rows(rows)).collect()
    }

    fn select(&self, segment: usize, within: Option<&Restriction>) -> Result<Selection<'_>> {
        let mut rows = self.scan.store.select(segment, &self.scan.classes, within).map_err(from_store)?;
        self.scanned.add(rows.len());
        for filter in self.filters.iter() {
            if !rows.is_empty() {
                rows.retain(as_boolean_array(&self.verdicts(filter, &rows)?)?);
            }
        }
        for (column, sieve) in self.sieves.iter().filter_map(|(column, handed)| Some((column, handed.get()?))) {
            if !rows.is_empty() {
                let parts = match *column {
                    ScanColumn::Stored(column) => rows.read_parts(column).map_err(from_store)?,
                    other => self.read_columns(&rows, &[other], usize::MAX)?,
                };
                let passed = parts.iter().map(|part| sieve.passes(part.as_string_view())).collect_vec();
                rows.retain(concat(&passed.iter().map(|part| part as _).collect_vec())?.as_boolean());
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
        Ok(if let [only] = &verdicts[..] {
            only.clone()
        } else {
            concat(&verdicts.iter().map(AsRef::as_ref).collect_vec())?
        })
    }

    fn read_rows(&self, rows: &Selection<'_>) -> Result<RecordBatch> {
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
pub fn deal(scan: &PathScan, (task, tasks): (usize, usize), count: usize) -> Vec<Vec<usize>> {
    let share = (task..scan.store.segments().len()).step_by(tasks);
    let share = share.filter(|&segment| scan.store.rows_in(segment, &scan.classes) > 0).collect_vec();
    (0..count).map(|partition| share.iter().copied().skip(partition).step_by(count).collect()).collect()
}

impl DisplayAs for PathScanExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "PathScanExec: {}, partitions={}", self.scan, self.partitions.len())?;
        self.sieves.iter().try_for_each(|(column, _)| write!(f, ", takes keys of {} from a join", column.name()))?;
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

    fn reset_state(self: Arc<Self>) -> Result<Plan> {
        Ok(Arc::new(self.anew()))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }

    fn statistics_from_inputs(&self, _: &[Arc<Statistics>], args: &StatisticsArgs) -> Result<Arc<Statistics>> {
        Ok(estimate(&self.properties, self.scan.rows, args.partition()))
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let (scan, metrics) = (Arc::new(self.clone()), BaselineMetrics::new(&self.metrics, partition));
        let time = metrics.elapsed_compute().clone();
        let batch_size = context.session_config().batch_size();
        let slices = move |batch: RecordBatch| {
            let rows = batch.num_rows();
            (0..rows).step_by(batch_size).map(move |start| batch.slice(start, batch_size.min(rows - start)))
        };
        let may_have_rows = |&segment: &usize| {
            self.within.as_ref().is_none_or(|within| within.may_meet(&self.scan.store.segments()[segment]))
        };
        let windows = self
            .scan
            .store
            .windows(self.partitions[partition].iter().copied().filter(may_have_rows), &self.scan.classes);
        let most_bytes = match context.memory_pool().memory_limit() {
            MemoryLimit::Finite(limit) => LEAST_PART_BYTES.max(limit / 8 / self.partitions.len()),
            _ => usize::MAX,
        };
        let reader = scan.clone();
        let parts = (0..windows.len()).map(move |at| scan.start_window(&windows[at..], most_bytes)).flatten_ok();
        let batches = parts.map(move |parts| reader.read_parts(&parts?, &time)).flatten_ok().map_ok(slices);
        let batches = futures::stream::iter(batches.flatten_ok());
        Ok(metered(self.schema(), batches, metrics))
    }
}
