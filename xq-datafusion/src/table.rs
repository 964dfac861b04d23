//! The `doc` table as a DataFusion `TableProvider`.

use std::hash::{Hash, Hasher};
use std::ops::Deref;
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
use xq_shred::{ClassSet, Document, Store};

use crate::Documents;
use crate::class_test::{narrow, undecided};
use crate::distributed::Workers;
use crate::operators::{PathScan, Planned, ScanColumn};
use crate::paths::count;

/// Whether the node is a scan of a `T`.
pub(crate) fn scans<T: TableProvider>(node: &LogicalPlan) -> bool {
    let LogicalPlan::TableScan(scan) = node else { return false };
    source_as_provider(&scan.source).is_ok_and(|table| table.is::<T>())
}

/// A store, compared by identity.
#[derive(Clone)]
pub(crate) struct StoreRef(Arc<(Store, Planned, Option<Workers>)>);

impl StoreRef {
    /// Workers can read only what is in lasting stores, so the queries of any other have none.
    pub(crate) fn new(store: Store, workers: Option<&Workers>) -> Self {
        let workers = workers.filter(|_| store.origins().is_some_and(|origins| !origins.is_empty())).cloned();
        Self(Arc::new((store, Planned::default(), workers)))
    }

    /// Those that run its queries.
    pub(crate) fn workers(&self) -> Option<&Workers> {
        self.0.2.as_ref()
    }

    pub(crate) fn planned(&self) -> &Planned {
        &self.0.1
    }
}

impl Deref for StoreRef {
    type Target = Store;

    fn deref(&self) -> &Store {
        &self.0.0
    }
}

impl PartialEq for StoreRef {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for StoreRef {}

impl Hash for StoreRef {
    fn hash<H: Hasher>(&self, state: &mut H) {
        Arc::as_ptr(&self.0).hash(state);
    }
}

impl std::fmt::Debug for StoreRef {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Store({} documents)", self.documents().len())
    }
}

/// The document that holds a stored node.
pub(crate) fn document_of(store: &Store, pre: i64) -> &Document {
    &store.documents()[document_index(store, pre)]
}

/// The place of that document among the store's.
pub(crate) fn document_index(store: &Store, pre: i64) -> usize {
    store.documents().partition_point(|document| document.pre <= pre).saturating_sub(1)
}

#[derive(Debug)]
pub(crate) struct DocTable {
    pub(crate) documents: Documents,
}

impl DocTable {
    pub(crate) fn store(&self) -> &StoreRef {
        &self.documents.store
    }

    fn classes(&self) -> ClassSet {
        ClassSet::all(self.store().summary().classes().len())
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
        let rows = count(self.store().summary(), &self.classes()) as usize;
        Some(Statistics::new_unknown(&self.schema()).with_num_rows(Precision::Exact(rows)))
    }

    async fn scan(
        &self,
        session: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let schema = self.schema();
        let indices = projection.cloned().unwrap_or_else(|| (0..schema.fields().len()).collect());
        let column = |index: usize| {
            ScanColumn::from_name(schema.field(index).name()).ok_or_else(|| plan_datafusion_err!("no column {index}"))
        };
        let filters: Vec<Expr> = filters.iter().cloned().map(unnormalize_col).collect();
        let classes = narrow(self.store(), self.classes(), &filters);
        let filters = undecided(self.store(), &classes, filters);
        let rows = count(self.store().summary(), &classes);
        let columns = indices.into_iter().map(column).collect::<Result<_>>()?;
        let scan = PathScan::new(self.store().clone(), None, classes, filters, columns, rows)?.plan(session)?;
        // The scan reads a segment only when it is asked for more rows.
        Ok(if let Some(limit) = limit { Arc::new(LocalLimitExec::new(scan, limit)) } else { scan })
    }
}
