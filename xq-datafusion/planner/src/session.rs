//! The sessions that our rules run in: a program's, once it is registered, and that of a compiled query.

use crate::compat;
use crate::compat::Scope;
use crate::doc_table::DocTable;
use crate::optimizer;
use crate::physical;
use crate::physical::PhysicalRule;
use crate::physical::XmlPlanner;
use crate::physical::spilling_attempt;
use crate::planned_table::PlannedTable;
use crate::planned_table::Rows;
use crate::strategy::RULES;
use crate::strategy::Strategy;
use crate::strategy::partition_sparingly;
use datafusion::catalog::Session;
use datafusion::catalog::TableProvider;
use datafusion::common::internal_err;
use datafusion::common::plan_datafusion_err;
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::execution::SessionStateBuilder;
use datafusion::logical_expr::LogicalPlan;
use datafusion::optimizer::AnalyzerRule;
use datafusion::optimizer::OptimizerRule;
use datafusion::optimizer::analyzer::type_coercion::TypeCoercion;
use datafusion::physical_optimizer::combine_partial_final_agg::CombinePartialFinalAggregate;
use datafusion::physical_optimizer::ensure_requirements::EnsureRequirements;
use datafusion::physical_optimizer::join_selection::JoinSelection;
use datafusion::physical_optimizer::output_requirements::OutputRequirements;
use datafusion::physical_optimizer::sanity_checker::SanityCheckPlan;
use futures::FutureExt;
use futures::future::OptionFuture;
use std::sync::Arc;
use std::sync::LazyLock;
use xq_exec::operators::Plan;
use xq_exec::operators::SealedExec;

/// DataFusion's other rules are made for any SQL. They take longer than most queries here take to run, and lowering leaves
/// them nothing to do.
static PHYSICAL_RULES: LazyLock<Vec<PhysicalRule>> = LazyLock::new(|| {
    let mut rules: Vec<PhysicalRule> = vec![
        Arc::new(OutputRequirements::new_add_mode()),
        Arc::new(JoinSelection::new()),
        Arc::new(EnsureRequirements::new()),
        Arc::new(CombinePartialFinalAggregate::new()),
        Arc::new(OutputRequirements::new_remove_mode()),
    ];
    if cfg!(debug_assertions) {
        rules.push(Arc::new(SanityCheckPlan::new()));
    }
    physical::around(rules)
});

pub fn is_registered(state: &SessionState) -> bool {
    state.config().get_extension::<Scope>().is_some()
}

/// An analyzer rule that runs before all others, and an optimizer rule that runs after them.
pub type MoreRules = (Arc<dyn AnalyzerRule + Send + Sync>, Arc<dyn OptimizerRule + Send + Sync>);

/// The same session with our rules, our planner and our settings. `add` may add to it.
pub fn registered(state: &SessionState, more: MoreRules, add: impl FnOnce(&mut SessionState)) -> SessionState {
    let (scope, mut analyzer) = (Scope::default(), state.analyzer().clone());
    let coercion = analyzer.rules.iter().position(|rule| rule.name() == TypeCoercion::new().name());
    analyzer.rules.insert(coercion.unwrap_or(0), Arc::new(compat::CompareDecimalsExactly(scope.clone())));
    analyzer.rules.insert(0, Arc::new(compat::ResumePrepared));
    analyzer.rules.insert(1, Arc::new(compat::BalanceConjunctions));
    analyzer.rules.insert(2, Arc::new(compat::NullAwareMembership(scope.clone())));
    analyzer.rules.insert(1, more.0);
    // Ours come first, so that DataFusion's see a small plan.
    let first: [Arc<dyn OptimizerRule + Send + Sync>; 2] =
        [Arc::new(compat::DeferPrepared(scope.clone())), Arc::new(optimizer::ShareSubPlans(session_for))];
    let logical = first
        .into_iter()
        .chain(optimizer::rules())
        .chain(state.optimizers().iter().cloned())
        .chain([more.1, Arc::new(compat::FindEscapedKeys)]);
    let physical = physical::around(state.physical_optimizers().iter().map(|rule| compat::confined(rule, &scope)));
    let mut registered = compat::rebuilt(state, |mut builder| {
        *builder.analyzer() = Some(analyzer);
        builder
            .with_optimizer_rules(logical.collect())
            .with_physical_optimizer_rules(physical)
            .with_query_planner(Arc::new(XmlPlanner { others: Some(state.query_planner().clone()) }))
    });
    registered.config_mut().set_extension(Arc::new(scope));
    registered.config_mut().options_mut().extensions.insert(Strategy::of(state.config_options()).clone());
    add(&mut registered);
    compat::carry_prepared(state, registered)
}

/// The session of a query over `table`: the settings, memory pool and object stores of `base`, with few rules.
pub fn query_session(base: &dyn Session, table: &DocTable) -> SessionState {
    with_physical_rules(base, table, PHYSICAL_RULES.clone())
}

