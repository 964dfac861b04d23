//! The last pass over a physical plan that reads XML. It keeps each operator's rows and their order.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::error::Result;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::coop::CooperativeExec;
use datafusion::prelude::SessionConfig;

use super::compact::with_compact_input;
use super::concurrent::ConcurrentExec;
use super::interruptible::interruptible_if_needed;
use super::single_run::with_single_run;
use super::sort_first::with_sort_first;
use super::structural_join_exec::StructuralJoinExec;
use crate::distributed::distribute;

pub(crate) fn finish(plan: Arc<dyn ExecutionPlan>, config: &SessionConfig) -> Result<Arc<dyn ExecutionPlan>> {
    let plan = distribute(plan, config)?.transform_down(|node| with_sort_first(node, config.batch_size())).data()?;
    plan.transform_up(|node| finish_operator(node, config)).data()
}

fn finish_operator(
    node: Arc<dyn ExecutionPlan>,
    config: &SessionConfig,
) -> Result<Transformed<Arc<dyn ExecutionPlan>>> {
    if let Some(concurrent) = ConcurrentExec::of(&node, config.target_partitions())? {
        return Ok(Transformed::yes(Arc::new(concurrent)));
    }
    // DataFusion yields to the runtime only as it reads its inputs, and a join can make billions of rows from one
    // batch. Until it yields, dropping the stream cannot stop it.
    let must_yield = node.name().contains("Join") && !node.is::<StructuralJoinExec>();
    let spills = !config.options().optimizer.prefer_hash_join;
    let node = if spills { with_compact_input(node, config.batch_size())? } else { Transformed::no(node) };
    let node = node.transform_data(with_single_run)?.transform_data(interruptible_if_needed)?;
    Ok(if must_yield { Transformed::yes(Arc::new(CooperativeExec::new(node.data))) } else { node })
}
