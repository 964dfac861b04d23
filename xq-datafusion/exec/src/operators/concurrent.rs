//! A projection that works on several batches at once, and hands them on in their order.
//!
//! DataFusion uses more cores by dealing batches out to partitions, after which their order costs a sort or a merge.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::common::internal_err;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::projection::Projector;
use datafusion::physical_plan::metrics::{BaselineMetrics, ExecutionPlanMetricsSet, Time};
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, PlanProperties, replace_children_if_necessary,
};
use futures::{TryStreamExt, stream};

use super::once::bytes_of;
use super::{Plan, calls, metered};
use crate::scalar::RowFunction;
use crate::task::{interruptible, spawned};

/// Fewer rows than these do not repay a task, unless they have so many bytes.
const LEAST_ROWS: usize = 512;
const LEAST_BYTES: usize = 32 << 10;
const MOST_ROWS: usize = 4096;

#[derive(Clone, Debug)]
pub struct ConcurrentExec {
    pub(super) projection: Arc<dyn ExecutionPlan>,
    /// For each partition.
    tasks: usize,
    evaluates: bool,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
}

impl ConcurrentExec {
    /// `None` unless `node` is a projection with work enough, and there are cores to spare.
    pub fn of(node: &Arc<dyn ExecutionPlan>, cores: usize) -> Result<Option<Self>> {
        let tasks = cores.div_ceil(node.output_partitioning().partition_count().max(1));
        if !node.is::<ProjectionExec>() || tasks < 2 || !calls(&**node, |_| true)? {
            return Ok(None);
        }
        Ok(Some(Self::new(node.clone(), tasks, calls(&**node, RowFunction::may_not_end)?)))
    }

    fn new(projection: Plan, tasks: usize, evaluates: bool) -> Self {
        Self { properties: projection.properties().clone(), projection, tasks, evaluates, metrics: Default::default() }
    }

    pub(super) fn with(&self, projection: Plan) -> Plan {
        Arc::new(Self::new(projection, self.tasks, self.evaluates))
    }
}

/// How many tasks these rows can keep busy for long enough.
fn tasks_for(rows: &RecordBatch) -> usize {
    (rows.num_rows() / LEAST_ROWS).max(bytes_of(rows) / LEAST_BYTES)
}

async fn project(projector: Arc<Projector>, rows: RecordBatch, evaluates: bool, time: Time) -> Result<RecordBatch> {
    let is_long = tasks_for(&rows) > 0;
    let work = move || {
        let _timer = time.timer();
        projector.project_batch(&rows)
    };
    match (evaluates, is_long) {
        (true, _) => interruptible(work).await?,
        (false, true) => spawned(async move { work() }).await,
        (false, false) => work(),
    }
}

impl DisplayAs for ConcurrentExec {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Concurrent")?;
        self.projection.fmt_as(format, f)
    }
}

impl ExecutionPlan for ConcurrentExec {
    crate::plain_operator!("ConcurrentProjectionExec");

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        self.projection.children()
    }

    fn maintains_input_order(&self) -> Vec<bool> {
        vec![true]
    }

    fn with_new_children(self: Arc<Self>, inputs: Vec<Arc<dyn ExecutionPlan>>) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(self.with(replace_children_if_necessary(self.projection.clone(), inputs)?))
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let Some(projection) = self.projection.downcast_ref::<ProjectionExec>() else {
            return internal_err!("{} has no projection", self.name());
        };
        let (input, evaluates) = (projection.input(), self.evaluates);
        let projector =
            projection.projection_expr().make_projector_with_schema_metadata(&input.schema(), &self.schema())?;
        let (projector, metrics) = (Arc::new(projector), BaselineMetrics::new(&self.metrics, partition));
        let time = metrics.elapsed_compute().clone();
        // One row may keep the evaluator busy for long, so even a few are dealt out.
        let tasks = self.tasks;
        let slices = move |batch: RecordBatch| {
            let rows = batch.num_rows();
            let least_slices = match rows < LEAST_ROWS {
                _ if evaluates => 4 * tasks,
                true => tasks_for(&batch).clamp(1, 4 * tasks),
                false => tasks_for(&batch).min(tasks),
            };
            let each = rows.div_ceil(rows.div_ceil(MOST_ROWS).max(least_slices)).max(1);
            stream::iter((0..rows).step_by(each).map(move |start| Ok(batch.slice(start, each.min(rows - start)))))
        };
        let batches = input.execute(partition, context)?.map_ok(slices).try_flatten();
        let batches = batches
            .map_ok(move |rows| project(projector.clone(), rows, evaluates, time.clone()))
            .try_buffered(self.tasks + 1);
        Ok(metered(self.schema(), batches, metrics))
    }
}