fn with_physical_rules(base: &dyn Session, table: &DocTable, rules: Vec<PhysicalRule>) -> SessionState {
    let mut config = base.config().clone();
    let (options, mut strategy) = (config.options_mut(), Strategy::of(base.config_options()).clone());
    // A rule that the program has removed from its context does not run here either.
    if let Some(state) = base.as_any().downcast_ref().filter(|state| is_registered(state) && strategy.store.is_none()) {
        let logical = state.optimizers().iter().map(|rule| rule.name());
        let physical = state.physical_optimizers().iter().map(|rule| rule.name());
        let present = Vec::from_iter(logical.chain(physical));
        strategy.rules_off.extend(RULES.into_iter().filter(|rule| !present.contains(rule)));
    }
    strategy.store = Some(table.store.clone());
    strategy.workers = Vec::from_iter(table.workers.clone().map(|workers| (table.store.clone(), workers)));
    options.catalog.create_default_catalog_and_schema = false;
    (options.optimizer.max_passes, options.optimizer.enable_piecewise_merge_join) = (1, true);
    // Without rules of its own, the plan is finished by those of its reader, and so keeps the reader's partitioning.
    if !rules.is_empty() {
        partition_sparingly(options, table.workers.is_some(), table.store.node_count());
    }
    strategy.apply(options);
    SessionStateBuilder::new()
        .with_session_id(String::new())
        .with_config(config)
        .with_runtime_env(base.runtime_env().clone())
        .with_execution_props(base.execution_props().clone())
        .with_table_options(Default::default())
        .with_analyzer_rules(Vec::new())
        .with_optimizer_rules(optimizer::OF_QUERIES.rules.clone())
        .with_physical_optimizer_rules(rules)
        .with_query_planner(Arc::new(XmlPlanner { others: None }))
        .build()
}

/// The session of a shared sub-plan. Only the whole plan lists those.
pub(crate) fn session_for(base: &dyn Session, table: Option<&DocTable>) -> Result<SessionState> {
    let mut state = match table {
        Some(table) => query_session(base, table),
        None => base
            .as_any()
            .downcast_ref()
            .cloned()
            .ok_or_else(|| plan_datafusion_err!("a shared sub-plan needs a SessionState"))?,
    };
    if let Some(strategy) = state.config_mut().options_mut().extensions.get_mut::<Strategy>() {
        strategy.rules_off.push("list_shared_plans");
    }
    Ok(state)
}

/// Makes the logical plan of a query anew. With `true`, it gives one with smaller rows if there is such.
pub type Lowering = Arc<dyn Fn(bool) -> Result<Option<LogicalPlan>> + Send + Sync>;

/// Runs `first`, a plan from `state`. Out of memory, it tries the plan with smaller rows, and then joins that spill.
pub fn with_attempts(state: &Arc<SessionState>, first: Plan, lower: Lowering, partitions: usize) -> SealedExec {
    let (session, smaller) = (state.clone(), lower.clone());
    let unfolded = Arc::new(move || {
        let (state, plan) = (session.clone(), smaller(true));
        async move { OptionFuture::from(plan?.as_ref().map(|plan| state.create_physical_plan(plan))).await.transpose() }
            .boxed()
    });
    let spilling = spilling_attempt(state, move |state| {
        let plan = lower(true).transpose().or_else(|| lower(false).transpose());
        async move { state.create_physical_plan(&plan.unwrap_or_else(|| internal_err!("a query has no plan"))?).await }
            .boxed()
    });
    SealedExec::new(first, [unfolded as _].into_iter().chain(spilling).collect(), partitions)
}

pub fn planned_table(table: Arc<DocTable>, rows: impl Rows) -> Arc<dyn TableProvider> {
    Arc::new(PlannedTable {
        table,
        rows: Box::new(rows),
        planning: |reader, table, rows| plan_table(reader, table, rows).boxed(),
    })
}

/// A reader that has our physical rules runs them on the table's operators together with its own. It can so drop a sort
/// that it does not need, and put its own operators on workers.
async fn plan_table(reader: &dyn Session, table: &DocTable, rows: LogicalPlan) -> Result<Plan> {
    let rules = reader.as_any().downcast_ref::<SessionState>().map_or(&[][..], SessionState::physical_optimizers);
    if rules.iter().any(|rule| rule.name() == "keep_row_order") {
        return with_physical_rules(reader, table, Vec::new()).create_physical_plan(&rows).await;
    }
    let state = Arc::new(query_session(reader, table));
    let first = state.create_physical_plan(&rows).await?;
    let is_one_batch = compat::needs_one_batch(&rows);
    let lower = Arc::new(move |is_smaller: bool| Ok((!is_smaller).then(|| rows.clone())));
    // DataFusion deals out the rows of fewer partitions than it has cores, and so loses their order.
    let mut sealed = with_attempts(&state, first, lower, reader.config().target_partitions());
    sealed.is_one_batch = is_one_batch;
    Ok(Arc::new(sealed))
}
