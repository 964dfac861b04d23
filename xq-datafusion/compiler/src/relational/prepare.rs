//! Rewrites of Core that show the composer a join, or work that iterations share. None changes a result.

use super::NodeCounts;
use super::respell::Speller;
use std::mem::{replace, take};

use foldhash::HashMap;
use xq_xdm::{CompareOp, Comparison, Function, NodeKind, Occurrence};

use super::rows::only_lets;
use crate::core::{Axis, Clause, Expr, ExprKind, NodeTest, Var};
use crate::fragment::Reader;

/// A query's body, and for each `for` variable the `let` variables that hold its parent or its root.
pub(super) struct Prepared {
    pub(super) body: Expr,
    pub(super) anchors: HashMap<u32, Vec<Var>>,
    /// No variable has this id, or a higher one.
    pub(super) next_variable: u32,
}

pub(super) fn prepare(mut body: Expr, node_counts: NodeCounts<'_>) -> Prepared {
    let mut speller = Speller::new(&body, node_counts);
    speller.respell(&mut body);
    expose_joins(&mut body);
    let next = speller.next;
    let loops = body.clauses().filter_map(|c| if let Clause::For { var, .. } = c { Some(var.id) } else { None });
    let mut anchors = Anchors { by_variable: loops.map(|id| (id, Vec::new())).collect(), next };
    anchors.name(&mut body);
    let names = |(id, found): (u32, Vec<(Var, Expr)>)| (id, found.into_iter().map(|(var, _)| var).collect());
    Prepared { body, anchors: anchors.by_variable.into_iter().map(names).collect(), next_variable: anchors.next }
}

fn expose_joins(expr: &mut Expr) {
    crate::with_stack(|| expr.children_mut().into_iter().for_each(expose_joins));
    if_to_where(expr);
    merge_filters(expr);
    if let Some(equality) = negated_difference(expr) {
        *expr = equality;
    }
}

/// `for … return if (c) then E else ()` becomes `for … where c return E`.
fn if_to_where(expr: &mut Expr) {
    let ExprKind::Flwor { clauses, body } = &mut expr.kind else { return };
    while let ExprKind::If { condition, then, otherwise } = &mut body.kind
        && otherwise.is_empty_sequence()
        && !only_lets(clauses)
    {
        clauses.extend(replace(&mut **condition, Expr::empty(expr.span)).into_where_clauses());
        **body = replace(&mut **then, Expr::empty(expr.span));
    }
}

/// `not(a != b)`, which `every` makes of `a != b`, is `a = b or empty(a) or empty(b)` for at most one value each.
fn negated_difference(expr: &Expr) -> Option<Expr> {
    let ExprKind::Not(operand) = &expr.kind else { return None };
    let call = if let ExprKind::Boolean(call) = &operand.kind { call } else { operand };
    let ExprKind::Call { function, arguments } = &call.kind else { return None };
    let equality = match function.as_comparison()? {
        Comparison::General(CompareOp::Ne) => Comparison::General(CompareOp::Eq),
        Comparison::Value(CompareOp::Ne) => Comparison::Value(CompareOp::Eq),
        _ => return None,
    };
    // An operand is copied, and a variable must be bound only once.
    let is_simple = |operand: &Expr| {
        !operand.ty.occurrence.may_be_many && operand.clauses().count() == 0 && !operand.free_variables().is_empty()
    };
    arguments.iter().all(is_simple).then(|| {
        let equal = Expr::call(Function::compare(equality), arguments.clone(), call.span);
        let equal = if equal.ty.is_condition() { equal } else { equal.wrap(ExprKind::Boolean) };
        arguments.iter().filter(|operand| operand.ty.occurrence.may_be_empty).fold(equal, |either, operand| {
            let is_empty = Expr::exists(operand.clone()).wrap(ExprKind::Not);
            either.wrap(|either| ExprKind::Or(either, is_empty.into()))
        })
    })
}

/// `E[p][q]` becomes one loop where both predicates read an outer variable, so that one join can take both.
fn merge_filters(expr: &mut Expr) {
    let ExprKind::Flwor { clauses, .. } = &mut expr.kind else { return };
    let Some((Clause::For { var, at: None, last: None, allowing_empty: false, input }, later)) =
        clauses.split_first_mut()
    else {
        return;
    };
    let Some((kept, _, conditions)) = input.as_filter() else { return };
    if !reads_outside(kept, conditions) || !reads_outside(var, later) {
        return;
    }
    let (var, kept) = (var.clone(), kept.clone());
    if let ExprKind::Flwor { clauses: inner, .. } = &mut input.kind {
        let inner = take(inner);
        clauses.splice(..1, inner);
    }
    substitute(expr, &mut |part| part.is_var(&var).then(|| Expr::var(kept.clone(), part.ty, part.span)));
}

