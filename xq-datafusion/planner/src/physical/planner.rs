//! The one way from an optimized logical plan to a physical one.

use std::borrow::Cow;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::catalog::Session;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::datasource::sink::DataSinkExec;
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::execution::context::QueryPlanner;
use datafusion::execution::memory_pool::MemoryLimit;
use datafusion::logical_expr::physical_planning_context::PhysicalPlanningContext;
use datafusion::logical_expr::{LogicalPlan, UserDefinedLogicalNode};
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::replace_children_if_necessary;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_planner::{DefaultPhysicalPlanner, ExtensionPlanner, PhysicalPlanner};
use futures::FutureExt;
use futures::future::BoxFuture;
use xq_exec::operators::{
    Attempts, PathScanExec, Plan, SealedExec, SharedExec, StructuralJoinExec, StructuralMergeExec,
};
use xq_exec::scalar::RowFunction;

use super::foreign::Foreign;
use crate::compat::{Scope, with_inequalities_hidden, with_null_partitions, with_wrong_properties_hidden};
use crate::doc_table::{DocTable, scanned};
use crate::nodes::{JoinNode, ScanNode, node_at};
use crate::operators::has_node;
use crate::planned_table::PlannedTable;
use crate::shared_table::SharedTable;
use crate::strategy::{Strategy, partition_sparingly};

/// Plans what has our nodes in it, and leaves all else to the planner that the context had.
#[derive(Debug)]
pub(crate) struct XmlPlanner {
    /// `None` in the session of a compiled query.
    pub(crate) others: Option<Arc<dyn QueryPlanner + Send + Sync>>,
}

#[async_trait]
impl QueryPlanner for XmlPlanner {
    async fn create_physical_plan(&self, plan: &LogicalPlan, session: &dyn Session) -> Result<Plan> {
        let Some(others) = &self.others else {
            return planner(None).create_physical_plan(&*with_inequalities_hidden(plan)?, session).await;
        };
        let is_corrected = Scope::of(session.config()).covers(plan)? || has_node(plan, calls_ours)?;
        let Some(state) = session.as_any().downcast_ref::<SessionState>().filter(|_| is_corrected) else {
            return others.create_physical_plan(plan, session).await;
        };
        let (plan, state) = (with_wrong_properties_hidden(plan.clone())?, with_strategy(plan, state)?);
        let planned = match has_node(&plan, |node| node_at::<ScanNode>(node).is_some())? {
            true => planner(Some(others)).create_physical_plan(&plan, &*state).await?,
            false => others.create_physical_plan(&plan, &*state).await?,
        };
        with_retry(&plan, with_null_partitions(&plan, planned)?, &state)
    }
}

fn planner(others: Option<&Arc<dyn QueryPlanner + Send + Sync>>) -> DefaultPhysicalPlanner {
    let foreign = others.map(|others| Arc::new(Foreign(others.clone())) as _);
    DefaultPhysicalPlanner::with_extension_planners([Arc::new(Operators) as _].into_iter().chain(foreign).collect())
}

fn calls_ours(node: &LogicalPlan) -> bool {
    matches!(node, LogicalPlan::Projection(projection) if projection.expr.iter().any(RowFunction::is_called_in))
}

/// The session with the strategy for this plan, which has the workers of the tables that it reads.
fn with_strategy<'a>(plan: &LogicalPlan, state: &'a SessionState) -> Result<Cow<'a, SessionState>> {
    let (mut strategy, mut is_ours, mut has_inequality) = (Strategy::of(state.config_options()).clone(), false, false);
    let (mut nodes, mut reads_others) = (0, false);
    plan.apply_with_subqueries(|node| {
        let table = (scanned::<DocTable>(node))
            .or_else(|| Some(scanned::<PlannedTable>(node)?.table.clone()))
            .or_else(|| scanned::<SharedTable>(node)?.table.clone());
        let scan = node_at::<ScanNode>(node).map(|node| (&node.scan.store, &node.workers));
        if let Some((store, workers)) = scan.or(table.as_deref().map(|table| (&table.store, &table.workers))) {
            strategy.workers.extend(workers.clone().map(|workers| (store.clone(), workers)));
        }
        is_ours |= scan.is_some();
        nodes = nodes.max(scan.map_or(0, |(store, _)| store.node_count()));
        reads_others |= scan.is_none() && node.inputs().is_empty();
        has_inequality |= matches!(node, LogicalPlan::Join(join) if join.on.is_empty() && join.filter.is_some());
        Ok(TreeNodeRecursion::Continue)
    })?;
    let mut state = Cow::Borrowed(state);
    if is_ours && !reads_others {
        partition_sparingly(state.to_mut().config_mut().options_mut(), !strategy.workers.is_empty(), nodes);
    }
    if strategy.spills || !strategy.workers.is_empty() {
        strategy.apply(state.to_mut().config_mut().options_mut());
    }
    // DataFusion's sort-based join for an inequality is off by default. It is turned on for our plans alone.
    if is_ours && has_inequality {
        state.to_mut().config_mut().options_mut().optimizer.enable_piecewise_merge_join = true;
    }
    Ok(state)
}

