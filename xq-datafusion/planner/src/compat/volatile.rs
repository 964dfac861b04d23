//! Keeps a function to exactly the rows of its projection, under all of DataFusion's rules.
//!
//! DataFusion 55 copies even a volatile function into a filter on its result, and joins that to a filter right below,
//! which may be its guard. A repartitioning keeps the two apart, and is dropped by a later rule.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::error::Result;
use datafusion::logical_expr::{LogicalPlan, Partitioning, Repartition};
use xq_exec::scalar::RowFunction;

pub fn with_functions_guarded(plan: LogicalPlan) -> Result<LogicalPlan> {
    let guard = |node| match node {
        LogicalPlan::Projection(mut projection) if projection.expr.iter().any(RowFunction::is_called_in) => {
            let apart = Repartition { input: projection.input, partitioning_scheme: Partitioning::RoundRobinBatch(1) };
            projection.input = Arc::new(LogicalPlan::Repartition(apart));
            Ok(Transformed::yes(LogicalPlan::Projection(projection)))
        }
        other => Ok(Transformed::no(other)),
    };
    plan.transform_up(guard).data()
}
