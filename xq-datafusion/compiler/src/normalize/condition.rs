//! Conditions: `if`, `and`, comparisons and effective boolean values.

use xq_xdm::{CompareOp, Result, Span};

use super::builder::{Head, Measured, Truth};
use super::expr::Value;
use super::{Normalizer, unsupported};
use crate::core::{self, Condition, Operand};
use crate::syntax::{Expr, Operation, Operator};

impl Value {
    pub fn effective_boolean(self) -> Truth {
        match self {
            Self::Nodes(nodes) => Truth::exists(nodes),
            Self::Constant(constant) => Truth::constant(constant.effective_boolean()),
            Self::Boolean(truth) => truth,
        }
    }
}

impl Normalizer<'_> {
    pub(super) fn truth(&mut self, expr: &Expr) -> Result<Truth> {
        Ok(self.value(expr)?.effective_boolean())
    }

    pub(super) fn conditional(&mut self, condition: &Expr, then: &Expr, otherwise: &Expr) -> Result<Value> {
        let (truth, then) = (self.truth(condition)?, self.nodes(then)?);
        if !matches!(self.value(otherwise)?, Value::Nodes(Measured { core: core::Expr::Empty, .. })) {
            return unsupported("an `else` branch other than `()`", otherwise.span);
        }
        self.builder.enclose(vec![Head::If(truth)], then).map(Value::Nodes)
    }

    pub(super) fn operators(&mut self, first: &Expr, rest: &[Operation]) -> Result<Truth> {
        let mut left = self.value(first)?;
        for Operation { operator, span, operand } in rest {
            left = Value::Boolean(match operator {
                Operator::And => left.effective_boolean().and(self.truth(operand)?),
                Operator::General(op) => {
                    let span = Span { start: first.span.start, end: operand.span.end };
                    compare(left, *op, self.value(operand)?, span)?
                }
                Operator::Or => unsupported("the operator `or`", *span)?,
                Operator::Value(_) => unsupported("a value comparison (`eq`, `ne`, `lt`, `le`, `gt`, `ge`)", *span)?,
                Operator::Is | Operator::Precedes | Operator::Follows => {
                    unsupported("a node comparison (`is`, `<<`, `>>`)", *span)?
                }
                Operator::Concat => unsupported("the concatenation operator `||`", *span)?,
                Operator::To => unsupported("the range operator `to`", *span)?,
                Operator::Add
                | Operator::Subtract
                | Operator::Multiply
                | Operator::Divide
                | Operator::IntegerDivide
                | Operator::Modulo => unsupported("arithmetic", *span)?,
                Operator::Union => unsupported("the operator `union` (`|`)", *span)?,
                Operator::Intersect => unsupported("the operator `intersect`", *span)?,
                Operator::Except => unsupported("the operator `except`", *span)?,
            });
        }
        Ok(left.effective_boolean())
    }
}

fn compare(left: Value, op: CompareOp, right: Value, span: Span) -> Result<Truth> {
    let (left, op, right, right_depth) = match (left, right) {
        (Value::Boolean(_), _) | (_, Value::Boolean(_)) => return unsupported("comparing a boolean value", span),
        (Value::Constant(left), Value::Constant(right)) => return left.compare(op, &right).map(Truth::constant),
        (Value::Nodes(left), Value::Nodes(right)) => (left, op, Operand::Nodes(right.core), right.depth),
        (Value::Nodes(left), Value::Constant(right)) => (left, op, Operand::Literal(right.to_atomic()), 0),
        (Value::Constant(left), Value::Nodes(right)) => (right, op.swapped(), Operand::Literal(left.to_atomic()), 0),
    };
    let core = Condition::Compare { left: left.core, op, right, span };
    Ok(Truth::All(vec![Measured { core, depth: left.depth.max(right_depth) }]))
}
