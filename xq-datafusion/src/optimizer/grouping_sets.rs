//! Hides what is known of the input of `ROLLUP`, `CUBE` and `GROUPING SETS`.
//!
//! DataFusion 55 takes the input's order, equal columns and constants for those of such a result, although that has
//! nulls in its keys. It then drops sorts and splits groups. Any scan of `doc` is in order.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult};
use datafusion::error::Result;
use datafusion::logical_expr::{Aggregate, Expr, LogicalPlan};

use crate::functions::Opaque;
use crate::lower::project;

pub(crate) fn has_grouping_sets(node: &LogicalPlan) -> bool {
    matches!(node, LogicalPlan::Aggregate(it) if it.group_expr.iter().any(|key| matches!(key, Expr::GroupingSet(_))))
}

pub(crate) fn with_opaque_grouping_sets(plan: LogicalPlan) -> Result<LogicalPlan> {
    let hide = |node: LogicalPlan| match (has_grouping_sets(&node), node) {
        (true, LogicalPlan::Aggregate(Aggregate { input, group_expr, aggr_expr, schema, .. })) => {
            let columns = input.schema().columns().into_iter();
            let hidden =
                columns.map(|it| Opaque::unordered(Expr::Column(it.clone())).alias_qualified(it.relation, it.name));
            let input = Arc::new(project(Arc::unwrap_or_clone(input), hidden)?);
            Aggregate::try_new_with_schema(input, group_expr, aggr_expr, schema)
                .map(LogicalPlan::Aggregate)
                .map(Transformed::yes)
        }
        (_, node) => Ok(Transformed::no(node)),
    };
    plan.transform_up_with_subqueries(hide).data()
}
