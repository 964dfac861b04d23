//! Joins on values, which DataFusion's own operators run.

use std::sync::Arc;

use datafusion::error::Result;
use datafusion::functions_aggregate::expr_fn::{max, min};
use datafusion::logical_expr::{
    Aggregate, BinaryExpr, Expr, ExprSchemable, JoinType, LogicalPlan, Operator, binary_expr, ident,
};

use super::build::{columns_of, distinct, narrow};
use crate::lower::join;
use crate::operators::Keep;

pub(super) struct ValueJoin {
    /// Equal expressions of the left and the right side.
    pub(super) on: Vec<(Expr, Expr)>,
    pub(super) others: Vec<Expr>,
    pub(super) keep: Keep,
    /// Whether a row is expected to have many partners.
    pub(super) has_duplicates: bool,
}

impl ValueJoin {
    pub(super) fn plan(mut self, left: LogicalPlan, right: LogicalPlan) -> Result<LogicalPlan> {
        let (left, right, kind) = match self.keep {
            Keep::Pairs => (left, right, JoinType::Inner),
            Keep::Left => (left, self.reduce(right)?, JoinType::LeftSemi),
            Keep::Right => (self.reduce(left)?, right, JoinType::RightSemi),
        };
        // Without a condition, the reduced side has at most one row, and a product does what a semi-join would.
        let kind = if self.on.is_empty() && self.others.is_empty() { JoinType::Inner } else { kind };
        join(left, right, kind, self.on, self.others)
    }

    /// Makes the side that is only tested for partners small. DataFusion's semi-joins visit every matching pair.
    fn reduce(&mut self, tested: LogicalPlan) -> Result<LogicalPlan> {
        if let ([], [condition]) = (&self.on[..], &mut self.others[..])
            && let Some((extremes, against_extremes)) = extremes(&tested, condition)
        {
            *condition = against_extremes;
            return Aggregate::try_new(Arc::new(tested), Vec::new(), extremes).map(LogicalPlan::Aggregate);
        }
        let compared = columns_of(self.on.iter().flat_map(|(a, b)| [a, b]).chain(&self.others));
        if self.has_duplicates || compared.is_empty() { distinct(narrow(tested, &compared)?) } else { Ok(tested) }
    }
}

/// A string is less than some of a set if it is less than the greatest, and differs from some if it differs from
/// the least or the greatest. Gives those two aggregates, and `condition` in terms of them.
fn extremes(tested: &LogicalPlan, condition: &Expr) -> Option<(Vec<Expr>, Expr)> {
    let Expr::BinaryExpr(BinaryExpr { left, op, right }) = condition else { return None };
    let is_tested = |side: &Expr| side.try_as_col().is_some_and(|column| tested.schema().has_column(column));
    let (own, op, other) = if is_tested(right) { (left, *op, right) } else { (right, op.swap()?, left) };
    let reads_tested = own.column_refs().into_iter().any(|column| tested.schema().has_column(column));
    if !is_tested(other) || reads_tested || !other.get_type(tested.schema()).ok()?.is_string() {
        return None;
    }
    let against = |extreme: &str| binary_expr((**own).clone(), op, ident(extreme));
    let condition = match op {
        Operator::Lt | Operator::LtEq => against("greatest"),
        Operator::Gt | Operator::GtEq => against("least"),
        Operator::NotEq => against("least").or(against("greatest")),
        _ => return None,
    };
    Some((vec![min((**other).clone()).alias("least"), max((**other).clone()).alias("greatest")], condition))
}
