//! Hides what DataFusion 55 wrongly takes to be known of a result: its order, equal columns and constants.
//!
//! An outer join, `ROLLUP`, `CUBE` and `GROUPING SETS` pad columns with nulls, and yet what held for the input is taken
//! to hold still. Sorts are then dropped, and groups split. A sort is pushed into the inputs of a union, whose order is
//! mistaken where a column is another constant in each. One that is pushed below an `OFFSET` keeps too few rows, and
//! so does a top-k whose limit is pushed below a merge join. Any scan of `doc` is in order. The two sides of the
//! inequality in a sort-based join are taken for equal.

use std::borrow::Cow;
use std::ops::RangeBounds;
use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::error::Result;
use datafusion::logical_expr::{Aggregate, Expr, Join, JoinType, LogicalPlan, Operator, SkipType};
use xq_exec::functions::Opaque;

use crate::doc_table::scanned;
use crate::operators::{has_node, project};
use crate::planned_table::PlannedTable;

fn has_wrong_properties(node: &LogicalPlan) -> bool {
    match node {
        LogicalPlan::Aggregate(it) => it.group_expr.iter().any(|key| matches!(key, Expr::GroupingSet(_))),
        LogicalPlan::Join(join) => join.join_type.is_outer() || joins_on_inequality(node),
        LogicalPlan::Sort(sort) if sort.fetch.is_some() => sort
            .input
            .exists(|below| Ok(matches!(below, LogicalPlan::Join(_)) || scanned::<PlannedTable>(below).is_some()))
            .unwrap_or(true),
        LogicalPlan::Limit(limit) => !matches!(limit.get_skip_type(), Ok(SkipType::Literal(0))),
        _ => matches!(node, LogicalPlan::Union(_)),
    }
}

/// Whether DataFusion may plan the node as its sort-based join.
fn joins_on_inequality(node: &LogicalPlan) -> bool {
    use Operator::{Gt, GtEq, Lt, LtEq};
    let LogicalPlan::Join(Join { join_type: JoinType::Inner, on, filter: Some(Expr::BinaryExpr(test)), .. }) = node
    else {
        return false;
    };
    on.is_empty() && matches!(test.op, Lt | LtEq | Gt | GtEq)
}

/// For the plan of a compiled query. Lowering has hidden the rest, but only the optimizer says where these joins are.
pub(crate) fn with_inequalities_hidden(plan: &LogicalPlan) -> Result<Cow<'_, LogicalPlan>> {
    if !has_node(plan, joins_on_inequality)? {
        return Ok(Cow::Borrowed(plan));
    }
    let guard =
        |node| if joins_on_inequality(&node) { hide(node).map(Transformed::yes) } else { Ok(Transformed::no(node)) };
    plan.clone().transform_up(guard).data().map(Cow::Owned)
}

/// Whether the node takes the rows of its input one by one, and so asks for no order.
fn passes_rows_on(node: &LogicalPlan) -> bool {
    use LogicalPlan::{Copy, Dml, Filter, Limit, Projection, SubqueryAlias};
    matches!(node, Projection(_) | Filter(_) | Limit(_) | SubqueryAlias(_) | Copy(_) | Dml(_))
}

pub(crate) fn with_wrong_properties_hidden(plan: LogicalPlan) -> Result<LogicalPlan> {
    from_the_top(plan).data()
}

/// An `OFFSET` at the top has no sort above it, and its rows must stay in their order.
fn from_the_top(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    if passes_rows_on(&plan) || matches!(plan, LogicalPlan::Explain(_) | LogicalPlan::Analyze(_)) {
        return plan.map_children(from_the_top)?.transform_data(|plan| plan.map_subqueries(everywhere));
    }
    everywhere(plan)
}

fn everywhere(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let guard =
        |node| if has_wrong_properties(&node) { hide(node).map(Transformed::yes) } else { Ok(Transformed::no(node)) };
    plan.transform_up_with_subqueries(guard)
}

fn hide(node: LogicalPlan) -> Result<LogicalPlan> {
    match node {
        LogicalPlan::Aggregate(Aggregate { input, group_expr, aggr_expr, schema, .. }) => {
            let input = Arc::new(hidden(Arc::unwrap_or_clone(input), ..)?);
            Aggregate::try_new_with_schema(input, group_expr, aggr_expr, schema).map(LogicalPlan::Aggregate)
        }
        LogicalPlan::Sort(_) => node.map_children(|input| hidden(input, ..).map(Transformed::yes)).data(),
        LogicalPlan::Join(ref join) => match (join.join_type, join.left.schema().fields().len()) {
            (JoinType::Left, left) => hidden(node, left..),
            (JoinType::Right, left) => hidden(node, ..left),
            _ => hidden(node, ..),
        },
        _ => hidden(node, ..),
    }
}

/// The same rows. The plan above knows nothing of the columns at these places.
pub(crate) fn hidden(rows: LogicalPlan, places: impl RangeBounds<usize>) -> Result<LogicalPlan> {
    let columns = rows.schema().columns().into_iter().enumerate().map(|(place, it)| match Expr::Column(it.clone()) {
        column if places.contains(&place) => Opaque::unordered(column).alias_qualified(it.relation, it.name),
        column => column,
    });
    project(rows, columns)
}
