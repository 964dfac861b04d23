//! Builds DataFusion's own logical operators, without the checks and rewrites of its builder.

use std::sync::Arc;

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, Filter, LogicalPlan, Operator, Projection, binary_expr};
use itertools::Itertools;
use xq_xdm::CompareOp;

pub fn project(input: LogicalPlan, exprs: impl IntoIterator<Item = Expr>) -> Result<LogicalPlan> {
    Projection::try_new(exprs.into_iter().collect(), Arc::new(input)).map(LogicalPlan::Projection)
}

pub fn filter(input: LogicalPlan, conjuncts: Vec<Expr>) -> Result<LogicalPlan> {
    match conjunction(conjuncts) {
        Some(predicate) => Filter::try_new(predicate, Arc::new(input)).map(LogicalPlan::Filter),
        None => Ok(input),
    }
}

pub(crate) fn conjunction(conjuncts: Vec<Expr>) -> Option<Expr> {
    conjuncts.into_iter().tree_reduce(Expr::and)
}

pub fn join(
    left: LogicalPlan,
    right: LogicalPlan,
    kind: datafusion::logical_expr::JoinType,
    on: Vec<(Expr, Expr)>,
    conjuncts: Vec<Expr>,
) -> Result<LogicalPlan> {
    use datafusion::common::{JoinConstraint, NullEquality};
    let (left, right, filter) = (Arc::new(left), Arc::new(right), conjunction(conjuncts));
    let nulls = NullEquality::NullEqualsNothing;
    datafusion::logical_expr::Join::try_new(left, right, on, filter, kind, JoinConstraint::On, nulls, false)
        .map(LogicalPlan::Join)
}

pub fn compare(left: Expr, op: CompareOp, right: Expr) -> Expr {
    let op = match op {
        CompareOp::Eq => Operator::Eq,
        CompareOp::Ne => Operator::NotEq,
        CompareOp::Lt => Operator::Lt,
        CompareOp::Le => Operator::LtEq,
        CompareOp::Gt => Operator::Gt,
        CompareOp::Ge => Operator::GtEq,
    };
    binary_expr(left, op, right)
}

/// Whether a node of the plan or of its subqueries passes `test`.
pub(crate) fn has_node(plan: &LogicalPlan, test: impl Fn(&LogicalPlan) -> bool) -> Result<bool> {
    let visit = |node: &LogicalPlan| Ok(if test(node) { TreeNodeRecursion::Stop } else { TreeNodeRecursion::Continue });
    Ok(plan.apply_with_subqueries(visit)? == TreeNodeRecursion::Stop)
}

/// Whether the expression holds a subquery or is part of one. DataFusion must first turn those into joins.
pub(crate) fn is_correlated(expr: &Expr) -> bool {
    let correlated = |expr: &Expr| {
        Ok(matches!(
            expr,
            Expr::Exists(_)
                | Expr::InSubquery(_)
                | Expr::SetComparison(_)
                | Expr::ScalarSubquery(_)
                | Expr::OuterReferenceColumn(..)
                | Expr::Placeholder(_)
        ))
    };
    expr.exists(correlated).unwrap_or(true)
}