/// Where memory is bounded, lets the part of a plan that only reads start again with joins that spill.
fn with_retry(plan: &LogicalPlan, planned: Plan, state: &SessionState) -> Result<Plan> {
    let reads_only =
        !matches!(plan, LogicalPlan::Explain(_) | LogicalPlan::Analyze(_) | LogicalPlan::Dml(_) | LogicalPlan::Copy(_));
    let is_sink = !reads_only && planned.is::<DataSinkExec>();
    let holds_rows = |node: &Plan| {
        Ok(node.is::<HashJoinExec>()
            || node.is::<StructuralJoinExec>()
            || node.is::<SharedExec>()
            || node.is::<SortExec>() && node.fetch().is_none())
    };
    if !(is_bounded(state) && (reads_only || is_sink) && planned.exists(holds_rows)?) {
        return Ok(planned);
    }
    let (plan, rows) =
        (plan.clone(), move |planned: &Plan| if is_sink { planned.children()[0].clone() } else { planned.clone() });
    let attempt = spilling_attempt(&Arc::new(state.clone()), move |state| {
        let plan = plan.clone();
        async move { Ok(rows(&state.query_planner().create_physical_plan(&plan, &state).await?)) }.boxed()
    });
    if attempt.is_empty() {
        return Ok(planned);
    }
    let sealed = Arc::new(SealedExec::new(rows(&planned), attempt, 1));
    if is_sink { replace_children_if_necessary(planned, vec![sealed]) } else { Ok(sealed) }
}

fn is_bounded(state: &SessionState) -> bool {
    !matches!(state.runtime_env().memory_pool.memory_limit(), MemoryLimit::Infinite)
}

/// What `plan` makes in the same session with joins that spill. There is none if they do already, or have no disk.
pub(crate) fn spilling_attempt(
    state: &Arc<SessionState>,
    plan: impl Fn(SessionState) -> BoxFuture<'static, Result<Plan>> + Send + Sync + 'static,
) -> Attempts {
    if Strategy::of(state.config_options()).spills || !state.runtime_env().disk_manager.tmp_files_enabled() {
        return Vec::new();
    }
    let state = state.clone();
    vec![Arc::new(move || {
        let (strategy, mut state) =
            (Strategy { spills: true, ..Strategy::of(state.config_options()).clone() }, SessionState::clone(&state));
        strategy.apply(state.config_mut().options_mut());
        plan(state).map(|planned| planned.map(Some)).boxed()
    })]
}

struct Operators;

#[async_trait]
impl ExtensionPlanner for Operators {
    async fn plan_extension(
        &self,
        _: &dyn PhysicalPlanner,
        node: &dyn UserDefinedLogicalNode,
        _: &[&LogicalPlan],
        inputs: &[Plan],
        session: &dyn Session,
        _: &PhysicalPlanningContext,
    ) -> Result<Option<Plan>> {
        if let Some(ScanNode { scan, workers }) = node.as_any().downcast_ref() {
            return Ok(Some(Arc::new(PathScanExec::new(scan.clone(), session, workers.is_some())?)));
        }
        let Some(JoinNode { join, schema, .. }) = node.as_any().downcast_ref() else { return Ok(None) };
        let (inputs, join, schema) = (inputs.to_vec(), join.clone(), schema.inner().clone());
        Ok(Some(match Strategy::of(session.config_options()).spills {
            true => Arc::new(StructuralMergeExec::new(inputs, join, schema)?),
            false => Arc::new(StructuralJoinExec::new(inputs, join, schema)?),
        }))
    }
}
