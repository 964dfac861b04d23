//! Binary operators.

use std::cmp::Ordering;
use std::sync::Arc;

use xq_xdm::{AtomicType, Comparison, Error, Function, Result, Span, Statics, TypeSet};

use super::Normalizer;
use super::build::{all, any, call, condition, library_call, nodes, optional_node, sequence};
use crate::core::{Expr, ExprKind};
use crate::syntax::{self, Operation, Operator};

/// Whether a chain of the operator becomes a list, or a balanced tree. Each of these has a precedence to itself.
pub(super) fn is_flat(operator: Operator) -> bool {
    matches!(operator, Operator::Or | Operator::And | Operator::Concat | Operator::Union)
}

impl Normalizer<'_> {
    pub(super) fn operators(&mut self, first: &syntax::Expr, rest: &[Operation], span: Span) -> Result<Expr> {
        let first = self.expr(first)?;
        if let Some(link) = rest.first().filter(|link| is_flat(link.operator)) {
            let mut operands = vec![first];
            operands.extend(self.exprs(rest.iter().map(|link| &link.operand))?);
            return apply(link.operator, operands, None, span);
        }

        rest.iter().try_fold(first, |left, Operation { operator, operand, .. }| {
            let operands = vec![left, self.expr(operand)?];
            let has_names =
                operands.iter().any(|it| it.ty.atomic != TypeSet::ALL && it.ty.atomic.contains(AtomicType::QName));
            let statics = (has_names || self.here().statics.default_collation.is_some()).then(|| self.statics());
            apply(*operator, operands, statics.as_ref(), Span { start: span.start, end: operand.span.end })
        })
    }
}

fn apply(operator: Operator, operands: Vec<Expr>, statics: Option<&Arc<Statics>>, span: Span) -> Result<Expr> {
    let only_nodes = |operand| nodes(operand, "XPTY0004");
    let function = match operator {
        Operator::Or => return Ok(any(operands.into_iter().map(condition).collect(), span)),
        Operator::And => return Ok(all(operands.into_iter().map(condition).collect(), span)),
        Operator::Concat => return library_call("concat", operands, span),
        Operator::Union => {
            return Ok(sequence(operands.into_iter().map(only_nodes).collect(), span).wrap(ExprKind::Ddo));
        }
        Operator::Intersect | Operator::Except => {
            let [left, right] = pair(operands)?.map(only_nodes).map(Box::new);
            return Ok(Expr::new(ExprKind::Intersect { left, right, except: operator == Operator::Except }, span));
        }
        Operator::Is => return compare_nodes(operands, Ordering::Equal, span),
        Operator::Precedes => return compare_nodes(operands, Ordering::Less, span),
        Operator::Follows => return compare_nodes(operands, Ordering::Greater, span),
        Operator::General(op) => Function::compare(Comparison::General(op)),
        Operator::Value(op) => Function::compare(Comparison::Value(op)),
        Operator::To => Function::range(),
        Operator::Arithmetic(op) => Function::arithmetic(op),
    };
    let types: Vec<_> = operands.iter().map(|operand| operand.ty.value_type().types).collect();
    let in_context =
        |function: Function, statics| function.with_statics(statics, 2).with_operand_types(statics, types[0], types[1]);
    Ok(call(statics.into_iter().fold(function, in_context), operands, span))
}

fn compare_nodes(operands: Vec<Expr>, order: Ordering, span: Span) -> Result<Expr> {
    let [left, right] = pair(operands)?.map(optional_node).map(Box::new);
    Ok(Expr::new(ExprKind::CompareNodes { left, order, right }, span))
}

fn pair(operands: Vec<Expr>) -> Result<[Expr; 2]> {
    operands.try_into().map_err(|_| Error::new(Error::INTERNAL, "expected two operands"))
}
