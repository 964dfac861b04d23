//! Work that several partitions wait for, and that runs once.

use std::sync::{Arc, OnceLock};

use datafusion::arrow::array::RecordBatch;
use datafusion::common::runtime::SpawnedTask;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::MemoryReservation;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};
use futures::future::{BoxFuture, Shared, try_join_all};
use futures::{FutureExt, TryFutureExt, TryStreamExt};

type Outcome<T> = std::result::Result<Arc<T>, Arc<DataFusionError>>;

pub(super) struct Once<T>(OnceLock<Shared<BoxFuture<'static, Outcome<T>>>>);

impl<T: Send + Sync + 'static> Once<T> {
    pub(super) fn new() -> Self {
        Self(OnceLock::new())
    }

    /// The result of the first caller's `work`. It starts when a caller first waits.
    pub(super) fn get<F>(&self, work: F) -> BoxFuture<'static, Result<Arc<T>>>
    where
        F: Future<Output = Result<T>> + Send + 'static,
    {
        // Each operator of a tall plan polls the next from here.
        let mut work = work.boxed();
        let work = std::future::poll_fn(move |context| xq_compiler::with_stack(|| work.poll_unpin(context)));
        let shared = self.0.get_or_init(|| work.map_ok(Arc::new).map_err(Arc::new).boxed().shared());
        shared.clone().map_err(DataFusionError::Shared).boxed()
    }
}

impl<T> std::fmt::Debug for Once<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Once")
    }
}

/// Starts `work` at once, in a task that ends when the future is dropped.
pub(crate) fn spawned<T: Send + 'static>(
    work: impl Future<Output = Result<T>> + Send + 'static,
) -> impl Future<Output = Result<T>> {
    let task = SpawnedTask::spawn(work);
    async { task.join_unwind().await.map_err(|error| DataFusionError::ExecutionJoin(Box::new(error)))? }
}

/// The batches of each partition of `plan`, counted against `memory`.
pub(super) async fn collect(
    plan: &Arc<dyn ExecutionPlan>,
    context: &Arc<TaskContext>,
    memory: &Arc<MemoryReservation>,
) -> Result<Vec<Vec<RecordBatch>>> {
    let read = |partition| {
        let (plan, context, memory) = (plan.clone(), context.clone(), memory.clone());
        async move {
            let mut stream = plan.execute(partition, context)?;
            let mut batches = Vec::new();
            while let Some(batch) = stream.try_next().await? {
                // Batches are slices of larger buffers, so the buffers' sizes would count those many times.
                memory.try_grow(batch.num_rows() * batch.num_columns() * size_of::<i64>())?;
                batches.push(batch);
            }
            Ok(batches)
        }
    };
    match plan.output_partitioning().partition_count() {
        1 => Ok(vec![read(0).await?]),
        partitions => try_join_all((0..partitions).map(|partition| spawned(read(partition)))).await,
    }
}
