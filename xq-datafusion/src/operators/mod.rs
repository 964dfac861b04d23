//! Our operators, each as a logical node and as an `ExecutionPlan`.

mod compact;
mod concurrent;
mod confined;
mod direct;
mod equal;
mod finish;
mod foreign;
mod interruptible;
mod once;
mod overlap;
mod partners;
mod path_scan;
mod path_scan_exec;
mod planner;
mod prefetch;
mod shared;
mod single_run;
mod sort_first;
mod span;
mod spool;
mod structural_join;
mod structural_join_exec;
mod structural_merge_exec;

use std::sync::Arc;

pub(crate) use confined::confined;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::Statistics;
use datafusion::common::stats::Precision;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr, PhysicalSortExpr, ScalarFunctionExpr};
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType, SchedulingType};
use datafusion::physical_plan::{ExecutionPlan, Partitioning, PlanProperties};
pub(crate) use direct::plan_directly;
pub(crate) use interruptible::with_interruptions;
pub(crate) use once::spawned;
pub(crate) use path_scan::{PathScan, ScanColumn};
pub(crate) use planner::XmlPlanner;
pub(crate) use prefetch::Planned;
pub(crate) use shared::{share, shared_tables};
pub(crate) use span::{Bound, SpanOf};
pub(crate) use structural_join::{Band, Keep, StructuralJoin};
#[cfg(feature = "distributed")]
pub(crate) use {
    finish::finish,
    path_scan_exec::{PathScanExec, RowFilter, deal},
    structural_join_exec::StructuralJoinExec,
};

use crate::scalar::RowFunction;

/// Whether an operator calls a function of ours that passes `test`.
fn calls(node: &dyn ExecutionPlan, test: impl Fn(&RowFunction) -> bool) -> Result<bool> {
    let end = node.apply_expressions(&mut |expr| {
        Ok(if has_call(expr, &test) { TreeNodeRecursion::Stop } else { TreeNodeRecursion::Continue })
    })?;
    Ok(end == TreeNodeRecursion::Stop)
}

fn has_call(expr: &Arc<dyn PhysicalExpr>, test: impl Fn(&RowFunction) -> bool) -> bool {
    let passes = |expr: &Arc<dyn PhysicalExpr>| {
        let call = expr.downcast_ref::<ScalarFunctionExpr>();
        Ok(call.and_then(|call| call.fun().inner().downcast_ref()).is_some_and(&test))
    };
    matches!(expr.exists(passes), Ok(true))
}

/// The properties of a stream that yields to the runtime, and whose partitions each ascend in the column `ordered_by`.
pub(crate) fn properties(schema: SchemaRef, ordered_by: Option<usize>, partitions: usize) -> Arc<PlanProperties> {
    let order = ordered_by.map(|index| {
        [PhysicalSortExpr::new_default(Arc::new(Column::new(schema.field(index).name(), index))).asc().nulls_last()]
    });
    let properties = PlanProperties::new(
        EquivalenceProperties::new_with_orderings(schema, order),
        Partitioning::UnknownPartitioning(partitions),
        EmissionType::Incremental,
        Boundedness::Bounded,
    );
    Arc::new(properties.with_scheduling_type(SchedulingType::Cooperative))
}

/// Statistics from which DataFusion picks the same build side of a hash join as the join order did.
fn estimate(properties: &PlanProperties, rows: u64, partition: Option<usize>) -> Arc<Statistics> {
    let schema = properties.equivalence_properties().schema();
    let share = partition.map_or(1, |_| properties.output_partitioning().partition_count());
    let rows = usize::try_from(rows).unwrap_or(usize::MAX).min(1 << 40) / share;
    let bytes = Precision::Inexact(rows * schema.fields().len() * size_of::<i64>());
    Arc::new(Statistics::new_unknown(schema).with_num_rows(Precision::Inexact(rows)).with_total_byte_size(bytes))
}
