//! Predicates of the algebra as DataFusion expressions.

use datafusion::common::{ScalarValue, internal_datafusion_err};
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, lit};
use xq_compiler::algebra::{Atomized, Comparand, Predicate, Term};
use xq_compiler::relational::{Repr, Scalar, ScalarOp};
use xq_exec::functions::{Atomize, Checked, CompareNumber};
use xq_xdm::{Atomic, Function};

use super::Target;
use super::scalar::lower_scalar;
use crate::operators::compare;

fn text(text: &str) -> Expr {
    lit(ScalarValue::Utf8View(Some(text.to_owned())))
}

fn term(term: Term<Expr>) -> Expr {
    match term {
        Term::Col(a) => a,
        Term::Next(a) => a + lit(1_i64),
        Term::Sum(a, b) => a + b,
    }
}

fn atomize(target: Target<'_>, node: Atomized<Expr>) -> Expr {
    Atomize::call(&target.run.store, node.pre, node.size, node.value)
}

/// An expression that never fails. A comparison that would is true here, so that [`with_check`] sees its row.
pub(super) fn condition(target: Target<'_>, predicate: Predicate<Expr>) -> Result<Expr> {
    Ok(match predicate {
        Predicate::False => lit(false),
        Predicate::Equal(a, b) => a.eq(b),
        Predicate::Integers(a, op, b) => compare(term(a), op, term(b)),
        Predicate::Between { point, low, high } => term(low).lt_eq(point.clone()).and(point.lt_eq(term(high))),
        Predicate::Text(a, op, value) => compare(a, op, text(&value)),
        Predicate::IsNull(a) => a.is_null(),
        Predicate::Either(a, b) => condition(target, *a)?.or(condition(target, *b)?),
        Predicate::Compare { left, op, right, span } => {
            let (kind, is_number, left) = (left.kind.clone(), right.is_number(), atomize(target, left));
            let right = match right {
                Comparand::Node(right) => atomize(target, right),
                Comparand::Literal(Atomic::Double(number)) => lit(number),
                Comparand::Literal(string) => text(&string.string_value()),
                Comparand::Parameter { index, .. } => {
                    let (name, repr) = if is_number { ("double", Repr::Double) } else { ("string", Repr::String) };
                    let cast =
                        Function::cast(name, true).ok_or_else(|| internal_datafusion_err!("no cast to {name}"))?;
                    let value = Scalar { op: ScalarOp::Parameter(index), args: Vec::new(), repr: Repr::Items, span };
                    lower_scalar(&Scalar { op: ScalarOp::Call(cast), args: vec![value], repr, span }, target.run)?
                }
            };
            if is_number { CompareNumber::call(kind, left, op, right).is_not_false() } else { compare(left, op, right) }
        }
    })
}

/// `result`, made to raise the error of `predicate` on a row where that has one.
pub(super) fn with_check(target: Target<'_>, result: Expr, predicate: Predicate<Expr>) -> Expr {
    match predicate {
        Predicate::Compare { left, right, span, .. } if right.is_number() => {
            Checked::call(&target.run.store, span, [result, left.pre.clone(), left.kind.clone(), atomize(target, left)])
        }
        _ => result,
    }
}
