//! A table that is a compiled query, and is planned in a session of its own.
//!
//! So it is as fast on a context that has none of our rules, as where DataFusion's FFI carries only the table.

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::{Session, TableProvider};
use datafusion::error::Result;
use datafusion::logical_expr::expr_rewriter::unnormalize_col;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, TableProviderFilterPushDown, TableType};
use futures::future::BoxFuture;
use xq_exec::operators::Plan;

use crate::doc_table::DocTable;
use crate::operators::is_correlated;

/// The rows of a table, in their order.
pub trait Rows: Any + fmt::Debug + Send + Sync {
    fn schema(&self) -> SchemaRef;

    /// A plan with these columns, of the rows that pass all `filters`. Those name columns without a table.
    fn plan(&self, session: &dyn Session, columns: &[usize], filters: &[Expr]) -> Result<LogicalPlan>;
}

/// Plans the rows, for a reader in the given session.
pub(crate) type Planning = for<'a> fn(&'a dyn Session, &'a DocTable, LogicalPlan) -> BoxFuture<'a, Result<Plan>>;

#[derive(Debug)]
pub struct PlannedTable {
    pub(crate) table: Arc<DocTable>,
    pub(crate) rows: Box<dyn Rows>,
    pub(crate) planning: Planning,
}

/// What a table was made from, if that is a `T`.
pub fn rows_of<T: Rows>(table: &dyn TableProvider) -> Option<&T> {
    (&*table.downcast_ref::<PlannedTable>()?.rows as &dyn Any).downcast_ref()
}

#[async_trait]
impl TableProvider for PlannedTable {
    fn schema(&self) -> SchemaRef {
        self.rows.schema()
    }

    fn table_type(&self) -> TableType {
        TableType::View
    }

    fn supports_filters_pushdown(&self, filters: &[&Expr]) -> Result<Vec<TableProviderFilterPushDown>> {
        use TableProviderFilterPushDown::{Exact, Unsupported};
        Ok(filters.iter().map(|filter| if is_correlated(filter) { Unsupported } else { Exact }).collect())
    }

    async fn scan(
        &self,
        session: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> Result<Plan> {
        let columns = projection.cloned().unwrap_or_else(|| (0..self.schema().fields().len()).collect());
        let mut rows =
            self.rows.plan(session, &columns, &Vec::from_iter(filters.iter().cloned().map(unnormalize_col)))?;
        if limit.is_some() {
            rows = LogicalPlanBuilder::from(rows).limit(0, limit)?.build()?;
        }
        (self.planning)(session, &self.table, rows).await
    }
}
