//! Builds Core, leaving out the checks that static types make needless and computing what is constant.

use xq_xdm::{Atomic, CompareOp, Comparison, Error, Function, Occurrence, Result, Span};

use super::names::FN;
use crate::core::{Accessor, Clause, Expr, ExprKind, Var};

/// Calls on more text than this are left to run time: each `let` can double a constant.
const MAX_FOLDED_BYTES: usize = 4096;

pub(super) fn boolean(truth: bool, span: Span) -> Expr {
    Expr::literal(Atomic::Boolean(truth), span)
}

pub(super) fn integer(number: i64, span: Span) -> Expr {
    Expr::literal(Atomic::Integer(number), span)
}

pub(super) fn string(text: &str, span: Span) -> Expr {
    Expr::literal(Atomic::String(text.into()), span)
}

/// The items of a literal or of `()`.
pub(super) fn constant(expr: &Expr) -> Option<&[Atomic]> {
    match &expr.kind {
        ExprKind::Literal(value) => Some(std::slice::from_ref(value)),
        ExprKind::Sequence(items) if items.is_empty() => Some(&[]),
        _ => None,
    }
}

fn known_truth(condition: &Expr) -> Option<bool> {
    if let ExprKind::Literal(Atomic::Boolean(truth)) = condition.kind { Some(truth) } else { None }
}

pub(super) fn sequence(operands: Vec<Expr>, span: Span) -> Expr {
    let mut items = Vec::new();
    for operand in operands {
        match operand.kind {
            ExprKind::Sequence(inner) => items.extend(inner),
            _ => items.push(operand),
        }
    }
    if items.len() == 1 { items.remove(0) } else { Expr::new(ExprKind::Sequence(items), span) }
}

/// A call on the atomized arguments. One that fails stays a call, since the query may never reach it.
pub(super) fn call(function: Function, arguments: Vec<Expr>, span: Span) -> Expr {
    let call = Expr::call(function, arguments.into_iter().map(atomize).collect(), span);
    match evaluate(&call) {
        Some(Ok(values)) => sequence(values.into_iter().map(|value| Expr::literal(value, span)).collect(), span),
        Some(Err(_)) | None => call,
    }
}

/// The result of a call on constants, if it is at most one value.
fn evaluate(call: &Expr) -> Option<Result<Vec<Atomic>>> {
    let ExprKind::Call { function, arguments } = &call.kind else { return None };
    let arguments: Vec<_> = arguments.iter().map(constant).collect::<Option<_>>()?;
    let bytes: usize = arguments.iter().copied().flatten().map(|value| value.to_string().len()).sum();
    let mut values = Vec::new();
    (!call.ty.occurrence.may_be_many && bytes <= MAX_FOLDED_BYTES)
        .then(|| function.call(&arguments, &mut values).map(|()| values))
}

/// A call of `fn:local`.
pub(super) fn library_call(local: &str, arguments: Vec<Expr>, span: Span) -> Result<Expr> {
    let function = Function::lookup(FN, local, arguments.len());
    Ok(call(function.ok_or_else(|| Error::unsupported(&format!("the function {local}()")))?, arguments, span))
}

/// A value comparison.
pub(super) fn compare(left: Expr, op: CompareOp, right: Expr) -> Expr {
    let span = right.span;
    call(Function::compare(Comparison::Value(op)), vec![left, right], span)
}

pub(super) fn raise(code: &'static str, message: &str, span: Span) -> Expr {
    Expr::call(Function::raise(code, message), Vec::new(), span)
}

/// An error that is certain, if the query gets here.
pub(super) fn deferred(error: &Error, span: Span) -> Expr {
    raise(error.code, &error.message, span)
}

pub(super) fn atomize(input: Expr) -> Expr {
    let input = input.flattened("FOTY0013");
    if input.ty.has_nodes() { input.wrap(ExprKind::Atomize) } else { input }
}

/// At most one atomic value: a key to sort, group or switch by.
pub(super) fn key(input: Expr) -> Expr {
    cardinality(atomize(input), Occurrence::OPTIONAL, "XPTY0004")
}

pub(super) fn nodes(input: Expr, code: &'static str) -> Expr {
    if input.ty.has_atomics() { input.wrap(|input| ExprKind::Nodes { input, code }) } else { input }
}

/// An operand of type `node()?`.
pub(super) fn optional_node(input: Expr) -> Expr {
    cardinality(nodes(input, "XPTY0004"), Occurrence::OPTIONAL, "XPTY0004")
}

pub(super) fn cardinality(input: Expr, occurrence: Occurrence, code: &'static str) -> Expr {
    if input.ty.occurs(occurrence) {
        input
    } else {
        input.wrap(|input| ExprKind::Cardinality { input, occurrence, code })
    }
}

pub(super) fn access(accessor: Accessor, item: Expr) -> Expr {
    item.wrap(|item| ExprKind::Access { accessor, item })
}

pub(super) fn exists(input: Expr) -> Expr {
    match constant(&input) {
        Some(values) => boolean(!values.is_empty(), input.span),
        None => Expr::exists(input),
    }
}

/// The effective boolean value.
pub(super) fn condition(input: Expr) -> Expr {
    if let ExprKind::Literal(value) = &input.kind
        && let Ok(truth) = value.effective_boolean()
    {
        boolean(truth, input.span)
    } else if input.ty.is_condition() {
        input
    } else if input.ty.has_atomics() {
        input.wrap(ExprKind::Boolean)
    } else {
        exists(input)
    }
}

pub(super) fn not(condition: Expr) -> Expr {
    match condition.kind {
        ExprKind::Literal(Atomic::Boolean(truth)) => boolean(!truth, condition.span),
        ExprKind::Not(inner) => *inner,
        _ => condition.wrap(ExprKind::Not),
    }
}

/// The conjunction of conditions, evaluated from left to right.
pub(super) fn all(conditions: Vec<Expr>, span: Span) -> Expr {
    connect(conditions, true, span)
}

/// The disjunction of conditions, evaluated from left to right.
pub(super) fn any(conditions: Vec<Expr>, span: Span) -> Expr {
    connect(conditions, false, span)
}

/// The tree is balanced, so that a long list of alternatives is not deep.
fn connect(mut conditions: Vec<Expr>, neutral: bool, span: Span) -> Expr {
    conditions.retain(|condition| known_truth(condition) != Some(neutral));
    if conditions.len() < 2 || known_truth(&conditions[0]).is_some() {
        return conditions.into_iter().next().unwrap_or_else(|| boolean(neutral, span));
    }
    let right = Box::new(connect(conditions.split_off(conditions.len().div_ceil(2)), neutral, span));
    let left = Box::new(connect(conditions, neutral, span));
    Expr::new(if neutral { ExprKind::And(left, right) } else { ExprKind::Or(left, right) }, span)
}

pub(super) fn choose(condition: Expr, then: Expr, otherwise: Expr) -> Expr {
    match known_truth(&condition) {
        Some(true) => then,
        Some(false) => otherwise,
        None => condition.wrap(|condition| ExprKind::If { condition, then: then.into(), otherwise: otherwise.into() }),
    }
}

pub(super) fn for_clause(var: Var, input: Expr) -> Clause {
    Clause::For { var, at: None, last: None, allowing_empty: false, input }
}

/// Whether any tuple of the clauses satisfies the condition.
pub(super) fn some(mut clauses: Vec<Clause>, condition: Expr) -> Expr {
    let found = boolean(true, condition.span);
    clauses.extend(condition.into_where_clauses());
    Expr::exists(Expr::flwor(clauses, found))
}
