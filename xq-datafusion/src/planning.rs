//! The session in which the plan of an XQuery runs.
//!
//! DataFusion's rules are made for any SQL. They take longer than most queries here take to run, and lowering leaves
//! most of them nothing to do.

use std::sync::{Arc, LazyLock};

use datafusion::common::tree_node::{TransformedResult, TreeNode};
use datafusion::error::Result;
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::logical_expr::LogicalPlan;
use datafusion::optimizer::OptimizerRule;
use datafusion::optimizer::optimize_projections::OptimizeProjections;
use datafusion::optimizer::propagate_empty_relation::PropagateEmptyRelation;
use datafusion::optimizer::push_down_limit::PushDownLimit;
use datafusion::optimizer::replace_distinct_aggregate::ReplaceDistinctWithAggregate;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::combine_partial_final_agg::CombinePartialFinalAggregate;
use datafusion::physical_optimizer::ensure_requirements::EnsureRequirements;
use datafusion::physical_optimizer::join_selection::JoinSelection;
use datafusion::physical_optimizer::optimizer::PhysicalOptimizer;
use datafusion::physical_optimizer::output_requirements::OutputRequirements;
use datafusion::physical_optimizer::sanity_checker::SanityCheckPlan;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::prelude::SessionContext;

use crate::Documents;
use crate::operators::{XmlPlanner, plan_directly, with_interruptions};
use crate::optimizer::{CoerceTypes, PlanJoinGraphs};
use crate::table::StoreRef;

/// In a smaller store, no join or grouping repays the hashing of its rows into partitions.
const PARTITIONED_NODES: u64 = 16 << 20;

static RULES: LazyLock<Vec<Arc<dyn OptimizerRule + Send + Sync>>> = LazyLock::new(|| {
    vec![
        Arc::new(CoerceTypes),
        Arc::new(ReplaceDistinctWithAggregate::new()),
        Arc::new(PropagateEmptyRelation::new()),
        Arc::new(PushDownLimit::new()),
        Arc::new(OptimizeProjections::new()),
    ]
});

static PHYSICAL_RULES: LazyLock<Vec<Arc<dyn PhysicalOptimizerRule + Send + Sync>>> = LazyLock::new(|| {
    let mut rules: Vec<Arc<dyn PhysicalOptimizerRule + Send + Sync>> = vec![
        Arc::new(OutputRequirements::new_add_mode()),
        Arc::new(JoinSelection::new()),
        Arc::new(EnsureRequirements::new()),
        Arc::new(CombinePartialFinalAggregate::new()),
        Arc::new(OutputRequirements::new_remove_mode()),
    ];
    if cfg!(debug_assertions) {
        rules.push(Arc::new(SanityCheckPlan::new()));
    }
    rules
});

/// Which rules may rewrite a plan.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Rules {
    /// [`PlanJoinGraphs`], and those above.
    Few,
    Any,
}

impl Rules {
    pub(crate) fn of(session: &SessionState) -> Self {
        session.config().get_extension().map_or(Self::Any, |rules| *rules)
    }
}

pub(crate) fn is_registered(state: &SessionState) -> bool {
    state.optimizers().iter().any(|rule| rule.name() == PlanJoinGraphs.name())
}

/// The context's settings, memory pool and object stores, with few rules. A context that was not given to
/// [`register`](crate::register) keeps its own.
pub(crate) fn session(context: &SessionContext, documents: &Documents) -> SessionState {
    let state = context.state_ref();
    let state = state.read();
    if is_registered(&state) { with_few_rules(&state, std::slice::from_ref(&documents.store)) } else { state.clone() }
}

/// Whether no one has changed the physical rules.
pub(crate) fn has_stock_physical_rules(state: &SessionState) -> bool {
    static STOCK: LazyLock<PhysicalOptimizer> = LazyLock::new(PhysicalOptimizer::new);
    state.physical_optimizers().iter().map(|rule| rule.name()).eq(STOCK.rules.iter().map(|rule| rule.name()))
}

/// For a plan over these stores.
pub(crate) fn with_few_rules(state: &SessionState, stores: &[StoreRef]) -> SessionState {
    let mut config = state.config().clone().with_extension(Arc::new(Rules::Few));
    let (options, has_workers) = (config.options_mut(), stores.iter().any(|store| store.workers().is_some()));
    let is_large = has_workers || stores.iter().any(|store| store.node_count() >= PARTITIONED_NODES);
    // Only what DataFusion has planned in partitions can be spread over workers.
    options.execution.target_partitions = options.execution.target_partitions.max(if has_workers { 2 } else { 1 });
    options.catalog.create_default_catalog_and_schema = false;
    let optimizer = &mut options.optimizer;
    optimizer.max_passes = 1;
    optimizer.enable_round_robin_repartition = false;
    optimizer.enable_piecewise_merge_join = true;
    optimizer.repartition_joins &= is_large || !optimizer.prefer_hash_join;
    optimizer.repartition_aggregations &= is_large;
    optimizer.repartition_windows &= is_large;
    SessionStateBuilder::new()
        .with_session_id(String::new())
        .with_config(config)
        .with_runtime_env(state.runtime_env().clone())
        .with_execution_props(state.execution_props().clone())
        .with_table_options(Default::default())
        .with_analyzer_rules(Vec::new())
        .with_optimizer_rules(RULES.clone())
        .with_physical_optimizer_rules(PHYSICAL_RULES.clone())
        .with_query_planner(Arc::new(XmlPlanner { others: None }))
        .build()
}

/// The plan after all logical rules.
pub(crate) fn optimized(state: &SessionState, plan: LogicalPlan) -> Result<LogicalPlan> {
    state.optimize(&if Rules::of(state) == Rules::Few { with_planned_graphs(state, plan)? } else { plan })
}

/// DataFusion's optimizer would first check and hash all of the plan, which this rule then makes much smaller.
fn with_planned_graphs(state: &SessionState, plan: LogicalPlan) -> Result<LogicalPlan> {
    plan.transform_down(|node| PlanJoinGraphs.rewrite(node, state)).data()
}

pub(crate) async fn physical_plan(state: &SessionState, plan: LogicalPlan) -> Result<Arc<dyn ExecutionPlan>> {
    if Rules::of(state) == Rules::Any {
        return with_interruptions(state.create_physical_plan(&plan).await?);
    }
    let plan = with_planned_graphs(state, plan)?;
    if state.config_options().optimizer.prefer_hash_join
        && let Some(direct) = plan_directly(&plan, state)?
    {
        return Ok(direct);
    }
    state.create_physical_plan(&plan).await
}

/// The same session with joins that sort their inputs, and so can spill. `None` if there is no disk for that.
pub(crate) fn spilling(state: &SessionState) -> Option<SessionState> {
    if !state.runtime_env().disk_manager.tmp_files_enabled() {
        return None;
    }
    let mut state = state.clone();
    let options = state.config_mut().options_mut();
    // DataFusion plans a sort-merge join only between partitions.
    options.execution.target_partitions = options.execution.target_partitions.max(2);
    (options.optimizer.prefer_hash_join, options.optimizer.repartition_joins) = (false, true);
    Some(state)
}
