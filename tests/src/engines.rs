//! The ways to run a query.

use xq_datafusion::datafusion::arrow::array::AsArray;
use xq_datafusion::datafusion::arrow::datatypes::Int64Type;
use xq_datafusion::datafusion::execution::disk_manager::{DiskManagerBuilder, DiskManagerMode};
use xq_datafusion::datafusion::execution::runtime_env::RuntimeEnvBuilder;
use xq_datafusion::datafusion::prelude::{DataFrame, SessionConfig, SessionContext};
use xq_datafusion::{Documents, Output, Plan, Query};

pub use crate::oracle::{evaluated, forest};

/// The `pre` of each item, or the error's code.
pub type Outcome = Result<Vec<i64>, String>;

pub fn tuned_context(config: SessionConfig) -> SessionContext {
    let context = SessionContext::new_with_config(config);
    xq_datafusion::register(&context);
    context
}

/// The relational paths, each with a name.
pub struct Engines(pub [(&'static str, Plan, SessionContext); 4]);

impl Engines {
    /// Batches are tiny, so that small documents have many.
    pub fn new() -> Self {
        let config = SessionConfig::new().with_target_partitions(2).with_batch_size(7);
        // A stock plan lists every binding of its instances before its distinct, which can be billions.
        let bounded = RuntimeEnvBuilder::new()
            .with_memory_limit(1 << 30, 1.0)
            .with_disk_manager_builder(DiskManagerBuilder::default().with_mode(DiskManagerMode::Disabled))
            .build_arc()
            .unwrap();
        Self([
            ("tuned", Plan::Isolated, tuned_context(config.clone())),
            ("stacked", Plan::Stacked, tuned_context(config.clone())),
            ("stock", Plan::Isolated, SessionContext::new_with_config_rt(SessionConfig::new(), bounded)),
            ("sorting", Plan::Isolated, tuned_context(config.set_bool("datafusion.optimizer.prefer_hash_join", false))),
        ])
    }
}

pub async fn nodes(context: &SessionContext, query: &Query, documents: &Documents) -> Outcome {
    let plan = query.logical_plan(documents).map_err(|error| error.to_string())?;
    let batches = DataFrame::new(context.state(), plan).collect().await.map_err(|error| {
        let text = error.to_string();
        ["FORG0001", "XPTY0004"].into_iter().find(|code| text.contains(code)).map_or(text, str::to_owned)
    })?;
    Ok(batches.iter().flat_map(|batch| batch.column(0).as_primitive::<Int64Type>().values().to_vec()).collect())
}

pub async fn written(
    context: &SessionContext,
    query: &Query,
    documents: &Documents,
    output: Output,
) -> xq_datafusion::Result<String> {
    let mut bytes = Vec::new();
    query.write(context, documents, output, &mut bytes).await?;
    Ok(String::from_utf8(bytes).unwrap())
}

/// The text of each item.
pub async fn written_items(
    context: &SessionContext,
    query: &Query,
    documents: &Documents,
) -> xq_datafusion::Result<Vec<String>> {
    let text = written(context, query, documents, Output::default().null_terminated(true)).await?;
    Ok(text.split_terminator('\0').map(str::to_owned).collect())
}
