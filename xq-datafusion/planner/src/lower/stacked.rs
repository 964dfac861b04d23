//! The stacked plan, operator for operator.

use std::sync::Arc;

use datafusion::common::{DFSchema, internal_datafusion_err};
use datafusion::error::Result;
use datafusion::functions_window::expr_fn::{rank, row_number};
use datafusion::logical_expr::{
    Distinct, EmptyRelation, Expr, ExprFunctionExt, JoinType, LogicalPlan, LogicalPlanBuilder, cast, ident, lit,
};
use xq_compiler::algebra::{Col, Field, NodeId, Op, Plan};

use super::predicate::{condition, with_check};
use super::{RESULT_COLUMNS, Target, scan_doc, sorted_result};
use crate::compat::hide_key;
use crate::operators::{filter, join, project};

pub fn lower_stacked(plan: &Plan, target: Target<'_>) -> Result<LogicalPlan> {
    let readers = plan.readers();
    let mut lowered: Vec<Option<LogicalPlan>> = vec![None; readers.len()];
    let mut shared = 0;
    let missing = || internal_datafusion_err!("a plan's input comes after its reader");
    for node in plan.reachable() {
        let mut result = lower_node(plan, node, target, |input| lowered[input.index()].clone().ok_or_else(missing))?;
        // A DataFusion plan is a tree. Written out as one, this DAG would double at every level.
        if readers[node.index()] > 1 && plan.op(node).inputs().next().is_some() {
            shared += 1;
            result = target.share(format!("shared{shared}"), result)?;
        }
        lowered[node.index()] = Some(result);
    }
    lowered[plan.root().index()].take().ok_or_else(missing)
}

fn lower_node(
    plan: &Plan,
    node: NodeId,
    target: Target<'_>,
    lowered: impl Fn(NodeId) -> Result<LogicalPlan>,
) -> Result<LogicalPlan> {
    let named = |column: Col| ident(plan.name(column));
    let op = plan.op(node);
    let predicates = || op.predicates().iter().map(|predicate| predicate.map(&mut |column| named(column)));
    let conditions = || predicates().map(|predicate| condition(target, predicate)).collect::<Result<_>>();
    let attach = |input: LogicalPlan, from: NodeId, column: Col, value: Expr| {
        project(input, plan.cols(from).iter().map(named).chain([value.alias(plan.name(column))]))
    };
    let window = |input: NodeId, column: Col, function: Expr, order: Vec<Col>| {
        let order = order.into_iter().map(|b| named(b).sort(true, false)).collect();
        let numbers = function.order_by(order).build()?.alias("number");
        let numbered = LogicalPlanBuilder::from(lowered(input)?).window([numbers])?.build()?;
        attach(numbered, input, column, cast(ident("number"), datafusion::arrow::datatypes::DataType::Int64))
    };
    match *op {
        Op::Doc => scan_doc(target, Field::ALL.map(Field::name), Vec::new()),
        Op::Literal { column, value } => {
            let row = EmptyRelation { produce_one_row: true, schema: Arc::new(DFSchema::empty()) };
            project(LogicalPlan::EmptyRelation(row), [lit(value).alias(plan.name(column))])
        }
        Op::Project { input, ref columns } => {
            project(lowered(input)?, columns.iter().map(|&(a, b)| named(b).alias(plan.name(a))))
        }
        Op::Select { input, .. } => {
            // What a comparison does not read is its iteration, which the plan above always needs.
            let read: Vec<Col> = op.predicates().iter().flat_map(|predicate| predicate.columns()).collect();
            let output = |column: Col| {
                let checks = predicates().filter(|_| !read.contains(&column));
                checks.fold(named(column), |result, check| with_check(target, result, check)).alias(plan.name(column))
            };
            project(filter(lowered(input)?, conditions()?)?, plan.cols(input).iter().map(output))
        }
        Op::Join { left, right, .. } | Op::Cross { left, right } => {
            join(lowered(left)?, lowered(right)?, JoinType::Inner, Vec::new(), conditions()?)
        }
        Op::Distinct { input } => hide_key(LogicalPlan::Distinct(Distinct::All(Arc::new(lowered(input)?)))),
        Op::Attach { input, column, value } => attach(lowered(input)?, input, column, lit(value)),
        // In the order of all columns, the ids are the same on every run.
        Op::RowId { input, column } => window(input, column, row_number(), plan.cols(input).iter().collect()),
        Op::RowRank { input, column, ref order } => window(input, column, rank(), order.clone()),
        Op::Serialize { input, pos, item } => {
            let (nodes, on) = (scan_doc(target, RESULT_COLUMNS, Vec::new())?, ident("pre").eq(named(item)));
            let rows = join(lowered(input)?, nodes, JoinType::Inner, Vec::new(), vec![on])?;
            let rows =
                project(rows, RESULT_COLUMNS.map(|name| ident(name).alias(name)).into_iter().chain([named(pos)]))?;
            sorted_result(rows, vec![plan.name(pos)])
        }
    }
}
