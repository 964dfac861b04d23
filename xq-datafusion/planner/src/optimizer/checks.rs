//! The rule `separate_checks`: moves each check for a failed cast out of the join graph, into a graph of its own.
//!
//! Left in the result's projection, a check would keep its instance in every row, and so turn a test for existence
//! into a list of pairs. Its own graph starts from the few nodes that are no numbers, and asks whether any is reached.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, Schema};
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, LogicalPlan, Union, ident, lit};
use datafusion::optimizer::OptimizerConfig;
use xq_exec::functions::{Checked, CompareNumber, as_call};
use xq_exec::paths::all_numeric;
use xq_xdm::CompareOp;

use super::graph::Graph;
use super::node::GraphNode;
use super::values::atomized;
use crate::nodes::extension;
use crate::operators::{filter, project};

/// A check's plan has no rows, and raises an error if the query does. Where all values are numbers there is none.
pub(super) fn separate(node: &mut GraphNode, _: &dyn OptimizerConfig) -> Result<Option<LogicalPlan>> {
    let graph = node.graph_mut();
    let mut checks: Vec<(usize, Expr, Expr)> = Vec::new();
    let mut strip = |expr: Expr| {
        if let Some((checked, [result, pre, kind, string])) = as_call::<Checked>(&expr)
            && let Some(relation) = atomized(graph, string)
        {
            let fails = CompareNumber::call(kind.clone(), string.clone(), CompareOp::Eq, lit(0.0)).is_null();
            let raises = checked.recall([pre, pre, kind, string].map(Expr::clone));
            if !graph.classes(relation).is_some_and(|classes| all_numeric(graph.summary(), classes)) {
                checks.push((relation, fails, raises));
            }
            return Ok(Transformed::yes(result.clone()));
        }
        Ok(Transformed::no(expr))
    };
    let outputs = graph.outputs.iter().map(|output| output.clone().transform_up(&mut strip).data());
    graph.outputs = outputs.collect::<Result<_>>()?;

    let graph = &*node.graph;
    let schema = Arc::new(DFSchema::try_from(Schema::new(vec![Field::new("failure", DataType::Int64, true)]))?);
    let plan = |(relation, fails, raises): (usize, Expr, Expr)| {
        let mut failures = Graph { outputs: vec![raises], set: true, ..graph.clone() };
        failures.relations[relation].filters.push(fails);
        // No `pre` is negative. The filter is there to read the column, so that the projection is not pruned.
        filter(
            extension(GraphNode { graph: Arc::new(failures), inputs: node.inputs.clone(), schema: schema.clone() }),
            vec![ident("failure").lt(lit(0_i64))],
        )
    };
    if checks.is_empty() {
        return Ok(None);
    }
    let checks: Vec<_> = checks.into_iter().map(plan).collect::<Result<_>>()?;
    let (result, schema) = (extension(node.clone()), node.schema.clone());
    let blank = schema.iter().map(|(table, field)| {
        Ok(lit(ScalarValue::new_default(field.data_type())?).alias_qualified(table.cloned(), field.name()))
    });
    let blank: Vec<Expr> = blank.collect::<Result<_>>()?;
    let checks = checks.into_iter().map(|check| project(check, blank.clone()));
    let inputs = checks.chain([Ok(result)]).map(|plan| plan.map(Arc::new)).collect::<Result<_>>()?;
    Ok(Some(LogicalPlan::Union(Union { inputs, schema })))
}
