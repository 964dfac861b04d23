//! Work that several partitions wait for, and that runs once.

use std::sync::{Arc, OnceLock};

use datafusion::arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use datafusion::arrow::datatypes::DataType;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::memory_pool::MemoryReservation;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};
use futures::future::{BoxFuture, Shared, try_join_all};
use futures::{FutureExt, StreamExt, TryFutureExt, TryStreamExt};

use crate::task::spawned;

type Outcome<T> = std::result::Result<Arc<T>, Arc<DataFusionError>>;

pub struct Once<T>(OnceLock<Shared<BoxFuture<'static, Outcome<T>>>>);

impl<T> Default for Once<T> {
    fn default() -> Self {
        Self(OnceLock::new())
    }
}

impl<T: Send + Sync + 'static> Once<T> {
    /// The result of the first caller's `work`. It starts when a caller first waits.
    pub fn get<F>(&self, work: F) -> BoxFuture<'static, Result<Arc<T>>>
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

/// Runs `read` on each partition of `plan`, all at once.
pub(super) async fn each_partition<T: Send + 'static, F: Future<Output = Result<T>> + Send + 'static>(
    plan: &Arc<dyn ExecutionPlan>,
    context: &Arc<TaskContext>,
    read: impl Fn(SendableRecordBatchStream) -> F,
) -> Result<Vec<T>> {
    let partitions = 0..plan.output_partitioning().partition_count();
    let reads = partitions.map(|partition| plan.execute(partition, context.clone()).map(&read));
    match <[F; 1]>::try_from(reads.collect::<Result<Vec<_>>>()?) {
        Ok([only]) => Ok(vec![only.await?]),
        Err(several) => try_join_all(several.into_iter().map(spawned)).await,
    }
}

/// The batches of each partition of `plan`, counted against `memory`.
pub async fn collect(
    plan: &Arc<dyn ExecutionPlan>,
    context: &Arc<TaskContext>,
    memory: &Arc<MemoryReservation>,
) -> Result<Vec<Vec<RecordBatch>>> {
    let read = |rows: SendableRecordBatchStream| {
        let memory = memory.clone();
        rows.map(move |batch| batch.and_then(|batch| memory.try_grow(bytes_of(&batch)).map(|()| batch))).try_collect()
    };
    each_partition(plan, context, read).await
}

/// What a batch's own values take. Batches are slices of larger buffers, whose sizes would count those many times.
pub(super) fn bytes_of(batch: &RecordBatch) -> usize {
    let views = batch.num_rows() * size_of::<u128>();
    let bytes = |column: &ArrayRef| match column.data_type() {
        DataType::Utf8View => views + column.as_string_view().total_buffer_bytes_used(),
        DataType::BinaryView => views + column.as_binary_view().total_buffer_bytes_used(),
        other => match other.primitive_width() {
            Some(width) => width * column.len(),
            None => column.to_data().get_slice_memory_size().unwrap_or_else(|_| column.get_array_memory_size()),
        },
    };
    batch.columns().iter().map(bytes).sum()
}
