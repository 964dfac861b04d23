//! A result as items of the evaluator, whichever way it is computed.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use datafusion::common::runtime::SpawnedTask;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::{SendableRecordBatchStream, SessionState};
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::execute_stream;
use datafusion::physical_plan::stream::{RecordBatchReceiverStream, RecordBatchStreamAdapter};
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use xq_compiler::core;
use xq_compiler::relational::Repr;
use xq_eval::Sequence;

use crate::host::{Cancel, Run};
use crate::items::Sequences;
use crate::query::Compiled;
use crate::scalar::Evaluator;

/// Dropping the stream stops the work, also that of the evaluator.
pub(crate) async fn execute(
    state: &SessionState,
    plan: &LogicalPlan,
    run: &Arc<Run>,
) -> Result<SendableRecordBatchStream> {
    let mut batches = execute_stream(state.create_physical_plan(plan).await?, state.task_ctx())?;
    if !run.evaluates.load(Relaxed) {
        return Ok(batches);
    }
    // The evaluator does not yield, so on the caller's task it could not be dropped.
    let (schema, cancel) = (batches.schema(), Cancel(run.clone()));
    let mut apart = RecordBatchReceiverStream::builder(schema.clone(), 1);
    let sender = apart.tx();
    apart.spawn_blocking(move || {
        let runtime = tokio::runtime::Handle::current();
        let next = |batches: &mut SendableRecordBatchStream| {
            let (batch, closed) = (batches.next(), std::pin::pin!(sender.closed()));
            match runtime.block_on(futures::future::select(batch, closed)) {
                futures::future::Either::Left((batch, _)) => batch,
                futures::future::Either::Right(_) => None,
            }
        };
        while next(&mut batches).is_some_and(|batch| sender.blocking_send(batch).is_ok()) {}
        Ok(())
    });
    let batches = apart.build().inspect(move |_| {
        let _held = &cancel;
    });
    Ok(Box::pin(RecordBatchStreamAdapter::new(schema, batches)))
}

/// The result, a part at a time.
pub(super) async fn sequences(
    state: &SessionState,
    core: core::Query,
    run: &Arc<Run>,
    evaluator: &Arc<Evaluator>,
) -> Result<BoxStream<'static, Result<Sequence>>> {
    let evaluator = evaluator.clone();
    if run.query.is_evaluated(&core) {
        let cancel = Cancel(run.clone());
        let items = async move {
            let (_cancel, task) = (cancel, SpawnedTask::spawn_blocking(move || evaluator.query(&core)));
            task.join_unwind().await.map_err(|error| DataFusionError::ExecutionJoin(Box::new(error)))?
        };
        return Ok(stream::once(items).boxed());
    }
    let compiled = run.query.compile(&core)?;
    let repr = match &compiled {
        Compiled::Fragment(_) => Repr::Node,
        Compiled::Composed(query) => query.plan.repr(query.columns[0].0),
    };
    let batches = execute(state, &run.query.lower(&compiled, run)?, run).await?;
    Ok(batches
        .and_then(move |batch| {
            std::future::ready(Sequences::new(batch.column(0), repr).and_then(|column| evaluator.items(&column)))
        })
        .boxed())
}
