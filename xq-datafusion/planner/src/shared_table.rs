//! A sub-plan that is planned once and runs once, however many places read it.
//!
//! It is a table to its readers. DataFusion's passes do not look inside a table, so they take time in proportion to the
//! DAG and not to the tree that it unfolds to.

use std::fmt;
use std::sync::{Arc, OnceLock};

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::TableReference;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::datasource::provider_as_source;
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, TableType};
use xq_exec::operators::{Once, Plan, SharedExec, SubPlan};
use xq_exec::task::spawned;

use crate::doc_table::{DocTable, scanned};
use crate::strategy::Strategy;

/// Makes the session that a sub-plan is planned in, from that of its reader.
pub(crate) type SessionFor = fn(&dyn Session, Option<&DocTable>) -> Result<SessionState>;

pub struct SharedTable {
    pub name: String,
    plan: LogicalPlan,
    /// Set if the sub-plan is part of a compiled query.
    pub(crate) table: Option<Arc<DocTable>>,
    session_for: SessionFor,
    optimized: OnceLock<LogicalPlan>,
    /// Its rows, and the distinct values of each column.
    pub(crate) estimate: OnceLock<(f64, Vec<f64>)>,
    /// Without joins that spill, and with them.
    planned: [Once<SubPlan>; 2],
}

impl SharedTable {
    pub(crate) fn scan(
        name: String,
        plan: LogicalPlan,
        table: Option<Arc<DocTable>>,
        session_for: SessionFor,
    ) -> Result<LogicalPlan> {
        let table = Self {
            name: name.clone(),
            plan,
            table,
            session_for,
            optimized: OnceLock::new(),
            estimate: OnceLock::new(),
            planned: Default::default(),
        };
        LogicalPlanBuilder::scan(TableReference::bare(name), provider_as_source(Arc::new(table)), None)?.build()
    }

    /// The plan after the logical rules. `optimize` runs those, the first time that it is asked for.
    pub fn optimized(&self, optimize: impl FnOnce(&LogicalPlan) -> Result<LogicalPlan>) -> Result<&LogicalPlan> {
        if let Some(known) = self.optimized.get() {
            return Ok(known);
        }
        let optimized = xq_compiler::with_stack(|| optimize(&self.plan))?;
        Ok(self.optimized.get_or_init(|| optimized))
    }

    /// Those that `plan` reads, directly or not, each once and before those that it reads.
    pub fn all_in(plan: &LogicalPlan) -> Result<Vec<Arc<Self>>> {
        let (mut found, mut seen, mut next) = (Vec::<Arc<Self>>::new(), foldhash::HashSet::default(), 0);
        let mut plan = plan.clone();
        loop {
            plan.apply(|node| {
                found.extend(scanned::<Self>(node).filter(|table| seen.insert(Arc::as_ptr(table))));
                Ok(TreeNodeRecursion::Continue)
            })?;
            let Some(table) = found.get(next) else { return Ok(found) };
            (plan, next) = (table.plan.clone(), next + 1);
        }
    }
}

/// A chain of sub-plans is as long as the query.
impl Drop for SharedTable {
    fn drop(&mut self) {
        xq_compiler::with_stack(|| drop((std::mem::take(&mut self.plan), std::mem::take(&mut self.optimized))));
    }
}

impl fmt::Debug for SharedTable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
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
    ) -> Result<Plan> {
        let (name, state) = (self.name.clone(), (self.session_for)(session, self.table.as_deref())?);
        let (once, plan) = (
            &self.planned[usize::from(Strategy::of(state.config_options()).spills)],
            self.optimized(|plan| state.optimize(plan))?.clone(),
        );
        let planning =
            async move { Ok(SubPlan::new(&name, state.query_planner().create_physical_plan(&plan, &state).await?)) };
        // In a task, so that waiting for it does not poll the planning of all that it reads.
        let source = once.get(async move { spawned(planning).await }).await?;
        let columns = projection.cloned().unwrap_or_else(|| (0..self.schema().fields().len()).collect());
        let schema = Arc::new(self.schema().project(&columns)?);
        Ok(Arc::new(SharedExec::new(source, columns, schema)))
    }
}
