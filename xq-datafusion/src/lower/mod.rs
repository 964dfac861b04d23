//! Lowering: a plan of the table algebra to a DataFusion `LogicalPlan`.
//!
//! Guarantees: the plan is right on any `SessionContext`. Its rows are the result's items in order. A query in the
//! paper's language has the columns `pre`, `size` and `path`, and any other the column `item`.

mod composed;
mod isolated;
mod predicate;
mod stacked;

use std::ops::RangeBounds;
use std::sync::Arc;

pub(crate) use composed::{lower_composed, lower_rows, named};
use datafusion::common::TableReference;
use datafusion::datasource::provider_as_source;
use datafusion::error::Result;
use datafusion::logical_expr::{
    Aggregate, Expr, Filter, LogicalPlan, LogicalPlanBuilder, Partitioning, Projection, Sort, ident,
};
pub(crate) use isolated::lower_isolated;
use itertools::Itertools;
pub(crate) use predicate::compare;
pub(crate) use stacked::lower_stacked;

use crate::Documents;
use crate::functions::Opaque;
use crate::planning::Rules;
use crate::table::{DocTable, StoreRef};

const RESULT_COLUMNS: [&str; 3] = ["pre", "size", "path"];

fn scan_doc<'a>(store: &StoreRef, columns: impl IntoIterator<Item = &'a str>) -> Result<LogicalPlan> {
    let schema = xq_shred::schema();
    let projection: Vec<usize> = columns.into_iter().unique().map(|name| schema.index_of(name)).try_collect()?;
    let table = provider_as_source(Arc::new(DocTable { documents: Documents::of(store.clone()) }));
    LogicalPlanBuilder::scan(TableReference::bare("doc"), table, Some(projection))?.build()
}

pub(crate) fn project(input: LogicalPlan, exprs: impl IntoIterator<Item = Expr>) -> Result<LogicalPlan> {
    Projection::try_new(exprs.into_iter().collect(), Arc::new(input)).map(LogicalPlan::Projection)
}

/// The same rows. The plan above knows nothing of the columns at these places (see `optimizer/misjudged.rs`).
pub(crate) fn hidden(rows: LogicalPlan, places: impl RangeBounds<usize>) -> Result<LogicalPlan> {
    let columns = rows.schema().columns().into_iter().enumerate().map(|(place, it)| match Expr::Column(it.clone()) {
        column if places.contains(&place) => Opaque::unordered(column).alias_qualified(it.relation, it.name),
        column => column,
    });
    project(rows, columns)
}

/// A projection whose functions run on exactly the rows of `input`.
///
/// DataFusion 55 copies even a volatile function into a filter on its result, and joins that to a filter right below,
/// which may be its guard. A repartitioning keeps the two apart, and is dropped by a later rule.
pub(crate) fn compute(input: LogicalPlan, exprs: Vec<Expr>, rules: Rules) -> Result<LogicalPlan> {
    if rules == Rules::Few || !exprs.iter().any(Expr::is_volatile) {
        return project(input, exprs);
    }
    project(LogicalPlanBuilder::from(input).repartition(Partitioning::RoundRobinBatch(1))?.build()?, exprs)
}

pub(crate) fn filter(input: LogicalPlan, conjuncts: Vec<Expr>) -> Result<LogicalPlan> {
    match conjunction(conjuncts) {
        Some(predicate) => Filter::try_new(predicate, Arc::new(input)).map(LogicalPlan::Filter),
        None => Ok(input),
    }
}

pub(crate) fn conjunction(conjuncts: Vec<Expr>) -> Option<Expr> {
    conjuncts.into_iter().tree_reduce(Expr::and)
}

pub(crate) fn join(
    left: LogicalPlan,
    right: LogicalPlan,
    kind: datafusion::logical_expr::JoinType,
    on: Vec<(Expr, Expr)>,
    conjuncts: Vec<Expr>,
) -> Result<LogicalPlan> {
    use datafusion::common::{JoinConstraint, NullEquality};
    let (left, right, filter) = (Arc::new(left), Arc::new(right), conjunction(conjuncts));
    let nulls = NullEquality::NullEqualsNothing;
    datafusion::logical_expr::Join::try_new(left, right, on, filter, kind, JoinConstraint::On, nulls, false)
        .map(LogicalPlan::Join)
}

fn first_row(rows: LogicalPlan) -> Result<LogicalPlan> {
    LogicalPlanBuilder::from(rows).limit(0, Some(1))?.build()
}

/// One row for each distinct value of `keys`.
pub(crate) fn group(input: LogicalPlan, keys: Vec<Expr>, aggregates: Vec<Expr>) -> Result<LogicalPlan> {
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
fn hide_key(grouped: LogicalPlan) -> Result<LogicalPlan> {
    let mut columns = grouped.schema().columns().into_iter();
    let first = columns.next().map(|column| Opaque::call(Expr::Column(column.clone())).alias(column.name));
    project(grouped, first.into_iter().chain(columns.map(Expr::Column)))
}

/// Sorts by the columns `order`, and leaves the result's columns.
fn sorted_result(input: LogicalPlan, order: Vec<String>) -> Result<LogicalPlan> {
    let expr = order.into_iter().map(|name| ident(name).sort(true, false)).collect();
    project(LogicalPlan::Sort(Sort { expr, input: Arc::new(input), fetch: None }), RESULT_COLUMNS.map(ident))
}
