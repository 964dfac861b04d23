//! Runs the plan of a query, and again with a thriftier plan if it runs out of memory.

use std::sync::Arc;
use std::time::{Duration, Instant};

use datafusion::arrow::array::RecordBatch;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::{SendableRecordBatchStream, SessionState};
use datafusion::physical_plan::execute_stream;
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryFutureExt, TryStreamExt};

use xq_compiler::core;

use crate::host::Run;
use crate::planning::{Rules, physical_plan, spilling};
use crate::query::Compiled;

type Started = (Option<RecordBatch>, stream::Fuse<SendableRecordBatchStream>);

/// How long the tasks of a failed plan may take to end, and give their memory back.
const RELEASE: Duration = Duration::from_secs(2);

/// Dropping the stream stops the work, also that of the evaluator.
///
/// `unfoldable` is the same query, if the reader takes its [unfolded](core::Query::unfolded) result as well.
pub(super) fn execute(
    state: &SessionState,
    compiled: Compiled,
    unfoldable: Option<core::Query>,
    run: &Arc<Run>,
) -> BoxStream<'static, Result<RecordBatch>> {
    let (state, run) = (state.clone(), run.clone());
    let started = async move {
        let (first, rest) = start_within_limit(&state, compiled, unfoldable, &run).await?;
        Ok(stream::iter(first.map(Ok)).chain(rest))
    };
    started.try_flatten_stream().boxed()
}

/// A join, a grouping or a sort reads a whole input before its first row. So a plan that is too large mostly fails
/// before anything has been handed on, and the next can run: first one with smaller rows, then one whose joins spill.
async fn start_within_limit(
    state: &SessionState,
    mut compiled: Compiled,
    unfoldable: Option<core::Query>,
    run: &Arc<Run>,
) -> Result<Started> {
    let unfolded = || {
        let core = unfoldable.as_ref().and_then(core::Query::unfolded);
        core.map(|core| run.query.compile(&core, &run.documents)).transpose()
    };
    if !state.config_options().optimizer.prefer_hash_join {
        return start(state, &unfolded()?.unwrap_or(compiled), run).await;
    }
    let mut outcome = attempt(state, &compiled, run).await;
    if is_exhausted(&outcome)
        && let Some(unfolded) = unfolded()?
    {
        compiled = unfolded;
        outcome = attempt(state, &compiled, run).await;
    }
    match is_exhausted(&outcome).then(|| spilling(state)).flatten() {
        Some(state) => start(&state, &compiled, run).await,
        None => outcome,
    }
}

fn is_exhausted(outcome: &Result<Started>) -> bool {
    outcome.as_ref().is_err_and(|error| matches!(error.find_root(), DataFusionError::ResourcesExhausted(_)))
}

/// Starts a plan. If that runs out of memory, it waits until the memory is free again.
async fn attempt(state: &SessionState, compiled: &Compiled, run: &Arc<Run>) -> Result<Started> {
    let pool = &state.runtime_env().memory_pool;
    let before = pool.reserved();
    let outcome = start(state, compiled, run).await;
    let (is_exhausted, failed) = (is_exhausted(&outcome), Instant::now());
    while is_exhausted && pool.reserved() > before && failed.elapsed() < RELEASE {
        tokio::task::yield_now().await;
    }
    outcome
}

async fn start(state: &SessionState, compiled: &Compiled, run: &Arc<Run>) -> Result<Started> {
    let plan = physical_plan(state, run.query.lower(compiled, run, Rules::of(state))?).await?;
    let mut batches = execute_stream(plan, state.task_ctx())?.fuse();
    Ok((batches.try_next().await?, batches))
}
