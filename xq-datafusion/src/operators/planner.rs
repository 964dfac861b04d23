//! Turns our logical nodes into their `ExecutionPlan`s.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::catalog::Session;
use datafusion::common::display::{PlanType, StringifiedPlan};
use datafusion::common::tree_node::{TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::datasource::source_as_provider;
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::execution::context::QueryPlanner;
use datafusion::logical_expr::physical_planning_context::PhysicalPlanningContext;
use datafusion::logical_expr::{Extension, LogicalPlan, UserDefinedLogicalNode};
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::explain::ExplainExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties, displayable, replace_children_if_necessary};
use datafusion::physical_planner::{DefaultPhysicalPlanner, ExtensionPlanner, PhysicalPlanner};

use super::finish::finish;
use super::foreign::Foreign;
use super::path_scan_exec::PathScanExec;
use super::shared::is_shared;
use super::single_run::with_single_run;
use super::structural_join_exec::StructuralJoinExec;
use super::structural_merge_exec::StructuralMergeExec;
use super::{PathScan, StructuralJoin};
use crate::compat::{Scope, has_node, with_null_partitions};
use crate::distributed::distribute;
use crate::optimizer::{is_misjudged, passes_rows_on, with_misjudged_hidden};
use crate::planning::{has_stock_physical_rules, with_few_rules};
use crate::scalar::RowFunction;
use crate::table::{DocTable, StoreRef};

/// Plans what has our nodes in it, and leaves all else to the planner that the context had.
#[derive(Debug)]
pub(crate) struct XmlPlanner {
    pub(crate) others: Option<Arc<dyn QueryPlanner + Send + Sync>>,
}

#[async_trait]
impl QueryPlanner for XmlPlanner {
    async fn create_physical_plan(&self, plan: &LogicalPlan, session: &dyn Session) -> Result<Arc<dyn ExecutionPlan>> {
        let mut planned = self.plan(plan, session).await?;
        if self.corrects(plan, session)? {
            planned = with_null_partitions(plan, planned)?;
        }
        // DataFusion prints a plan before our last pass, which makes the stages for workers.
        if let (LogicalPlan::Explain(explain), Some(printed)) = (plan, planned.downcast_ref::<ExplainExec>())
            && stores_of(plan)?.iter().any(|store| store.workers().is_some())
        {
            let staged = displayable(&*self.plan(&explain.plan, session).await?).indent(false).to_string();
            let row = |row: &StringifiedPlan| match row.plan_type {
                PlanType::FinalPhysicalPlan => StringifiedPlan::new(PlanType::FinalPhysicalPlan, &staged),
                _ => row.clone(),
            };
            let rows = printed.stringified_plans().iter().map(row).collect();
            return Ok(Arc::new(ExplainExec::new(printed.schema(), rows, printed.verbose())));
        }
        Ok(planned)
    }
}

impl XmlPlanner {
    /// The plan of an XQuery, in a session of its own, needs no corrections.
    fn corrects(&self, plan: &LogicalPlan, session: &dyn Session) -> Result<bool> {
        Ok(self.others.is_some()
            && (Scope::of(session.config()).covers(plan)? || has_node(plan, |it| Ok(is_ours(it)))?))
    }

    async fn plan(&self, plan: &LogicalPlan, session: &dyn Session) -> Result<Arc<dyn ExecutionPlan>> {
        let (mut found, mut has_inequality, mut has_misjudged) = (false, false, false);
        plan.apply_with_subqueries(|node| {
            found |= is_ours(node);
            has_misjudged |= is_misjudged(node);
            has_inequality |= matches!(node, LogicalPlan::Join(join) if join.on.is_empty() && join.filter.is_some());
            Ok(TreeNodeRecursion::Continue)
        })?;
        let guarded = (has_misjudged && self.corrects(plan, session)?)
            .then(|| with_misjudged_hidden(plan.clone()))
            .transpose()?;
        let plan = guarded.as_ref().unwrap_or(plan);
        if let Some(others) = self.others.as_ref().filter(|_| !found) {
            let planned = others.create_physical_plan(plan, session).await?;
            let reads_xml = planned.exists(|node| Ok(node.is::<PathScanExec>()))?;
            return if reads_xml {
                distribute(planned, session.config())?.transform_up(with_single_run).data()
            } else {
                Ok(planned)
            };
        }
        let mut extensions: Vec<Arc<dyn ExtensionPlanner + Send + Sync>> = vec![Arc::new(Operators)];
        extensions.extend(self.others.clone().map(|others| Arc::new(Foreign(others)) as _));
        let planner = DefaultPhysicalPlanner::with_extension_planners(extensions);
        let state = session.as_any().downcast_ref::<SessionState>();
        if let Some(state) = state.filter(|state| self.others.is_some() && has_stock_physical_rules(state))
            && is_self_join(plan)?
        {
            let state = with_few_rules(state, &stores_of(plan)?);
            return finish(planner.create_physical_plan(plan, &state).await?, state.config());
        }
        // DataFusion's sort-based join for an inequality is off by default. It is turned on for our plans alone.
        let is_off = !session.config_options().optimizer.enable_piecewise_merge_join;
        let planned = match state.filter(|_| has_inequality && is_off).cloned() {
            Some(mut state) => {
                state.config_mut().options_mut().optimizer.enable_piecewise_merge_join = true;
                planner.create_physical_plan(plan, &state).await
            }
            None => planner.create_physical_plan(plan, session).await,
        };
        finish(if follows_sort(plan) { in_sequence(planned?)? } else { planned? }, session.config())
    }
}

