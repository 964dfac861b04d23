//! Sorts a table's nodes, and then reads their columns.
//!
//! DataFusion would read the columns first, and a sort would hold the whole table, or a merge some batches of each
//! partition.

use std::sync::Arc;

use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::projection::{ProjectionExpr, ProjectionExprs};
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_expr::{LexOrdering, PhysicalExpr, PhysicalSortExpr};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use itertools::Itertools;
use xq_exec::operators::{Plan, has_call};
use xq_exec::scalar::{Description, RowFunction};

use crate::compat::with_compact_input;

/// `node` may be a sort, a merge of sorted partitions, or the merge above the sort.
pub(super) fn with_sort_first(node: Plan, batch_size: usize) -> Result<Transformed<Plan>> {
    let merge = node.downcast_ref::<SortPreservingMergeExec>();
    let below = merge.map_or(&node, |merge| merge.input());
    let sort = below.downcast_ref::<SortExec>();
    let reading = sort.map_or(below, SortExec::input).downcast_ref::<ProjectionExec>();
    let order = merge.map(|merge| merge.expr()).into_iter().chain(sort.map(SortExec::expr)).all_equal_value();
    let (Some(reading), Ok([order])) = (reading, order.map(|order| &order[..])) else {
        return Ok(Transformed::no(node));
    };
    let key = order.expr.downcast_ref::<Column>().map(Column::index);
    let Some(key) = key.filter(|&key| is_row_node(&reading.expr()[key].expr, reading)) else {
        return Ok(Transformed::no(node));
    };

    let (schema, mut columns) = (reading.input().schema(), reading.expr().to_vec());
    let (name, count) = ("row order", schema.fields().len());
    let place: Arc<dyn PhysicalExpr> = Arc::new(Column::new(name, count));
    let key = ProjectionExpr::new(std::mem::replace(&mut columns[key].expr, place.clone()), name);
    let kept = ProjectionExprs::from_indices(&Vec::from_iter(0..count), &schema);
    let mut nodes: Plan =
        Arc::new(ProjectionExec::try_new(kept.iter().cloned().chain([key]), reading.input().clone())?);

    let order = LexOrdering::from([PhysicalSortExpr::new(place, order.options)]);
    if let Some(sort) = sort {
        let sorted = SortExec::new(order.clone(), nodes).with_preserve_partitioning(sort.preserve_partitioning());
        nodes = with_compact_input(Arc::new(sorted.with_fetch(sort.fetch())), batch_size)?.data;
    }
    if let Some(merge) = merge {
        nodes = Arc::new(SortPreservingMergeExec::new(order, nodes).with_fetch(merge.fetch()));
    }
    Ok(Transformed::yes(Arc::new(ProjectionExec::try_new_with_schema_metadata(columns, nodes, &reading.schema())?)))
}

/// Whether `key` is the node below which columns are read. In any other order, each batch would read all pages.
fn is_row_node(key: &Arc<dyn PhysicalExpr>, reading: &ProjectionExec) -> bool {
    let reads_member =
        |it: &RowFunction| matches!(it.description(), Description::Column(reader) if reader.member.is_some());
    let reads_below = |column: &ProjectionExpr| {
        has_call(&column.expr, reads_member) && collect_columns(&column.expr) == collect_columns(key)
    };
    !has_call(key, |_| true) && reading.expr().iter().any(reads_below)
}
