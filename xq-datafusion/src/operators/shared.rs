//! Shared sub-plans: planned once and run once, however many places read them.
//!
//! A shared sub-plan is a table to its readers. DataFusion's passes do not look inside a table, so they take time in
//! proportion to the DAG and not to the tree that it unfolds to.

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{TableReference, plan_datafusion_err};
use datafusion::datasource::{provider_as_source, source_as_provider};
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, SessionState, TaskContext};
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, TableType};
use datafusion::physical_plan::coop::cooperative;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, PhysicalExpr, PlanProperties};
use futures::{StreamExt, TryFutureExt, TryStreamExt, stream};

use super::once::{Once, each_partition};
use super::properties;
use super::spool::Spool;
use crate::planning::physical_plan;
use crate::table::scans;

/// A scan that may be cloned into any number of places, all of which read one run of `plan`.
pub(crate) fn share(name: String, plan: LogicalPlan) -> Result<LogicalPlan> {
    let table = SharedTable { name: name.clone(), plan, planned: Once::new() };
    LogicalPlanBuilder::scan(TableReference::bare(name), provider_as_source(Arc::new(table)), None)?.build()
}

pub(super) fn is_shared(node: &LogicalPlan) -> bool {
    scans::<SharedTable>(node)
}

/// The shared sub-plans that `plan` reads, directly or not, each once, with its name.
pub(crate) fn shared_tables(plan: &LogicalPlan) -> Result<Vec<(String, LogicalPlan)>> {
    let mut found: Vec<(String, LogicalPlan)> = Vec::new();
    let mut pending = vec![plan.clone()];
    while let Some(plan) = pending.pop() {
        plan.apply(|node| {
            if let LogicalPlan::TableScan(scan) = node
                && let Some(table) = source_as_provider(&scan.source)?.downcast_ref::<SharedTable>()
                && !found.iter().any(|(name, _)| *name == table.name)
            {
                found.push((table.name.clone(), table.plan.clone()));
                pending.push(table.plan.clone());
            }
            Ok(TreeNodeRecursion::Continue)
        })?;
    }
    Ok(found)
}

#[derive(Debug)]
struct SharedTable {
    name: String,
    plan: LogicalPlan,
    planned: Once<Planned>,
}

#[derive(Debug)]
struct Planned {
    plan: Arc<dyn ExecutionPlan>,
    rows: Once<Vec<Spool>>,
}

#[async_trait]
impl TableProvider for SharedTable {
    fn schema(&self) -> SchemaRef {
        self.plan.schema().inner().clone()
    }

    fn table_type(&self) -> TableType {
        TableType::Temporary
    }

    async fn scan(
        &self,
        session: &dyn Session,
        projection: Option<&Vec<usize>>,
        _: &[Expr],
        _: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let state = session.as_any().downcast_ref::<SessionState>().cloned();
        let state = state.ok_or_else(|| plan_datafusion_err!("a shared sub-plan needs a SessionState"))?;
        let plan = self.plan.clone();
        let planning = async move { Ok(Planned { plan: physical_plan(&state, plan).await?, rows: Once::new() }) };
        let planned = self.planned.get(planning).await?;
        let columns = projection.cloned().unwrap_or_else(|| (0..self.schema().fields().len()).collect());
        let properties = properties(Arc::new(self.schema().project(&columns)?), None, 1);
        Ok(Arc::new(SharedExec { name: self.name.clone(), planned, columns, properties }))
    }
}

pub(super) struct SharedExec {
    name: String,
    planned: Arc<Planned>,
    columns: Vec<usize>,
    properties: Arc<PlanProperties>,
}

impl fmt::Debug for SharedExec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "SharedExec: {}", self.name)
    }
}

impl DisplayAs for SharedExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self:?}")
    }
}

impl ExecutionPlan for SharedExec {
    fn name(&self) -> &str {
        "SharedExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        Vec::new()
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, _: Vec<Arc<dyn ExecutionPlan>>) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(self)
    }

    fn execute(&self, _: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let (plan, name) = (self.planned.plan.clone(), self.name.clone());
        let rows = self.planned.rows.get(async move {
            let spool = |rows| {
                let (name, context) = (name.clone(), context.clone());
                async move { Spool::of(rows, &name, &context).await }
            };
            each_partition(&plan, &context, spool).await
        });
        let (columns, schema) = (self.columns.clone(), self.schema());
        // The optimizer may have proved more about nulls than the logical schema says, so the batches get that back.
        let project = move |batch: RecordBatch| {
            let options = datafusion::arrow::array::RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
            let columns = columns.iter().map(|&index| batch.column(index).clone()).collect();
            Ok(RecordBatch::try_new_with_options(schema.clone(), columns, &options)?)
        };
        let parts = rows.map_ok(|spools| stream::iter(0..spools.len()).map(move |part| spools[part].read()));
        let batches = parts.try_flatten_stream().try_flatten().map(move |batch| project(batch?));
        Ok(Box::pin(cooperative(RecordBatchStreamAdapter::new(self.schema(), batches.boxed()))))
    }
}
