//! How many rows a plan has, and how many distinct values each of its columns. It all goes back to the path summary.

use datafusion::arrow::datatypes::FieldRef;
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, FetchType, JoinType, LogicalPlan};
use datafusion::optimizer::OptimizerConfig;
use itertools::Itertools;
use xq_compiler::relational::{Relative, Repr, ScalarOp};
use xq_exec::functions::as_call;
use xq_exec::paths::{Reach, above, classes_of, count};
use xq_exec::scalar::RowFunction;

use super::cost::{NEVER_TRUE, UNKNOWN_SELECTIVITY, distinct_values, rows_after};
use super::node::GraphNode;
use super::{OF_QUERIES, cost};
use crate::doc_table::scanned;
use crate::nodes::{JoinNode, ScanNode, node_at};
use crate::shared_table::SharedTable;

/// The items of a sequence of which nothing is known.
const UNKNOWN_LENGTH: f64 = 4.0;

#[derive(Clone)]
pub(super) struct Estimate {
    pub(super) rows: f64,
    pub(super) distinct: Vec<f64>,
}

pub(super) fn estimate(plan: &LogicalPlan, config: &dyn OptimizerConfig) -> Result<Estimate> {
    if let Some(table) = scanned::<SharedTable>(plan).filter(|table| table.table.is_some()) {
        let optimized = table.optimized(|plan| OF_QUERIES.optimize(plan.clone(), config, |_, _| {}))?;
        let (rows, distinct) = match table.estimate.get() {
            Some(known) => known,
            None => {
                let Estimate { rows, distinct } = xq_compiler::with_stack(|| estimate(optimized, config))?;
                table.estimate.get_or_init(|| (rows, distinct))
            }
        };
        let place =
            |field: &FieldRef| optimized.schema().inner().index_of(field.name()).map_or(*rows, |at| distinct[at]);
        return Ok(Estimate { rows: *rows, distinct: plan.schema().fields().iter().map(place).collect() });
    }
    let inputs: Vec<_> =
        plan.inputs().into_iter().map(|input| xq_compiler::with_stack(|| estimate(input, config))).try_collect()?;
    let sides = plan.inputs().into_iter().zip(&inputs).collect_vec();
    let of_column = |column: &datafusion::common::Column| {
        sides.iter().find_map(|(input, known)| Some(known.distinct[input.schema().maybe_index_of_column(column)?]))
    };
    let of_expr = |expr: &Expr| distinct_results(expr, &of_column);
    let (all, graph) =
        (inputs.iter().map(|input| input.rows).sum::<f64>(), node_at::<GraphNode>(plan).map(|node| &node.graph));
    let rows = match (plan, &inputs[..]) {
        (LogicalPlan::EmptyRelation(_), _) => 1.0,
        (LogicalPlan::Filter(filter), _) => rows_after(all, of_expr(&filter.predicate)),
        (LogicalPlan::Limit(limit), _) => match limit.get_fetch_type()? {
            FetchType::Literal(Some(rows)) => all.min(rows as f64),
            _ => all,
        },
        (LogicalPlan::Aggregate(it), _) => all.min(it.group_expr.iter().map(of_expr).product()),
        (LogicalPlan::Unnest(_), _) => all * UNKNOWN_LENGTH,
        (LogicalPlan::Join(join), [left, right]) => match join.join_type {
            JoinType::Inner => {
                let keys = join.on.iter().map(|(a, b)| of_expr(a).min(left.rows).max(of_expr(b).min(right.rows)));
                left.rows * right.rows / keys.fold(1.0, f64::max)
                    * if join.filter.is_some() { UNKNOWN_SELECTIVITY } else { 1.0 }
            }
            JoinType::RightSemi => right.rows,
            _ => left.rows,
        },
        _ => (graph.and_then(|graph| Some(graph.tree.as_ref()?.rows)))
            .or(node_at::<ScanNode>(plan).map(|node| node.scan.rows as f64))
            .or(node_at::<JoinNode>(plan).map(|node| node.join.rows as f64))
            .unwrap_or(all),
    };
    let distinct = match (plan, graph) {
        (LogicalPlan::Projection(projection), _) => projection.expr.iter().map(of_expr).collect_vec(),
        (_, Some(graph)) => graph.outputs.iter().map(|output| cost::distinct(graph, output)).collect(),
        _ => plan.schema().columns().iter().map(|column| of_column(column).unwrap_or(rows)).collect(),
    };
    let rows = rows.clamp(1.0, 1e30);
    Ok(Estimate { rows, distinct: distinct.into_iter().map(|values| values.clamp(1.0, rows)).collect() })
}

/// A function has no more results than its arguments have values, and a node's value stands for the node.
fn distinct_results(expr: &Expr, of_column: &dyn Fn(&datafusion::common::Column) -> Option<f64>) -> f64 {
    let of_columns =
        || expr.column_refs().into_iter().map(|column| of_column(column).unwrap_or(f64::MAX)).product::<f64>();
    let call = if let Expr::Alias(alias) = expr { &alias.expr } else { expr };
    let Some((function, scalar)) = as_call::<RowFunction>(call).and_then(|(it, _)| Some((it, it.scalar()?))) else {
        return of_columns();
    };
    if scalar.repr == Repr::Boolean {
        return if scalar.op == ScalarOp::Fails { NEVER_TRUE } else { 2.0 };
    }
    let (summary, mut pending, mut results) = (function.run.store.summary(), vec![scalar], 1.0);
    while let Some(part) = pending.pop() {
        match &part.op {
            ScalarOp::Atomize(paths) | ScalarOp::Access(_, paths) => {
                results *= distinct_values(summary, &classes_of(summary, paths))
            }
            ScalarOp::Relative(Relative::Root, _) => results *= function.run.store.documents().len() as f64,
            ScalarOp::Relative(Relative::Nearest, paths) => {
                results *= count(summary, &classes_of(summary, paths)) as f64
            }
            ScalarOp::Relative(Relative::Parent, paths) => {
                results *= count(summary, &above(summary, &classes_of(summary, paths), Reach::OneLevel)) as f64
            }
            ScalarOp::Column(column) => results *= of_column(&column.to_string().into()).unwrap_or(1.0),
            _ if part.repr == Repr::Boolean => results *= 2.0,
            _ => pending.extend(&part.args),
        }
    }
    of_columns().min(results)
}
