//! Groupings that DataFusion 55 draws no wrong conclusions from.

use std::sync::Arc;

use datafusion::error::Result;
use datafusion::logical_expr::{Aggregate, Expr, LogicalPlan, LogicalPlanBuilder};
use xq_exec::functions::Opaque;

use crate::operators::project;

pub(crate) fn first_row(rows: LogicalPlan) -> Result<LogicalPlan> {
    LogicalPlanBuilder::from(rows).limit(0, Some(1))?.build()
}

/// One row for each distinct value of `keys`.
pub fn group(input: LogicalPlan, keys: Vec<Expr>, aggregates: Vec<Expr>) -> Result<LogicalPlan> {
    let has_keys = !keys.is_empty();
    if !has_keys && aggregates.is_empty() {
        return first_row(project(input, [])?);
    }
    let grouped = hide_key(LogicalPlan::Aggregate(Aggregate::try_new(Arc::new(input), keys, aggregates)?))?;
    // DataFusion 55 pushes a filter that reads no column below a grouping without keys, which then still makes its
    // row. No filter passes a limit.
    if has_keys { Ok(grouped) } else { first_row(grouped) }
}

/// Keeps the key of a grouping from the plan above. DataFusion 55 takes a key that it finds anywhere below another
/// grouping, even below a join, for a key of that one too, and then drops distincts and sort columns that are needed.
pub(crate) fn hide_key(grouped: LogicalPlan) -> Result<LogicalPlan> {
    let mut columns = grouped.schema().columns().into_iter();
    let first = columns.next().map(|column| Opaque::call(Expr::Column(column.clone())).alias(column.name));
    project(grouped, first.into_iter().chain(columns.map(Expr::Column)))
}
