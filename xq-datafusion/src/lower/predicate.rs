//! Predicates of the algebra as DataFusion expressions.

use datafusion::common::ScalarValue;
use datafusion::logical_expr::{Expr, Operator, binary_expr, lit};
use xq_compiler::algebra::{Atomized, Comparand, Predicate, Term};
use xq_xdm::{Atomic, CompareOp};

use crate::functions::{Atomize, Checked, CompareNumber};
use crate::table::StoreRef;

pub(crate) fn compare(left: Expr, op: CompareOp, right: Expr) -> Expr {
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

fn atomize(store: &StoreRef, node: Atomized<Expr>) -> Expr {
    Atomize::call(store, node.pre, node.size, node.value)
}

/// An expression that never fails. A comparison that would is true here, so that [`with_check`] sees its row.
pub(super) fn condition(store: &StoreRef, predicate: Predicate<Expr>) -> Expr {
    match predicate {
        Predicate::False => lit(false),
        Predicate::Equal(a, b) => a.eq(b),
        Predicate::Integers(a, op, b) => compare(term(a), op, term(b)),
        Predicate::Between { point, low, high } => term(low).lt_eq(point.clone()).and(point.lt_eq(term(high))),
        Predicate::Text(a, op, value) => compare(a, op, text(&value)),
        Predicate::IsNull(a) => a.is_null(),
        Predicate::Either(a, b) => condition(store, *a).or(condition(store, *b)),
        Predicate::Compare { left, op, right, .. } => match right {
            Comparand::Node(right) => compare(atomize(store, left), op, atomize(store, right)),
            Comparand::Literal(Atomic::Double(number)) => {
                CompareNumber::call(left.kind.clone(), atomize(store, left), op, number).is_not_false()
            }
            Comparand::Literal(string) => compare(atomize(store, left), op, text(&string.string_value())),
        },
    }
}

/// `result`, made to raise the error of `predicate` on a row where that has one.
pub(super) fn with_check(store: &StoreRef, result: Expr, predicate: Predicate<Expr>) -> Expr {
    match predicate {
        Predicate::Compare { left, right: Comparand::Literal(Atomic::Double(_)), span, .. } => {
            Checked::call(store, span, [result, left.pre.clone(), left.kind.clone(), atomize(store, left)])
        }
        _ => result,
    }
}
