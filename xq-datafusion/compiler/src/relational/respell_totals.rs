//! Spells a total of what comes before an iteration as one loop over its partners, which `totals.rs` then finds.

use xq_xdm::{CompareOp, FUNCTIONS_NS, Function, Occurrence};

use super::comparisons::Compared;
use super::respell::{Speller, each, is_ranked, varies_beside};
use super::rows::only_lets;
use super::statistics::never_nests;
use super::totals::is_fold;
use crate::core::{Axis, Clause, Expr, ExprKind, NodeTest, Var};

/// How the items of a loop lie, which says whether steps from each of them give what one step from all does.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Order {
    Any,
    /// Distinct nodes in document order.
    Document,
    /// Likewise, and none lies in another.
    Apart,
}

impl Speller<'_> {
    /// A test that all of `nodes` pass, if they are distinct and in document order.
    pub(super) fn test_of_sorted(&self, nodes: &Expr) -> Option<NodeTest> {
        match &nodes.unfiltered().kind {
            ExprKind::Step { test, .. } => Some(test.clone()),
            ExprKind::Ddo(_) => Some(NodeTest::default()),
            ExprKind::Var(var) => self.sorted.get(&var.id).cloned(),
            _ => None,
        }
    }

    /// `sum($s[position() <= $i]/a)` becomes `sum(for $x at $p in $s where $p <= $i return data($x/a))`, which is a running total.
    /// So does a total of the nodes on a sibling axis, `following` or `preceding`.
    pub(super) fn total_of_loop(&mut self, expr: &Expr) -> Option<Expr> {
        let ExprKind::Call { function, arguments } = &expr.kind else { return None };
        let (values, others) = arguments.split_first().filter(|_| is_fold(function, arguments.len()))?;
        let values = match self.as_loop(values) {
            Some((clauses, body, _)) => Expr::flwor(clauses, body),
            // `sum((A, B))` is `sum((sum(A, ()), B))`.
            None => {
                let [before, rest] = in_two(values, false)?;
                let (clauses, body, _) = self.as_loop(&before)?;
                let (before, span) = (Expr::flwor(clauses, body), expr.span);
                let total = match function.name() {
                    "sum" => {
                        Expr::call(Function::lookup(FUNCTIONS_NS, "sum", 2)?, vec![before, Expr::empty(span)], span)
                    }
                    _ => Expr::call(function.clone(), vec![before], span),
                };
                Expr::new(ExprKind::Sequence(vec![total, rest]), span)
            }
        };
        Some(Expr::call(function.clone(), [&[values], others].concat(), expr.span))
    }

    /// The clauses of the loop over partners from which `expr` starts, and what it gives for each.
    fn as_loop(&mut self, expr: &Expr) -> Option<(Vec<Clause>, Expr, Order)> {
        let order = |nodes| match self.test_of_sorted(nodes) {
            Some(test) if never_nests(&test, self.node_counts) => Order::Apart,
            test => test.map_or(Order::Any, |_| Order::Document),
        };
        if let Some(ExprKind::Step { axis, .. }) =
            expr.sorted_source().filter(|step| is_ranked(step)).map(|step| &step.kind)
        {
            let order = if matches!(axis, Axis::Following | Axis::Preceding) { order(expr) } else { Order::Apart };
            let (var, node) = self.variable("other", expr.ty.item(), expr.span);
            return Some((vec![each(&var, expr.clone())], node, order));
        }
        // Nodes below starts that lie apart are in order as they come.
        if let ExprKind::Ddo(nodes) = &expr.kind
            && let ExprKind::Flwor { clauses, body } = &nodes.kind
            && let [Clause::For { var, at: None, last: None, allowing_empty: false, input }] = &clauses[..]
            && are_children(body, var)
        {
            let (outer, starts, Order::Apart) = crate::with_stack(|| self.as_loop(input))? else { return None };
            return Some((outer, for_each(var, starts, body), Order::Apart));
        }
        let (input, clauses, body) = match &expr.kind {
            ExprKind::Atomize(input) | ExprKind::Step { input, .. } => (&**input, &[][..], expr),
            ExprKind::Flwor { clauses, body } => match &clauses[..] {
                _ if only_lets(clauses) => {
                    let (inner, body, order) = crate::with_stack(|| self.as_loop(body))?;
                    return Some(([clauses.clone(), inner].concat(), body, order));
                }
                [first @ Clause::For { var, input, .. }, later @ ..]
                    if later.iter().any(|clause| bounds(clause, first)) =>
                {
                    let is_filter = body.is_var(var) && later.iter().all(|clause| matches!(clause, Clause::Where(_)));
                    return Some((
                        clauses.clone(),
                        Expr::clone(body),
                        if is_filter { order(input) } else { Order::Any },
                    ));
                }
                [Clause::For { at: None, last: None, allowing_empty: false, input, .. }] => {
                    (input, &clauses[..], &**body)
                }
                _ => return None,
            },
            _ => return None,
        };
        let (outer, items, order) = crate::with_stack(|| self.as_loop(input))?;
        let (result, order) = match (&expr.kind, clauses) {
            (_, [Clause::For { var, .. }]) => (for_each(var, items, body), Order::Any),
            (ExprKind::Step { axis: axis @ Axis::Attribute, test, .. }, _) if order >= Order::Document => {
                (items.step(*axis, test.clone()), Order::Apart)
            }
            (ExprKind::Step { axis, test, .. }, _) if order == Order::Apart && axis.goes_down() => {
                (items.step(*axis, test.clone()), if *axis == Axis::Child { Order::Apart } else { Order::Document })
            }
            (ExprKind::Atomize(_), _) => (items.wrap(ExprKind::Atomize), Order::Any),
            _ => return None,
        };
        Some((outer, result, order))
    }
}

