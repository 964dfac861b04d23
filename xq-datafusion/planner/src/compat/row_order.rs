//! Keeps the order of a table's rows through the filters and projections at the top of a plan.
//!
//! DataFusion deals the rows of one partition out to all cores for any function of them, even above a sort.

use datafusion::error::Result;
use datafusion::logical_expr::{FetchType, LogicalPlan};
use datafusion::physical_plan::analyze::AnalyzeExec;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use datafusion::physical_plan::{ExecutionPlanProperties, Partitioning, replace_children_if_necessary};
use xq_exec::operators::Plan;

pub(crate) fn in_sequence(plan: Plan) -> Result<Plan> {
    let [input] = plan.children()[..] else { return Ok(plan) };
    let deals = plan.is::<RepartitionExec>() && matches!(plan.output_partitioning(), Partitioning::RoundRobinBatch(_));
    if deals && input.output_partitioning().partition_count() == 1 {
        return in_sequence(input.clone());
    }
    let passes_rows =
        plan.maintains_input_order() == [true] || plan.is::<CoalescePartitionsExec>() || plan.is::<AnalyzeExec>();
    if !passes_rows || plan.is::<SortPreservingMergeExec>() {
        return Ok(plan);
    }
    let input = in_sequence(input.clone())?;
    replace_children_if_necessary(plan, vec![input])
}

/// The most rows that are held to keep their order.
const ONE_BATCH: usize = 100_000;

/// Whether a table's `rows` keep their order only as one batch. A reader without our rule puts its own limit on them,
/// which has one partition, and then deals out the batches.
pub(crate) fn needs_one_batch(rows: &LogicalPlan) -> bool {
    let LogicalPlan::Limit(limit) = rows else { return false };
    matches!(limit.get_fetch_type(), Ok(FetchType::Literal(Some(rows))) if rows <= ONE_BATCH)
}