fn is_ours(node: &LogicalPlan) -> bool {
    match node {
        LogicalPlan::Extension(extension) => {
            extension.node.as_any().is::<PathScan>() || extension.node.as_any().is::<StructuralJoin>()
        }
        LogicalPlan::Projection(projection) => projection.expr.iter().any(RowFunction::is_called_in),
        _ => is_shared(node),
    }
}

/// The store of each scan.
fn stores_of(plan: &LogicalPlan) -> Result<Vec<StoreRef>> {
    let mut stores = Vec::new();
    plan.apply_with_subqueries(|node| {
        stores.extend(match node {
            LogicalPlan::Extension(Extension { node }) => {
                node.as_any().downcast_ref::<PathScan>().map(|scan| scan.store.clone())
            }
            LogicalPlan::TableScan(scan) => source_as_provider(&scan.source)
                .ok()
                .and_then(|table| table.downcast_ref::<DocTable>().map(|doc| doc.store().clone())),
            _ => None,
        });
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(stores)
}

/// Whether the plan only joins `doc` with itself, as the SQL of a join graph does.
fn is_self_join(plan: &LogicalPlan) -> Result<bool> {
    let mut has_axis = false;
    let end = plan.apply_with_subqueries(|node| {
        let fits = match node {
            LogicalPlan::Extension(Extension { node }) => {
                let is_join = node.as_any().is::<StructuralJoin>();
                has_axis |= is_join;
                is_join || node.as_any().is::<PathScan>()
            }
            LogicalPlan::Projection(projection) => !projection.expr.iter().any(RowFunction::is_called_in),
            LogicalPlan::Sort(sort) => sort.fetch.is_none(),
            LogicalPlan::Explain(_) | LogicalPlan::Analyze(_) => true,
            _ => matches!(node, LogicalPlan::Filter(_) | LogicalPlan::Join(_) | LogicalPlan::Aggregate(_)),
        };
        Ok(if fits { TreeNodeRecursion::Continue } else { TreeNodeRecursion::Stop })
    })?;
    Ok(has_axis && end != TreeNodeRecursion::Stop)
}

/// Whether the plan takes the rows of a sort one by one, as a `SELECT` does those of an XML table.
fn follows_sort(mut plan: &LogicalPlan) -> bool {
    while let (true, [input]) = (passes_rows_on(plan), &plan.inputs()[..]) {
        plan = input;
    }
    matches!(plan, LogicalPlan::Sort(_))
}

/// Above a sort, DataFusion deals the rows out to all cores for any function of them, and so loses their order.
fn in_sequence(plan: Arc<dyn ExecutionPlan>) -> Result<Arc<dyn ExecutionPlan>> {
    let [input] = plan.children()[..] else { return Ok(plan) };
    let input = input.clone();
    if plan.is::<RepartitionExec>() && input.output_partitioning().partition_count() == 1 {
        return in_sequence(input);
    }
    let passes_rows = plan.maintains_input_order() == [true] || plan.is::<CoalescePartitionsExec>();
    if !passes_rows || plan.is::<SortPreservingMergeExec>() {
        return Ok(plan);
    }
    replace_children_if_necessary(plan, vec![in_sequence(input)?])
}

struct Operators;

#[async_trait]
impl ExtensionPlanner for Operators {
    async fn plan_extension(
        &self,
        _: &dyn PhysicalPlanner,
        node: &dyn UserDefinedLogicalNode,
        _: &[&LogicalPlan],
        inputs: &[Arc<dyn ExecutionPlan>],
        session: &dyn Session,
        _: &PhysicalPlanningContext,
    ) -> Result<Option<Arc<dyn ExecutionPlan>>> {
        plan_operator(node, inputs.to_vec(), session)
    }
}

/// `None` if the node is not ours.
pub(super) fn plan_operator(
    node: &dyn UserDefinedLogicalNode,
    inputs: Vec<Arc<dyn ExecutionPlan>>,
    session: &dyn Session,
) -> Result<Option<Arc<dyn ExecutionPlan>>> {
    if let Some(join) = node.as_any().downcast_ref::<StructuralJoin>() {
        return Ok(Some(if session.config_options().optimizer.prefer_hash_join {
            Arc::new(StructuralJoinExec::new(
                inputs,
                join.band.clone(),
                join.keep,
                join.rows,
                join.schema.inner().clone(),
            )?)
        } else {
            Arc::new(StructuralMergeExec::new(join, inputs)?)
        }));
    }
    node.as_any().downcast_ref::<PathScan>().map(|scan| scan.plan(session)).transpose()
}
