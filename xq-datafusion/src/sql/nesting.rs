//! Bounds the depth of a statement's expressions. DataFusion takes time and memory by the square of that.

use std::convert::Infallible;
use std::ops::ControlFlow;

use datafusion::sql::parser::{CopyToSource, Statement};
use datafusion::sql::sqlparser::ast::{BinaryOperator, Expr, Value, VisitMut, VisitorMut};
use itertools::Itertools;

use crate::{Error, Result};

/// A longer chain of `AND` or of `OR` is balanced, and so may have any length.
const LONG_CHAIN: usize = 256;

pub(super) fn check_nesting(statement: &mut Statement, limit: usize) -> Result<()> {
    let mut cutter = Cutter { depth: 0, limit, cut: Vec::new() };
    let ControlFlow::Continue(()) = match statement {
        Statement::Statement(statement) => statement.visit(&mut cutter),
        Statement::Explain(explain) => return check_nesting(&mut explain.statement, limit),
        Statement::CopyTo(copy) => match &mut copy.source {
            CopyToSource::Query(query) => query.visit(&mut cutter),
            CopyToSource::Relation(_) => return Ok(()),
        },
        _ => return Ok(()),
    };
    if cutter.cut.is_empty() {
        return Ok(());
    }
    // Dropped whole, the rest would overflow the stack.
    while let Some(mut rest) = cutter.cut.pop() {
        let ControlFlow::Continue(()) = rest.visit(&mut cutter);
    }
    Err(Error::request(format!(
        "an expression of the SQL nests deeper than the limit of {limit} levels, counting each operator of a chain such as \
         a + b + c; `SET xml.max_sql_nesting` raises the limit"
    )))
}

/// Takes out what lies deeper than the limit.
struct Cutter {
    depth: usize,
    limit: usize,
    cut: Vec<Expr>,
}

impl VisitorMut for Cutter {
    type Break = Infallible;

    fn pre_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Infallible> {
        balance(expr);
        self.depth += 1;
        if self.depth > self.limit.max(1) {
            self.cut.push(std::mem::replace(expr, Expr::value(Value::Null)));
        }
        ControlFlow::Continue(())
    }

    fn post_visit_expr(&mut self, _: &mut Expr) -> ControlFlow<Infallible> {
        self.depth -= 1;
        ControlFlow::Continue(())
    }
}

fn balance(expr: &mut Expr) {
    let Expr::BinaryOp { op: op @ (BinaryOperator::And | BinaryOperator::Or), .. } = expr else { return };
    let op = op.clone();
    let links = std::iter::successors(Some(&*expr), |link| match link {
        Expr::BinaryOp { left, op: own, .. } if *own == op => Some(left),
        _ => None,
    });
    if links.take(LONG_CHAIN).count() < LONG_CHAIN {
        return;
    }
    let (mut rest, mut operands) = (std::mem::replace(expr, Expr::value(Value::Null)), Vec::new());
    let first = loop {
        match rest {
            Expr::BinaryOp { left, op: own, right } if own == op => {
                operands.push(*right);
                rest = *left;
            }
            first => break first,
        }
    };
    let both = |left, right| Expr::BinaryOp { left: Box::new(left), op: op.clone(), right: Box::new(right) };
    *expr = [first].into_iter().chain(operands.into_iter().rev()).tree_reduce(both).unwrap_or(Expr::value(Value::Null));
}
