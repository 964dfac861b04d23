//! Lets a dropped stream stop a join.
//!
//! DataFusion yields to the runtime only as it reads its inputs, and a join can make billions of rows from one batch.

use std::sync::Arc;

use datafusion::common::tree_node::Transformed;
use datafusion::physical_plan::coop::CooperativeExec;
use datafusion::physical_plan::joins::{
    CrossJoinExec, HashJoinExec, NestedLoopJoinExec, PiecewiseMergeJoinExec, SortMergeJoinExec,
};
use xq_exec::operators::Plan;

pub(crate) fn with_yielding(node: Plan) -> Transformed<Plan> {
    let is_join = node.is::<HashJoinExec>()
        || node.is::<CrossJoinExec>()
        || node.is::<NestedLoopJoinExec>()
        || node.is::<PiecewiseMergeJoinExec>()
        || node.is::<SortMergeJoinExec>();
    if is_join { Transformed::yes(Arc::new(CooperativeExec::new(node))) } else { Transformed::no(node) }
}
