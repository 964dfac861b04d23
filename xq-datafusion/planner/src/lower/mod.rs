//! Lowering: a plan of the table algebra to a DataFusion `LogicalPlan`.
//!
//! Guarantees: the plan is right on any `SessionContext`. Its rows are the result's items in order. A query in the
//! paper's language has the columns `pre`, `size` and `path`, and any other the column `item`.

mod composed;
mod isolated;
mod pending;
mod predicate;
mod scalar;
mod stacked;

use std::sync::Arc;

pub use composed::{lower_composed, lower_rows};
use datafusion::common::TableReference;
use datafusion::datasource::provider_as_source;
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, Sort, ident};
pub use isolated::lower_isolated;
use itertools::Itertools;
pub use scalar::named;
pub use stacked::lower_stacked;
use xq_exec::run::Run;

use crate::doc_table::DocTable;
use crate::operators::project;
use crate::session::session_for;
use crate::shared_table::SharedTable;

const RESULT_COLUMNS: [&str; 3] = ["pre", "size", "path"];

/// What a plan reads, and the run that its functions belong to.
#[derive(Clone, Copy)]
pub struct Target<'a> {
    pub table: &'a Arc<DocTable>,
    pub run: &'a Arc<Run>,
}

/// `filters` name columns without a table.
fn scan_doc<'a>(
    target: Target<'_>,
    columns: impl IntoIterator<Item = &'a str>,
    filters: Vec<Expr>,
) -> Result<LogicalPlan> {
    let schema = xq_shred::schema();
    let projection: Vec<usize> = columns.into_iter().unique().map(|name| schema.index_of(name)).try_collect()?;
    let table = provider_as_source(target.table.clone());
    LogicalPlanBuilder::scan_with_filters(TableReference::bare("doc"), table, Some(projection), filters)?.build()
}

/// Sorts by the columns `order`, and leaves the result's columns.
fn sorted_result(input: LogicalPlan, order: Vec<String>) -> Result<LogicalPlan> {
    let expr = order.into_iter().map(|name| ident(name).sort(true, false)).collect();
    project(LogicalPlan::Sort(Sort { expr, input: Arc::new(input), fetch: None }), RESULT_COLUMNS.map(ident))
}

impl Target<'_> {
    /// A plan that may be cloned into any number of places, all of which read one run of `rows`.
    fn share(self, name: String, rows: LogicalPlan) -> Result<LogicalPlan> {
        let scan = SharedTable::scan(name, rows, Some(self.table.clone()), session_for)?;
        let columns = scan.schema().columns().into_iter().map(|column| Expr::Column(column.clone()).alias(column.name));
        project(scan.clone(), columns)
    }
}
