//! The `doc` table as a DataFusion `TableProvider`.

use std::any::Any;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::stats::Precision;
use datafusion::common::{Statistics, plan_datafusion_err};
use datafusion::datasource::source_as_provider;
use datafusion::error::Result;
use datafusion::logical_expr::expr_rewriter::unnormalize_col;
use datafusion::logical_expr::{Expr, LogicalPlan, TableProviderFilterPushDown, TableType};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::limit::LocalLimitExec;
use xq_exec::operators::{PathScan, PathScanExec, ScanColumn};
use xq_exec::paths::count;
use xq_exec::store::StoreRef;
use xq_shred::ClassSet;

use crate::class_filters::{narrow, undecided};
use crate::strategy::Cluster;

/// The table that the node scans, if it is a `T`.
pub fn scanned<T: TableProvider>(node: &LogicalPlan) -> Option<Arc<T>> {
    let LogicalPlan::TableScan(scan) = node else { return None };
    (source_as_provider(&scan.source).ok()? as Arc<dyn Any + Send + Sync>).downcast().ok()
}

/// A store, and the workers that run the plans which read it.
#[derive(Clone, Debug)]
pub struct DocTable {
    pub store: StoreRef,
    pub workers: Option<Arc<dyn Cluster>>,
    /// What the program has made the table from.
    pub owner: Option<Arc<dyn Any + Send + Sync>>,
    /// Why it cannot be scanned.
    pub refusal: Option<xq_exec::error::Error>,
}

impl DocTable {
    fn classes(&self) -> ClassSet {
        ClassSet::all(self.store.summary().classes().len())
    }
}

#[async_trait]
impl TableProvider for DocTable {
    fn schema(&self) -> SchemaRef {
        xq_shred::schema()
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    fn supports_filters_pushdown(&self, filters: &[&Expr]) -> Result<Vec<TableProviderFilterPushDown>> {
        Ok(vec![TableProviderFilterPushDown::Exact; filters.len()])
    }

    fn statistics(&self) -> Option<Statistics> {
        let rows = count(self.store.summary(), &self.classes()) as usize;
        self.refusal.is_none().then(|| Statistics::new_unknown(&self.schema()).with_num_rows(Precision::Exact(rows)))
    }

    async fn scan(
        &self,
        session: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        self.refusal.clone().map_or(Ok(()), Err)?;
        let schema = self.schema();
        let indices = projection.cloned().unwrap_or_else(|| (0..schema.fields().len()).collect());
        let column = |index: usize| {
            ScanColumn::from_name(schema.field(index).name()).ok_or_else(|| plan_datafusion_err!("no column {index}"))
        };
        let filters: Vec<Expr> = filters.iter().cloned().map(unnormalize_col).collect();
        let classes = narrow(&self.store, self.classes(), &filters);
        let filters = undecided(&self.store, &classes, filters);
        let rows = count(self.store.summary(), &classes);
        let columns = indices.into_iter().map(column).collect::<Result<_>>()?;
        let scan = PathScan::new(self.store.clone(), None, classes, filters, columns, rows)?;
        let scan = Arc::new(PathScanExec::new(scan, session, self.workers.is_some())?);
        // The scan reads a segment only when it is asked for more rows.
        Ok(if let Some(limit) = limit { Arc::new(LocalLimitExec::new(scan, limit)) } else { scan })
    }
}
