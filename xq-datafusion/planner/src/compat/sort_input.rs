//! Gives a sort batches that own their buffers.
//!
//! A sort counts a slice with all the buffers that it is a slice of. Scans and groupings hand on such slices, and
//! under a memory limit not even one of them may fit.

use std::sync::Arc;

use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::{ExecutionPlan, replace_children_if_necessary};

#[expect(deprecated, reason = "no other operator copies its input")]
pub(crate) fn with_compact_input(
    node: Arc<dyn ExecutionPlan>,
    batch_size: usize,
) -> Result<Transformed<Arc<dyn ExecutionPlan>>> {
    use datafusion::physical_plan::coalesce_batches::CoalesceBatchesExec;
    let Some(sort) = node.downcast_ref::<SortExec>() else { return Ok(Transformed::no(node)) };
    // It copies only batches of at most half its size.
    let copied = Arc::new(CoalesceBatchesExec::new(sort.input().clone(), 2 * batch_size));
    replace_children_if_necessary(node, vec![copied]).map(Transformed::yes)
}
