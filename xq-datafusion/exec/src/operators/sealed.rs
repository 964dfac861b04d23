//! A finished plan that no rule looks into, and that gives way to a thriftier one if it runs out of memory.
//!
//! A join, a grouping or a sort reads a whole input before its first row. So a plan that is too large mostly fails before
//! anything has been handed on, and the next can run.

use datafusion::arrow::compute::concat_batches;
use std::fmt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use datafusion::arrow::array::RecordBatch;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::display::DisplayableExecutionPlan;
use datafusion::physical_plan::metrics::{BaselineMetrics, ExecutionPlanMetricsSet};
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties, displayable, execute_stream,
};
use futures::future::BoxFuture;
use futures::stream::BoxStream;
use futures::{StreamExt, TryFutureExt, TryStreamExt, stream};
use parking_lot::Mutex;

use super::renew::renewed;
use super::{Plan, metered, properties};

/// How long the tasks of a failed plan may take to end, and give their memory back.
const RELEASE: Duration = Duration::from_secs(2);

/// The plans to try after the first, in order. Each is planned only when it is needed, and may turn out not to exist.
pub type Attempts = Vec<Arc<dyn Fn() -> BoxFuture<'static, Result<Option<Plan>>> + Send + Sync>>;

/// All rows are in its first partition, in the order of the plan's.
pub struct SealedExec {
    /// The plan that runs. One that has failed is dropped, since it may hold memory.
    current: Arc<Mutex<Plan>>,
    attempts: Attempts,
    /// Whether all rows are handed on as one batch.
    pub is_one_batch: bool,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
}

impl SealedExec {
    pub fn new(plan: Plan, attempts: Attempts, partitions: usize) -> Self {
        let properties = properties(plan.schema(), None, partitions);
        Self {
            current: Arc::new(Mutex::new(plan)),
            attempts,
            is_one_batch: false,
            properties,
            metrics: Default::default(),
        }
    }

    pub fn current(&self) -> Plan {
        self.current.lock().clone()
    }
}

async fn start(
    current: Arc<Mutex<Plan>>,
    attempts: Attempts,
    context: Arc<TaskContext>,
) -> Result<BoxStream<'static, Result<RecordBatch>>> {
    let (pool, mut attempts) = (context.memory_pool(), attempts.into_iter());
    let before = pool.reserved();
    loop {
        let plan = current.lock().clone();
        let mut batches = execute_stream(plan, context.clone())?.fuse();
        let error = match batches.try_next().await {
            Err(error) if matches!(error.find_root(), DataFusionError::ResourcesExhausted(_)) => error,
            first => return Ok(stream::iter(first?.map(Ok)).chain(batches).boxed()),
        };
        drop(batches);
        let next = loop {
            let Some(attempt) = attempts.next() else { return Err(error) };
            if let Some(plan) = attempt().await? {
                break plan;
            }
        };
        *current.lock() = next;
        let failed = Instant::now();
        while pool.reserved() > before && failed.elapsed() < RELEASE {
            tokio::task::yield_now().await;
        }
    }
}

impl fmt::Debug for SealedExec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl DisplayAs for SealedExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (plan, has_run) = (self.current(), self.metrics.clone_inner().output_rows().is_some());
        let shown = if has_run { DisplayableExecutionPlan::with_metrics(&*plan) } else { displayable(&*plan) };
        f.write_str(self.name())?;
        shown.indent(false).to_string().lines().try_for_each(|line| write!(f, "\n    │ {line}"))
    }
}

impl ExecutionPlan for SealedExec {
    crate::plain_operator!("SealedExec");

    fn children(&self) -> Vec<&Plan> {
        Vec::new()
    }

    fn with_new_children(self: Arc<Self>, _: Vec<Plan>) -> Result<Plan> {
        Ok(self)
    }

    fn reset_state(self: Arc<Self>) -> Result<Plan> {
        let partitions = self.properties.partitioning.partition_count();
        let fresh = Self::new(renewed(&self.current(), None)?, self.attempts.clone(), partitions);
        Ok(Arc::new(Self { is_one_batch: self.is_one_batch, ..fresh }))
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let rows =
            (partition == 0).then(|| start(self.current.clone(), self.attempts.clone(), context).try_flatten_stream());
        let (mut rows, schema) = (stream::iter(rows).flatten().boxed(), self.schema());
        if self.is_one_batch && partition == 0 {
            rows =
                stream::once(async move { Ok(concat_batches(&schema, &rows.try_collect::<Vec<_>>().await?)?) }).boxed();
        }
        Ok(metered(self.schema(), rows, BaselineMetrics::new(&self.metrics, partition)))
    }
}