fn reads_outside(own: &Var, clauses: &[Clause]) -> bool {
    let mut conditions = clauses.iter().map_while(|c| if let Clause::Where(c) = c { Some(c) } else { None });
    conditions.any(|condition| condition.free_variables().iter().any(|var| var != own))
}

fn substitute(expr: &mut Expr, replacement: &mut impl FnMut(&mut Expr) -> Option<Expr>) {
    match replacement(expr) {
        Some(other) => *expr = other,
        None => crate::with_stack(|| expr.children_mut().into_iter().for_each(|child| substitute(child, replacement))),
    }
}

/// In `//item[price > avg(../item/price)]` the average reads the context only for its parent. With a variable for that
/// parent, it is evaluated once for each parent. The same goes for the root.
struct Anchors {
    by_variable: HashMap<u32, Vec<(Var, Expr)>>,
    next: u32,
}

impl Anchors {
    fn name(&mut self, expr: &mut Expr) {
        if is_summary(expr) {
            self.name_all(expr);
        }
        if let ExprKind::Flwor { clauses, .. } = &mut expr.kind
            && clauses.iter().any(|clause| matches!(clause, Clause::Where(condition) if !fits_graph(condition)))
        {
            for clause in clauses {
                if let Clause::For { input, .. } = clause {
                    self.name_all(input);
                }
            }
        }
        crate::with_stack(|| expr.children_mut().into_iter().for_each(|child| self.name(child)));
        let ExprKind::Flwor { clauses, .. } = &mut expr.kind else { return };
        for clause in take(clauses) {
            let found = if let Clause::For { var, .. } = &clause { self.by_variable.get(&var.id) } else { None };
            clauses.push(clause);
            clauses.extend(found.into_iter().flatten().cloned().map(|(var, value)| Clause::Let { var, value }));
        }
    }

    fn name_all(&mut self, summary: &mut Expr) {
        summary.free_variables().iter().for_each(|var| self.name_in(summary, var));
    }

    fn name_in(&mut self, summary: &mut Expr, var: &Var) {
        let Some(known) = self.by_variable.get_mut(&var.id) else { return };
        let uses = summary.descendants().filter(|part| part.is_var(var));
        if uses.count() != summary.descendants().filter(|part| anchor_axis(part, var).is_some()).count() {
            return;
        }
        substitute(summary, &mut |step| {
            let axis = anchor_axis(step, var)?;
            let (ty, span) = (step.ty.with_occurrence(Occurrence::ONE), step.span);
            let index =
                known.iter().position(|(_, value)| anchor_axis(value, var) == Some(axis)).unwrap_or_else(|| {
                    known.push((Var { id: self.next, name: "above".into() }, replace(step, Expr::empty(span))));
                    self.next += 1;
                    known.len() - 1
                });
            Some(Expr::var(known[index].0.clone(), ty, span))
        });
    }
}

/// Whether `expr` works through a whole sequence, outside any join graph.
fn is_summary(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Count(_) | ExprKind::DistinctValues(_) => true,
        ExprKind::Call { function, arguments } => {
            function.as_comparison().is_none() && arguments.iter().any(|argument| argument.ty.occurrence.may_be_many)
        }
        ExprKind::Flwor { clauses, .. } => {
            let numbers = |clause: &Clause| matches!(clause, Clause::For { at: Some(_), .. } | Clause::OrderBy(_));
            clauses.iter().any(numbers) || (expr.ty.has_atomics() && expr.ty.occurrence.may_be_many)
        }
        _ => false,
    }
}

/// A condition that a join graph can hold is best left whole: the optimizer knows more of an axis than of a variable.
fn fits_graph(condition: &Expr) -> bool {
    Reader::new(&HashMap::default(), &|_| true).conditions(condition).is_some()
}

/// The axis, if `expr` is a step from `var` that is sure to find one stored node above it.
fn anchor_axis(expr: &Expr, var: &Var) -> Option<Axis> {
    let ExprKind::Step { input, axis, test } = &expr.kind else { return None };
    let is_from_var = input.is_var(var);
    let finds_one = match axis {
        Axis::Parent => *test == NodeTest::default() && !input.ty.stored.contains(NodeKind::Document),
        Axis::AncestorOrSelf => *test == NodeTest::document(),
        _ => false,
    };
    (is_from_var && finds_one && input.ty.is_stored() && input.ty.occurrence == Occurrence::ONE).then_some(*axis)
}
