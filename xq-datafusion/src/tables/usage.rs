//! What a plan does with columns, by their names alone.

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::{BinaryExpr, Expr, LogicalPlan, Operator};
use foldhash::HashSet;

#[derive(Default)]
pub(super) struct Usage {
    /// Those that it reads or returns.
    pub(super) named: HashSet<String>,
    /// Those that it sorts by, takes the least or the greatest of, or compares by size.
    pub(super) ordered: HashSet<String>,
}

impl Usage {
    pub(super) fn of(plan: &LogicalPlan) -> Self {
        let mut usage = Self::default();
        usage.add_output(plan);
        // The visitors do not fail.
        let _ = plan.apply_with_subqueries(|node| {
            match node {
                // What is written or stored is not in the plan's own schema.
                LogicalPlan::Copy(_) | LogicalPlan::Dml(_) | LogicalPlan::Ddl(_) | LogicalPlan::Union(_) => {
                    node.inputs().into_iter().for_each(|input| usage.add_output(input));
                }
                LogicalPlan::Sort(sort) => sort.expr.iter().for_each(|key| usage.add_ordered(&key.expr)),
                _ => {}
            }
            node.apply_expressions(|expr| {
                expr.apply(|part| {
                    usage.add(part);
                    Ok(TreeNodeRecursion::Continue)
                })
            })
        });
        usage
    }

    fn add_output(&mut self, plan: &LogicalPlan) {
        self.named.extend(plan.schema().fields().iter().map(|field| field.name().clone()));
    }

    fn add_ordered(&mut self, expr: &Expr) {
        self.ordered.extend(expr.try_as_col().map(|column| column.name.clone()));
    }

    fn add(&mut self, expr: &Expr) {
        match expr {
            Expr::Column(column) | Expr::OuterReferenceColumn(_, column) => _ = self.named.insert(column.name.clone()),
            Expr::AggregateFunction(call) if matches!(call.func.name(), "min" | "max") => {
                call.params.args.iter().for_each(|argument| self.add_ordered(argument));
            }
            Expr::WindowFunction(call) => call.params.order_by.iter().for_each(|key| self.add_ordered(&key.expr)),
            Expr::Between(between) => self.add_ordered(&between.expr),
            Expr::BinaryExpr(BinaryExpr {
                left,
                op: Operator::Lt | Operator::LtEq | Operator::Gt | Operator::GtEq,
                right,
            }) => {
                [left, right].into_iter().for_each(|operand| self.add_ordered(operand));
            }
            _ => {}
        }
    }
}
