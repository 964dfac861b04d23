//! Lets a dropped stream stop a join.
//!
//! DataFusion yields to the runtime only as it reads its inputs, and a join can make billions of rows from one batch.

use std::sync::Arc;

use datafusion::error::Result;
use datafusion::physical_plan::coop::CooperativeExec;
use datafusion::physical_plan::joins::{
    CrossJoinExec, HashJoinExec, NestedLoopJoinExec, PiecewiseMergeJoinExec, SortMergeJoinExec,
};
use datafusion::physical_plan::replace_children_if_necessary;
use xq_exec::operators::Plan;

/// Each wrapper holds a unit of its task's budget of 128 while it polls its input. With more of them above each other than
/// that, the lowest would never run.
const MOST_NESTED: usize = 64;

pub(crate) fn with_yielding(plan: Plan) -> Result<Plan> {
    wrapped(plan).map(|(plan, _)| plan)
}

/// Also gives the most wrappers that lie above each other.
fn wrapped(node: Plan) -> Result<(Plan, usize)> {
    let inputs = node.children().into_iter().map(|input| xq_compiler::with_stack(|| wrapped(input.clone())));
    let (inputs, nested): (Vec<_>, Vec<_>) = inputs.collect::<Result<_>>()?;
    let (node, nested) = (replace_children_if_necessary(node, inputs)?, nested.into_iter().max().unwrap_or(0));
    let is_join = node.is::<HashJoinExec>()
        || node.is::<CrossJoinExec>()
        || node.is::<NestedLoopJoinExec>()
        || node.is::<PiecewiseMergeJoinExec>()
        || node.is::<SortMergeJoinExec>();
    Ok(if is_join && nested < MOST_NESTED {
        (Arc::new(CooperativeExec::new(node)), nested + 1)
    } else {
        (node, nested)
    })
}
