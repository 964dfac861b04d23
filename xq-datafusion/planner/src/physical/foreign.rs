//! Has the planner that a context came with plan that context's own nodes and tables, inside a plan that reads XML.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{plan_datafusion_err, plan_err};
use datafusion::datasource::provider_as_source;
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::execution::context::QueryPlanner;
use datafusion::logical_expr::physical_planning_context::PhysicalPlanningContext;
use datafusion::logical_expr::{Expr, Extension, LogicalPlan, TableScan, TableType, UserDefinedLogicalNode};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::empty::EmptyExec;
use datafusion::physical_planner::{ExtensionPlanner, PhysicalPlanner};

use crate::compat::rebuilt;

pub(super) struct Foreign(pub(super) Arc<dyn QueryPlanner + Send + Sync>);

impl Foreign {
    /// No physical rule runs: they all do later, on the whole plan.
    async fn plan(&self, node: LogicalPlan, session: &dyn Session) -> Result<Arc<dyn ExecutionPlan>> {
        let state = session.as_any().downcast_ref::<SessionState>();
        let state = state.ok_or_else(|| plan_datafusion_err!("a custom node in a plan of XML needs a SessionState"))?;
        let state = rebuilt(state, |builder| builder.with_physical_optimizer_rules(Vec::new()));
        self.0.create_physical_plan(&node, &state).await
    }
}

#[async_trait]
impl ExtensionPlanner for Foreign {
    /// A planner takes only whole plans, so the node gets empty inputs, and the real ones then take their places.
    async fn plan_extension(
        &self,
        _: &dyn PhysicalPlanner,
        node: &dyn UserDefinedLogicalNode,
        logical: &[&LogicalPlan],
        inputs: &[Arc<dyn ExecutionPlan>],
        session: &dyn Session,
        _: &PhysicalPlanningContext,
    ) -> Result<Option<Arc<dyn ExecutionPlan>>> {
        let empty: Vec<_> = inputs.iter().map(|input| StandIn(Arc::new(EmptyExec::new(input.schema())))).collect();
        let scans = empty.iter().zip(logical).map(|(empty, input)| empty.in_place_of(input)).collect();
        let alone = Extension { node: node.with_exprs_and_inputs(node.expressions(), scans)? };
        let mut planned = self.plan(LogicalPlan::Extension(alone), session).await?;
        for (StandIn(empty), input) in empty.iter().zip(inputs) {
            let replaced = planned.transform_up(|node| {
                Ok(if Arc::ptr_eq(&node, empty) { Transformed::yes(input.clone()) } else { Transformed::no(node) })
            })?;
            if !replaced.transformed {
                return plan_err!("{} cannot be in a plan of XML: its inputs are not its plan's children", node.name());
            }
            planned = replaced.data;
        }
        Ok(Some(planned))
    }

    async fn plan_table_scan(
        &self,
        _: &dyn PhysicalPlanner,
        scan: &TableScan,
        session: &dyn Session,
        _: &PhysicalPlanningContext,
    ) -> Result<Option<Arc<dyn ExecutionPlan>>> {
        self.plan(LogicalPlan::TableScan(scan.clone()), session).await.map(Some)
    }
}

#[derive(Clone, Debug)]
struct StandIn(Arc<dyn ExecutionPlan>);

impl StandIn {
    fn in_place_of(&self, input: &LogicalPlan) -> LogicalPlan {
        LogicalPlan::TableScan(TableScan {
            table_name: "input".into(),
            source: provider_as_source(Arc::new(self.clone())),
            projection: None,
            projected_schema: input.schema().clone(),
            filters: Vec::new(),
            fetch: None,
            statistics_requests: Default::default(),
        })
    }
}

#[async_trait]
impl TableProvider for StandIn {
    fn schema(&self) -> SchemaRef {
        self.0.schema()
    }

    fn table_type(&self) -> TableType {
        TableType::Temporary
    }

    async fn scan(
        &self,
        _: &dyn Session,
        _: Option<&Vec<usize>>,
        _: &[Expr],
        _: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(self.0.clone())
    }
}
