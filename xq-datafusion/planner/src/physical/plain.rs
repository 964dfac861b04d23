//! The rule `hide_plain_plans`: shows DataFusion's physical rules one leaf in the place of each plain sub-plan.
//!
//! A plan is plain if it has only our scans and joins, with filters and projections that call only our functions. Those
//! operators ask nothing of their inputs, so the rules have nothing to decide. Yet visiting them takes longer than a look-up
//! takes to run. The rule runs twice: before DataFusion's rules it hides, and after them it reveals.

use crate::hidden::HiddenExec;
use datafusion::common::tree_node::Transformed;
use datafusion::common::tree_node::TransformedResult;
use datafusion::common::tree_node::TreeNode;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result;
use datafusion::physical_expr::ScalarFunctionExpr;
use datafusion::physical_plan::ExecutionPlanProperties;
use datafusion::physical_plan::PhysicalExpr;
use datafusion::physical_plan::coop::CooperativeExec;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::replace_children_if_necessary;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use itertools::Itertools;
use std::sync::Arc;
use xq_exec::functions::Opaque;
use xq_exec::operators::PathScanExec;
use xq_exec::operators::Plan;
use xq_exec::operators::SharedExec;
use xq_exec::operators::StructuralJoinExec;
use xq_exec::scalar::RowFunction;

pub(super) fn hide(plan: Plan) -> Result<Plan> {
    let (plan, is_plain) = with_parts_hidden(plan, true)?;
    Ok(if is_plain { HiddenExec::over(plan) } else { plan })
}

pub(super) fn reveal(plan: Plan) -> Result<Plan> {
    let revealed = |node: Plan| {
        // DataFusion makes each leaf yield to the runtime, which the real leaves do already.
        let leaf = node.downcast_ref::<CooperativeExec>().map_or(&node, CooperativeExec::input);
        Ok(match leaf.downcast_ref::<HiddenExec>() {
            Some(hidden) => Transformed::new(hidden.0.clone(), true, TreeNodeRecursion::Jump),
            None => Transformed::no(node),
        })
    };
    plan.transform_down(revealed).data()
}

/// The plan, and whether it is plain. If it is not, its plain parts are hidden.
///
/// The sort of a whole result is plain if its rows are in order already. Further down, DataFusion may find that no merge of
/// the partitions is needed either.
fn with_parts_hidden(node: Plan, is_result: bool) -> Result<(Plan, bool)> {
    let is_plain = is_plain_operator(&node)?;
    let stays_result = is_result && is_plain && node.is::<ProjectionExec>();
    let visit = |input: &Plan| xq_compiler::with_stack(|| with_parts_hidden(input.clone(), stays_result));
    let inputs: Vec<_> = node.children().into_iter().map(visit).try_collect()?;
    if let (Some(sort), [(input, true)]) = (node.downcast_ref::<SortExec>(), &inputs[..])
        && is_result
        && sort.fetch().is_none()
        && input.equivalence_properties().ordering_satisfy(sort.expr().clone())?
    {
        return Ok(match input.output_partitioning().partition_count() {
            1 => (input.clone(), true),
            _ => (Arc::new(SortPreservingMergeExec::new(sort.expr().clone(), input.clone())), true),
        });
    }
    let is_plain = is_plain && inputs.iter().all(|(_, is_plain)| *is_plain);
    let shown = |(input, is_whole): (Plan, bool)| if is_whole && !is_plain { HiddenExec::over(input) } else { input };
    Ok((replace_children_if_necessary(node, inputs.into_iter().map(shown).collect())?, is_plain))
}

fn is_plain_operator(node: &Plan) -> Result<bool> {
    if !node.is::<ProjectionExec>() && !node.is::<FilterExec>() {
        return Ok(node.is::<PathScanExec>() || node.is::<StructuralJoinExec>() || node.is::<SharedExec>());
    }
    // Another function may be worth dealing the rows out to all cores.
    let is_foreign = |part: &Arc<dyn PhysicalExpr>| {
        let function = part.downcast_ref::<ScalarFunctionExpr>().map(|call| call.fun().inner());
        Ok(function.is_some_and(|function| !function.is::<RowFunction>() && !function.is::<Opaque>()))
    };
    let end = node.apply_expressions(&mut |expr| {
        Ok(if expr.exists(is_foreign)? { TreeNodeRecursion::Stop } else { TreeNodeRecursion::Continue })
    })?;
    Ok(end != TreeNodeRecursion::Stop)
}
