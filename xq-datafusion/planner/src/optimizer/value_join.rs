//! Joins on values, and joins on several conditions at once. DataFusion's own operators run them.

use datafusion::error::Result;
use datafusion::functions_aggregate::expr_fn::{max, min};
use datafusion::logical_expr::{BinaryExpr, Expr, ExprSchemable, JoinType, LogicalPlan, Operator, binary_expr, ident};
use itertools::Itertools;
use xq_exec::operators::Keep;

use super::build::columns_of;
use crate::compat::group;
use crate::operators::join;

pub(super) struct ValueJoin {
    /// Equal expressions of the left and the right side.
    on: Vec<(Expr, Expr)>,
    others: Vec<Expr>,
    keep: Keep,
    /// Whether a row is expected to have many partners.
    has_duplicates: bool,
}

impl ValueJoin {
    pub(super) fn plan(
        [left, right]: [LogicalPlan; 2],
        conditions: Vec<Expr>,
        keep: Keep,
        has_duplicates: bool,
    ) -> Result<LogicalPlan> {
        let mut this = Self { on: Vec::new(), others: Vec::new(), keep, has_duplicates };
        for condition in conditions {
            match across(&condition, &left, &right) {
                Some((a, Operator::Eq, b)) => this.on.push((a.clone(), b.clone())),
                _ => this.others.push(condition),
            }
        }
        let (left, right, kind) = match keep {
            Keep::Pairs => (left, right, JoinType::Inner),
            Keep::Left => (left.clone(), this.reduce(right, &left)?, JoinType::LeftSemi),
            Keep::Right => (this.reduce(left, &right)?, right, JoinType::RightSemi),
        };
        // Without a condition, the reduced side has at most one row, and a product does what a semi-join would.
        let kind = if this.on.is_empty() && this.others.is_empty() { JoinType::Inner } else { kind };
        join(left, right, kind, this.on, this.others)
    }

    /// Leaves the side that is only tested for partners one row for each key, if it can. DataFusion's semi-joins
    /// visit every matching pair.
    fn reduce(&mut self, tested: LogicalPlan, kept: &LogicalPlan) -> Result<LogicalPlan> {
        let mut read = self.on.iter().map(|(a, b)| if self.keep == Keep::Left { b } else { a }).collect_vec();
        let mut aggregates = Vec::new();
        if let [condition] = &mut self.others[..]
            && let Some((extremes, against_extremes)) = extremes(condition, kept, &tested)
        {
            (aggregates, *condition) = (extremes, against_extremes);
        } else if self.has_duplicates || self.on.len() != 1 {
            read.extend(&self.others);
        } else {
            return Ok(tested);
        }
        let keys = columns_of(read).into_iter().filter(|name| tested.schema().has_column_with_unqualified_name(name));
        let keys = keys.map(ident).collect();
        group(tested, keys, aggregates)
    }
}

/// A comparison of something from `first` with something from `second`, in that order.
fn across<'a>(
    condition: &'a Expr,
    first: &LogicalPlan,
    second: &LogicalPlan,
) -> Option<(&'a Expr, Operator, &'a Expr)> {
    let Expr::BinaryExpr(BinaryExpr { left, op, right }) = condition else { return None };
    let reads = |expr: &Expr, plan: &LogicalPlan| expr.column_refs().iter().all(|c| plan.schema().has_column(c));
    if reads(left, first) && reads(right, second) {
        return Some((left, *op, right));
    }
    (reads(right, first) && reads(left, second)).then_some((right, op.swap()?, left))
}

/// A value is less than some of a set if it is less than the greatest, and differs from some if it differs from
/// the least or the greatest. Gives those two aggregates, and `condition` in terms of them.
fn extremes(condition: &Expr, kept: &LogicalPlan, tested: &LogicalPlan) -> Option<(Vec<Expr>, Expr)> {
    let (own, op, other) = across(condition, kept, tested)?;
    other.get_type(tested.schema()).ok().filter(|values| values.is_string() || values.is_integer())?;
    let against = |extreme: &str| binary_expr(own.clone(), op, ident(extreme));
    let condition = match op {
        Operator::Lt | Operator::LtEq => against("greatest"),
        Operator::Gt | Operator::GtEq => against("least"),
        Operator::NotEq => against("least").or(against("greatest")),
        _ => return None,
    };
    Some((vec![min(other.clone()).alias("least"), max(other.clone()).alias("greatest")], condition))
}
