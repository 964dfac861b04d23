//! What has no relational form, and runs in the evaluator as a function of the rows around it.

use std::sync::Arc;

use xq_xdm::{KindSet, Result};

use super::scope::Loop;
use super::{Composer, Repr, Scalar, ScalarOp};
use crate::core::{Axis, Clause, Expr, ExprKind, Var};

const RECURSION: &str = "it calls a recursive function";
const NAVIGATION: &str = "it navigates constructed nodes";

fn is_constructed(expr: &Expr) -> bool {
    expr.ty.constructed != KindSet::EMPTY
}

fn walks_only_stored(expr: &Expr) -> bool {
    !expr.descendants().any(is_constructed) && expr.descendants().any(|part| matches!(part.kind, ExprKind::Step { .. }))
}

/// Whether the expression itself asks for a constructed node's place in a tree, or for its identity.
fn navigates(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Step { .. }
        | ExprKind::Ddo(_)
        | ExprKind::Intersect { .. }
        | ExprKind::CompareNodes { .. }
        | ExprKind::Apply { .. } => expr.children().into_iter().any(is_constructed),
        _ => false,
    }
}

/// In a column, a constructed node is a value without a parent or an identity. A `for` may hold its nodes so if
/// there is only one such variable, and all that is asked of it lies inside it.
fn needs_identity(flwor: &Expr, clauses: &[Clause]) -> bool {
    let holds = |clause: &Clause| match clause {
        Clause::For { input, .. } => usize::from(is_constructed(input)),
        Clause::GroupBy { rebound, .. } => 2 * usize::from(rebound.iter().any(|(_, source)| is_constructed(source))),
        _ => 0,
    };
    if clauses.iter().all(|clause| holds(clause) == 0) {
        return false;
    }
    let is_alone = flwor.clauses().map(holds).sum::<usize>() == 1;
    let looks_inside = |expr: &Expr| match &expr.kind {
        ExprKind::Step { input, axis, .. } => {
            let is_inward = matches!(
                axis,
                Axis::Child | Axis::Attribute | Axis::Descendant | Axis::DescendantOrSelf | Axis::SelfNode
            );
            is_inward && matches!(input.kind, ExprKind::Step { .. } | ExprKind::Var(_))
        }
        _ => false,
    };
    flwor.descendants().any(|expr| navigates(expr) && !(is_alone && looks_inside(expr)))
}

impl<'q> Composer<'q> {
    pub(super) fn reason_to_evaluate(&self, expr: &Expr) -> Option<&'static str> {
        match &expr.kind {
            ExprKind::Apply { .. } => Some(RECURSION),
            ExprKind::Flwor { clauses, .. } => needs_identity(expr, clauses).then_some(NAVIGATION),
            _ => navigates(expr).then_some(NAVIGATION),
        }
    }

    pub(super) fn evaluate(
        &mut self,
        expr: &'q Expr,
        reason: &'static str,
        repr: Repr,
        scope: &mut Loop<'q>,
    ) -> Result<Scalar> {
        // A `let` variable with constructed nodes goes along as its expression, so that they keep their identity.
        let (mut lets, mut inputs) = (Vec::new(), Vec::new());
        self.gather(expr, &mut lets, &mut inputs);
        let mut clauses = Vec::new();
        for (var, value) in lets {
            clauses.push(Clause::Let { var, value: self.narrowed(value, scope, &mut inputs) });
        }
        let body = Expr::flwor(clauses, self.narrowed(expr, scope, &mut inputs));
        let read = body.free_variables();
        inputs.retain(|(var, _)| read.contains(var));

        let called = if body.descendants().any(|e| matches!(e.kind, ExprKind::Apply { .. })) {
            &self.functions[..]
        } else {
            &[]
        };
        let all = called.iter().map(|function| &function.body).chain([&body]).flat_map(Expr::descendants);
        if { all }.any(|part| part.ty.has_nodes()) {
            self.evaluated.push((expr.span, reason));
        }
        let (variables, usages): (Vec<Var>, Vec<&Expr>) = inputs.into_iter().unzip();
        let op = ScalarOp::Evaluate { functions: self.functions.clone(), variables, body: Arc::new(body) };
        Ok(Scalar { op, args: self.values(usages, scope)?, repr, span: expr.span })
    }

    /// `expr`, with a new variable among `inputs` for each largest part that the plan can compute beforehand.
    fn narrowed(&mut self, expr: &'q Expr, scope: &Loop<'q>, inputs: &mut Vec<(Var, &'q Expr)>) -> Expr {
        let mut copy = expr.clone();
        let mut pending = vec![(expr, &mut copy)];
        while let Some((part, place)) = pending.pop() {
            if walks_only_stored(part) && self.reads(part, scope).is_some() && !self.can_fail(part) {
                let var = Var { id: self.next_variable, name: "found".into() };
                self.next_variable += 1;
                *place = Expr::var(var.clone(), part.ty, part.span);
                inputs.push((var, part));
            } else {
                pending.extend(part.children().into_iter().zip(place.children_mut()));
            }
        }
        copy
    }

    /// Sorts the free variables of `expr` into those that the evaluator binds, each after those that it reads, and
    /// those that the plan passes in, each with an expression that reads it.
    fn gather(&self, expr: &'q Expr, lets: &mut Vec<(Var, &'q Expr)>, inputs: &mut Vec<(Var, &'q Expr)>) {
        for var in expr.free_variables() {
            if lets.iter().chain(inputs.iter()).any(|(known, _)| *known == var) {
                continue;
            }
            match self.lets.get(&var.id) {
                Some(&value) if is_constructed(value) => {
                    crate::with_stack(|| self.gather(value, lets, inputs));
                    lets.push((var, value));
                }
                _ => {
                    let usage =
                        expr.descendants().find(|part| matches!(&part.kind, ExprKind::Var(used) if *used == var));
                    inputs.extend(usage.map(|usage| (var, usage)));
                }
            }
        }
    }
}
