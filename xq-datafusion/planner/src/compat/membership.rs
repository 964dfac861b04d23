//! Spells out when `x IN (subquery)` is null.
//!
//! DataFusion 55 takes it for false then, unless a whole condition is a `NOT IN` whose subquery is not correlated. So
//! a negation keeps rows that it should drop. What XML leaves out is null, as is the `parent` of a document.

use datafusion::common::ScalarValue;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::logical_expr::expr::{Exists, InSubquery};
use datafusion::logical_expr::{BinaryExpr, Expr, LogicalPlan, LogicalPlanBuilder, Operator, lit};
use datafusion::optimizer::AnalyzerRule;

use super::Scope;

#[derive(Debug)]
pub struct NullAwareMembership(pub Scope);

impl AnalyzerRule for NullAwareMembership {
    fn name(&self) -> &str {
        "null_aware_membership"
    }

    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        let mut has_membership = false;
        plan.apply_with_subqueries(|node| {
            node.apply_expressions(|expr| {
                has_membership |= expr.exists(|part| Ok(matches!(part, Expr::InSubquery(_))))?;
                Ok(TreeNodeRecursion::Continue)
            })
        })?;
        if !(has_membership && self.0.covers(&plan)?) {
            return Ok(plan);
        }
        let rewrite = |node| match node {
            LogicalPlan::Filter(_) | LogicalPlan::Join(_) => node.map_expressions(|expr| condition(expr, true)),
            other => Ok(Transformed::no(other)),
        };
        plan.transform_up_with_subqueries(rewrite).data()
    }
}

/// For an expression of which it only matters whether it is true. `is_whole` if a row needs it to be.
fn condition(expr: Expr, is_whole: bool) -> Result<Transformed<Expr>> {
    match &expr {
        Expr::BinaryExpr(BinaryExpr { op: op @ (Operator::And | Operator::Or), .. }) => {
            let is_whole = is_whole && *op == Operator::And;
            expr.map_children(|side| condition(side, is_whole))
        }
        Expr::InSubquery(test) if !test.negated || (is_whole && test.subquery.outer_ref_columns.is_empty()) => {
            Ok(Transformed::no(expr))
        }
        _ => expr.transform_up(|part| match part {
            Expr::InSubquery(test) => with_null(test).map(Transformed::yes),
            other => Ok(Transformed::no(other)),
        }),
    }
}

fn with_null(InSubquery { expr: value, subquery, negated }: InSubquery) -> Result<Expr> {
    let exists = |rows: LogicalPlanBuilder| -> Result<Expr> {
        let subquery = subquery.with_plan(rows.limit(0, Some(1))?.build()?.into());
        Ok(Expr::Exists(Exists::new(subquery, false)))
    };
    let rows = LogicalPlanBuilder::from(subquery.subquery.clone());
    let members = rows.schema().columns().into_iter().map(Expr::Column);
    let has_null = exists(rows.clone().filter(members.map(Expr::is_null).reduce(Expr::or).unwrap_or(lit(false)))?)?;
    let is_open = has_null.or(value.clone().is_null().and(exists(rows)?));
    // Without `IS TRUE`, a negation would be simplified to `NOT IN` again.
    let is_member = Expr::InSubquery(InSubquery::new(value, subquery, false)).is_true();
    let outcome = is_member.or(is_open.and(lit(ScalarValue::Boolean(None))));
    Ok(if negated { !outcome } else { outcome })
}
