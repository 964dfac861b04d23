//! Runs the plan of a query, and once more if it runs out of memory.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::{SendableRecordBatchStream, SessionState};
use datafusion::physical_plan::execute_stream;
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryFutureExt, TryStreamExt};

use crate::host::Run;
use crate::operators::with_interruptions;
use crate::planning::{Rules, spilling};
use crate::query::Compiled;

/// Dropping the stream stops the work, also that of the evaluator.
///
/// A fast join holds one input in memory, and reads all of it before its first row. So a plan that is too large mostly
/// fails before anything has been handed on, and can be run again with joins that spill.
pub(super) fn execute(
    state: &SessionState,
    compiled: Compiled,
    run: &Arc<Run>,
) -> BoxStream<'static, Result<RecordBatch>> {
    let (state, run) = (state.clone(), run.clone());
    let started = async move {
        let (first, rest) = match start(&state, &compiled, &run).await {
            Err(error) if matches!(error.find_root(), DataFusionError::ResourcesExhausted(_)) => {
                start(&spilling(&state).ok_or(error)?, &compiled, &run).await?
            }
            started => started?,
        };
        Ok(stream::iter(first.map(Ok)).chain(rest))
    };
    started.try_flatten_stream().boxed()
}

async fn start(
    state: &SessionState,
    compiled: &Compiled,
    run: &Arc<Run>,
) -> Result<(Option<RecordBatch>, stream::Fuse<SendableRecordBatchStream>)> {
    let plan = state.create_physical_plan(&run.query.lower(compiled, run, Rules::of(state))?).await?;
    let mut batches = execute_stream(with_interruptions(plan)?, state.task_ctx())?.fuse();
    Ok((batches.try_next().await?, batches))
}