/// Whether `clause` is an inequality with something that changes while what the `for` filters stays.
fn bounds(clause: &Clause, each: &Clause) -> bool {
    let (Clause::Where(condition), Clause::For { input, .. }) = (clause, each) else { return false };
    let input = input.unfiltered();
    let is_outer = |side: &&Expr| {
        varies_beside(side, input) && !side.free_variables().iter().any(|var| each.variables().contains(&var))
    };
    Compared::read(condition)
        .is_some_and(|compared| compared.op != CompareOp::Eq && compared.sides.iter().any(is_outer))
}

fn for_each(var: &Var, items: Expr, body: &Expr) -> Expr {
    let is_one = items.ty.occurrence == Occurrence::ONE;
    Expr::flwor(
        vec![if is_one { Clause::Let { var: var.clone(), value: items } } else { each(var, items) }],
        body.clone(),
    )
}

/// Whether `nodes` are some of the children of `parent`, in their order.
fn are_children(nodes: &Expr, parent: &Var) -> bool {
    match &nodes.kind {
        ExprKind::Step { input, axis: Axis::Child, .. } => input.is_var(parent),
        ExprKind::Flwor { clauses, body } => match &clauses[..] {
            [Clause::For { var, allowing_empty: false, input, .. }, later @ ..] => {
                body.is_var(var)
                    && later.iter().all(|clause| matches!(clause, Clause::Where(_)))
                    && are_children(input, parent)
            }
            _ => false,
        },
        _ => false,
    }
}

/// The first part of `expr` and the rest, if it starts from two operands. Where those are `sorted` as nodes, they must be a node
/// and its preceding siblings.
fn in_two(expr: &Expr, sorted: bool) -> Option<[Expr; 2]> {
    let precedes = |siblings: &Expr, node: &Expr| {
        let step = siblings.sorted_source().filter(|step| is_ranked(step)).map(|step| &step.kind);
        matches!((step, &node.kind), (Some(ExprKind::Step { input, axis: Axis::PrecedingSibling, .. }), ExprKind::Var(var)) if input.is_var(var))
    };
    crate::with_stack(|| match &expr.kind {
        ExprKind::Atomize(input) => Some(in_two(input, sorted)?.map(|part| part.wrap(ExprKind::Atomize))),
        ExprKind::Ddo(input) => in_two(input, true),
        ExprKind::Step { input, axis: axis @ (Axis::Child | Axis::Attribute), test } => {
            Some(in_two(input, true)?.map(|part| part.step(*axis, test.clone())))
        }
        ExprKind::Sequence(parts) => match &parts[..] {
            [first, second] if !sorted || precedes(first, second) => Some([first.clone(), second.clone()]),
            [first, second] if precedes(second, first) => Some([second.clone(), first.clone()]),
            _ => None,
        },
        _ => None,
    })
}
