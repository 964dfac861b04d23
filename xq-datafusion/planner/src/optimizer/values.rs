//! The rule `read_stored_values`: turns atomization into a read of `value`, and a comparison with a number into one of
//! `data`, where the summary shows that this is the same.

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, lit};
use xq_exec::functions::{Atomize, CompareNumber, as_call};
use xq_exec::operators::ScanColumn;
use xq_exec::paths::{all_numeric, all_simple};
use xq_shred::Column;
use xq_xdm::CompareOp;

use super::graph::{Edge, Graph, Relation, doc_expr};
use crate::operators::compare;

pub(super) fn read_plainly(graph: &mut Graph) -> Result<()> {
    let leaves = graph.relations.iter().map(|it| Relation { leaf: it.leaf.clone(), filters: Vec::new() });
    let known = Graph::new(graph.store.clone(), leaves.collect());
    let filters = graph.relations.iter_mut().flat_map(|relation| &mut relation.filters);
    let conditions = graph.edges.iter_mut().flat_map(|edge| match edge {
        Edge::Equal([(_, a), (_, b)]) => vec![a, b],
        Edge::Other(expr) => vec![expr],
        Edge::Axis { .. } | Edge::Lookup { .. } => Vec::new(),
    });
    for expr in filters.chain(conditions).chain(&mut graph.outputs) {
        let rewrite = |expr| match numeric_comparison(&known, &expr).or_else(|| string_value(&known, &expr)) {
            Some(plain) => Ok(Transformed::yes(plain)),
            None => Ok(Transformed::no(expr)),
        };
        *expr = std::mem::take(expr).transform_down(rewrite).data()?;
    }
    Ok(())
}

/// The instance of `doc` whose string value `expr` is.
pub(super) fn atomized(graph: &Graph, expr: &Expr) -> Option<usize> {
    let (_, args) = as_call::<Atomize>(expr)?;
    let (relation, _) = graph.doc_column(args.first()?)?;
    let own = [Column::Pre, Column::Size, Column::Value].map(|column| doc_expr(relation, ScanColumn::Stored(column)));
    (args == own).then_some(relation)
}

/// Where content is mixed, the scan joins the text: once for each node, and not once for each pair in a join.
fn string_value(graph: &Graph, expr: &Expr) -> Option<Expr> {
    let relation = atomized(graph, expr)?;
    let simple = all_simple(graph.summary(), graph.classes(relation)?);
    Some(doc_expr(relation, if simple { ScanColumn::Stored(Column::Value) } else { ScanColumn::String }))
}

fn numeric_comparison(graph: &Graph, expr: &Expr) -> Option<Expr> {
    let Expr::IsNotFalse(comparison) = expr else { return None };
    let (_, [kind, string, op, number]) = as_call::<CompareNumber>(comparison)? else { return None };
    let relation =
        atomized(graph, string).filter(|&it| graph.classes(it).is_some_and(|it| all_numeric(graph.summary(), it)))?;
    let Some(number) = number.as_literal() else {
        let Expr::ScalarFunction(call) = &**comparison else { return None };
        let data = doc_expr(relation, ScanColumn::Stored(Column::Data));
        return Some(call.func.call(vec![kind.clone(), data, op.clone(), number.clone()]));
    };
    let (op, number) = CompareNumber::comparison(op.as_literal()?, number)?;
    // Arrow's order of floats is total: NaN has a place in it, and -0 is less than 0.
    if number.is_nan() {
        return None;
    }
    let (low, high) = if number == 0.0 { (-0.0, 0.0) } else { (number, number) };
    let data = |op, bound: f64| compare(doc_expr(relation, ScanColumn::Stored(Column::Data)), op, lit(bound));
    Some(match op {
        CompareOp::Eq if number == 0.0 => data(CompareOp::Ge, low).and(data(CompareOp::Le, high)),
        CompareOp::Ne if number == 0.0 => data(CompareOp::Lt, low).or(data(CompareOp::Gt, high)),
        CompareOp::Lt | CompareOp::Ge => data(op, low),
        _ => data(op, high),
    })
}
