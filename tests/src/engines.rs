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

/// As [`tuned_context`], with one of our settings.
pub fn context_with(config: SessionConfig, name: &str, value: &str) -> SessionContext {
    let context = tuned_context(config);
    context.state_ref().write().config_mut().options_mut().set(name, value).unwrap();
    context
}

/// The rules to switch off in turn for a case: one, or all where `XQ_EACH_RULE` is set.
pub fn rules_for(case: u64) -> &'static [&'static str] {
    let rules = &xq_planner::strategy::RULES;
    if std::env::var_os("XQ_EACH_RULE").is_some() {
        rules
    } else {
        std::slice::from_ref(&rules[case as usize % rules.len()])
    }
}

/// Switches one of our rules off in a registered context.
pub fn without(rule: &str, context: SessionContext) -> SessionContext {
    context.state_ref().write().config_mut().options_mut().set("xml.rules_off", rule).unwrap();
    context
}

/// Without our rules, a plan lists every binding of its instances before its distinct, which can be billions.
fn bounded() -> SessionContext {
    let runtime = RuntimeEnvBuilder::new()
        .with_memory_limit(1 << 30, 1.0)
        .with_disk_manager_builder(DiskManagerBuilder::default().with_mode(DiskManagerMode::Disabled));
    SessionContext::new_with_config_rt(SessionConfig::new(), runtime.build_arc().unwrap())
}

/// The relational paths, each with a name.
pub struct Engines(pub [(&'static str, Plan, SessionContext); 4]);

impl Engines {
    /// Batches are tiny, so that small documents have many.
    pub fn new() -> Self {
        let config = SessionConfig::new().with_target_partitions(2).with_batch_size(7);
        Self([
            ("tuned", Plan::Isolated, tuned_context(config.clone())),
            ("stacked", Plan::Stacked, tuned_context(config.clone())),
            ("stock", Plan::Isolated, bounded()),
            ("sorting", Plan::Isolated, context_with(config, "xml.spilling_joins", "true")),
        ])
    }

    /// These, the evaluator alone, and then a registered context with a rule off, which is its name.
    pub fn for_case(&self, case: u64) -> Vec<(&'static str, Plan, SessionContext)> {
        let without = |&rule| {
            let context = bounded();
            xq_datafusion::register(&context);
            (rule, Plan::Isolated, without(rule, context))
        };
        let alone = ("evaluator", Plan::Evaluator, self.0[0].2.clone());
        self.0.iter().cloned().chain([alone]).chain(rules_for(case).iter().map(without)).collect()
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

/// The text of each item, from the second run of the prepared query.
pub async fn prepared_items(
    context: &SessionContext,
    query: &Query,
    documents: &Documents,
) -> xq_datafusion::Result<Vec<String>> {
    let (prepared, mut bytes) = (query.prepare(context, documents)?, Vec::new());
    drop(prepared.write(Output::default(), &mut Vec::new()).await);
    prepared.write(Output::default().null_terminated(true), &mut bytes).await?;
    Ok(String::from_utf8(bytes).unwrap().split_terminator('\0').map(str::to_owned).collect())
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
