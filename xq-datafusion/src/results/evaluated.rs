//! A result as items of the evaluator, whichever way it is computed.

use std::sync::Arc;

use datafusion::error::Result;
use datafusion::execution::SessionState;
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use xq_compiler::core;
use xq_compiler::relational::Repr;
use xq_eval::Sequence;

use super::execute::execute;
use crate::host::{Run, interruptible};
use crate::items::Sequences;
use crate::query::Compiled;
use crate::scalar::Evaluator;

/// The result, a part at a time.
pub(super) fn sequences(
    state: &SessionState,
    core: core::Query,
    run: &Arc<Run>,
    evaluator: &Arc<Evaluator>,
) -> Result<BoxStream<'static, Result<Sequence>>> {
    let evaluator = evaluator.clone();
    if run.query.is_evaluated(&core) {
        let items = async move { interruptible(move || evaluator.query(&core)).await? };
        return Ok(stream::once(items).boxed());
    }
    let compiled = run.query.compile(&core, &run.documents)?;
    let repr = match &compiled {
        Compiled::Fragment(_) => Repr::Node,
        Compiled::Composed(query) => query.plan.repr(query.columns[0].0),
    };
    Ok(execute(state, compiled, None, run)
        .and_then(move |batch| {
            std::future::ready(Sequences::new(batch.column(0), repr).and_then(|column| evaluator.items(&column)))
        })
        .boxed())
}
