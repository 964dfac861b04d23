//! Runs a table from code that cannot await it.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::catalog::TableProvider;
use datafusion::error::DataFusionError;
use datafusion::execution::SessionStateBuilder;
use datafusion::prelude::SessionContext;
use futures::TryStreamExt;

use crate::Result;

/// DataFusion walks plans recursively.
const STACK_BYTES: usize = 16 << 20;

/// A context without SQL's functions and file formats, which take time to set up.
pub(crate) fn bare_context() -> SessionContext {
    SessionContext::new_with_state(SessionStateBuilder::new().build())
}

/// It has a thread and a runtime of its own, since the caller may be the only thread of another.
pub(crate) fn block_on<T: Send>(work: impl Future<Output = Result<T>> + Send) -> Result<T> {
    let run = || {
        tokio::runtime::Builder::new_current_thread()
            .enable_time()
            .build()
            .map_err(DataFusionError::from)?
            .block_on(work)
    };
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, run);
        thread.map_err(DataFusionError::from)?.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

pub(super) fn each_batch(
    table: Arc<dyn TableProvider>,
    mut visit: impl FnMut(RecordBatch) -> Result<()> + Send,
) -> Result<()> {
    block_on(async {
        let mut batches = bare_context().read_table(table)?.execute_stream().await?;
        while let Some(batch) = batches.try_next().await? {
            visit(batch)?;
        }
        Ok(())
    })
}
