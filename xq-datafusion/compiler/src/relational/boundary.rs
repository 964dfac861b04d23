//! What has no relational form, and runs in the evaluator as a function of the rows around it.

use std::sync::Arc;

use xq_xdm::{KindSet, NodeKind, Result};

use super::scope::{Loop, covers, keys_of, merged};
use super::{Composer, Repr, Scalar, ScalarOp};
use crate::core::{Axis, Clause, Expr, ExprKind, Native, Var};

const CALL: &str = "it calls a function that is recursive, or too large to inline";
const SIZE: &str = "its plan would be too large";
const NATIVE: &str = "this function or operator has no relational form";
const NAMESPACES: &str = "it constructs with namespace nodes, or copies without namespaces";
const IDENTITY: &str = "it asks for the identity of constructed nodes";
const SEARCH: &str = "it searches along an axis, and can stop at what it finds";
const NAVIGATION: &str = "it navigates constructed nodes";

fn is_constructed(expr: &Expr) -> bool {
    expr.ty.constructed != KindSet::EMPTY
}

fn walks_stored(expr: &Expr) -> bool {
    expr.descendants().any(|part| matches!(&part.kind, ExprKind::Step { input, .. } if input.ty.is_stored()))
}

/// How many of its first operands are evaluated whenever the expression is.
pub(super) fn certain_operands(expr: &Expr) -> usize {
    match &expr.kind {
        ExprKind::Native { op: Native::Try(_) | Native::Keep { defers: true }, .. } => 0,
        ExprKind::If { .. } | ExprKind::And(..) | ExprKind::Or(..) => 1,
        ExprKind::Flwor { clauses, .. } => usize::from(matches!(clauses.first(), Some(Clause::For { .. }))),
        _ => usize::MAX,
    }
}

/// Whether the expression itself asks for a constructed node's place in a tree, or for its identity.
pub(super) fn navigates(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Step { .. }
        | ExprKind::Ddo(_)
        | ExprKind::Intersect { .. }
        | ExprKind::CompareNodes { .. }
        | ExprKind::Map(_)
        | ExprKind::Native { .. }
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

/// Whether a value may have constructed nodes within a map, an array or a closure.
pub(super) fn hides(value: &Expr) -> bool {
    value.ty.functions && value.descendants().any(is_constructed)
}

/// Whether a loop goes over such values, and the identity of their nodes may matter. A plan makes a value once for many
/// iterations.
fn hides_nodes(flwor: &Expr) -> bool {
    let binds = |clause: &Clause| match clause {
        Clause::For { input, .. } => hides(input),
        Clause::GroupBy { rebound, .. } => {
            rebound.iter().any(|(_, source)| source.ty.functions) && flwor.descendants().any(is_constructed)
        }
        _ => false,
    };
    let compares = |expr: &Expr| match &expr.kind {
        ExprKind::Step { input, .. } => is_constructed(input) && input.ty.occurrence.may_be_many,
        ExprKind::Ddo(_) | ExprKind::Intersect { .. } | ExprKind::CompareNodes { .. } => navigates(expr),
        ExprKind::Apply { arguments, .. } => arguments.iter().any(|argument| argument.ty.functions),
        _ => false,
    };
    flwor.clauses().any(binds) && flwor.all_parts().any(compares)
}

/// Whether the expression itself puts the identity of a constructed node into a string, which outlives a call of the
/// evaluator.
fn names_a_node(expr: &Expr) -> bool {
    matches!(&expr.kind, ExprKind::Native { op: Native::Function("fn:generate-id", _), .. }) && navigates(expr)
}

impl<'q> Composer<'q> {
    fn generates_ids(&self, flwor: &Expr) -> bool {
        let in_functions = || self.functions.iter().flat_map(|function| function.body.all_parts()).any(names_a_node);
        flwor
            .all_parts()
            .any(|part| names_a_node(part) || matches!(part.kind, ExprKind::Apply { .. }) && in_functions())
    }

    pub(super) fn reason_to_evaluate(&self, expr: &'q Expr) -> Option<&'static str> {
        match &expr.kind {
            ExprKind::Apply { .. } => Some(CALL),
            ExprKind::Flwor { .. } | ExprKind::Sequence(_) | ExprKind::If { .. } if self.budget == 0 => Some(SIZE),
            ExprKind::Map(_) | ExprKind::Native { .. } => Some(NATIVE),
            ExprKind::Construct(it)
                if it.takes_namespaces || it.kind == NodeKind::Namespace || !(it.preserves && it.inherits) =>
            {
                Some(NAMESPACES)
            }
            ExprKind::Flwor { .. } if self.is_search(expr) => Some(SEARCH),
            ExprKind::Flwor { .. } if hides_nodes(expr) || self.generates_ids(expr) => Some(IDENTITY),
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
            clauses.push(Clause::Let { var, value: self.narrowed(value, false, scope, &mut inputs) });
        }
        let body = Expr::flwor(clauses, self.narrowed(expr, true, scope, &mut inputs));
        let read = body.free_variables();
        inputs.retain(|(var, _)| read.contains(var));

        let calls = body.all_parts().any(|part| matches!(part.kind, ExprKind::Apply { .. }));
        let called = self.functions.iter().filter(|_| calls).map(|function| &function.body);
        let is_given_nodes = inputs.iter().any(|(_, usage)| usage.ty.has_nodes() || usage.ty.functions);
        if is_given_nodes || called.chain([&body]).flat_map(Expr::all_parts).any(Expr::is_source) {
            self.evaluated.push((expr.span, reason));
        }
        let keys = Vec::from_iter(inputs.iter().map(|(_, usage)| self.reads(usage, scope).map(|read| keys_of(&read))));
        let all = keys.iter().fold(Vec::new(), |all, keys| merged(&all, keys.as_ref().unwrap_or(&scope.identity)));
        let is_steady = keys.iter().map(|keys| keys.as_ref().is_some_and(|keys| !covers(keys, &all)));
        let (variables, usages): (Vec<_>, Vec<&Expr>) =
            inputs.into_iter().zip(is_steady).map(|((var, usage), is_steady)| ((var, is_steady), usage)).unzip();
        let op = ScalarOp::Evaluate { functions: self.functions.clone(), variables, body: Arc::new(body) };
        Ok(Scalar { op, args: self.values(usages, scope)?, repr, span: expr.span })
    }

    /// `expr`, with a new variable among `inputs` for each largest part that the plan can compute beforehand.
    fn narrowed(
        &mut self,
        expr: &'q Expr,
        is_certain: bool,
        scope: &Loop<'q>,
        inputs: &mut Vec<(Var, &'q Expr)>,
    ) -> Expr {
        let mut copy = expr.clone();
        let mut pending = vec![(expr, &mut copy, is_certain)];
        while let Some((part, place, is_certain)) = pending.pop() {
            if self.can_precede(part, is_certain, scope) {
                let var = Var { id: self.next_variable, name: "found".into() };
                self.next_variable += 1;
                *place = Expr::var(var.clone(), part.ty, part.span);
                inputs.push((var, part));
            } else if !self.is_search(part) {
                let certain = if is_certain { certain_operands(part) } else { 0 };
                let operands = part.children().into_iter().zip(place.children_mut()).enumerate();
                pending.extend(operands.map(|(index, (operand, place))| (operand, place, index < certain)));
            }
        }
        copy
    }

    /// Whether a value has constructed nodes, or is a function item that may share some with another variable.
    fn holds_constructed(&self, value: &Expr) -> bool {
        let is_shared =
            |var: &Var| self.lets.get(&var.id).is_some_and(|other| crate::with_stack(|| self.holds_constructed(other)));
        is_constructed(value) || value.ty.functions && value.free_variables().iter().any(is_shared)
    }

    /// Whether the plan can compute `part` beforehand, with no node that the evaluator must know again.
    fn can_precede(&self, part: &'q Expr, is_certain: bool, scope: &Loop<'q>) -> bool {
        if !walks_stored(part) || self.reads(part, scope).is_none() {
            false
        } else if !is_certain {
            !part.descendants().any(is_constructed) && !self.can_fail(part)
        } else {
            self.reason_to_evaluate(part).is_none()
                && (part.makes_own_nodes()
                    || !(self.holds_constructed(part) || part.ty.functions && part.descendants().any(is_constructed)))
        }
    }

    /// Sorts the free variables of `expr` into those that the evaluator binds, each after those that it reads, and
    /// those that the plan passes in, each with an expression that reads it.
    fn gather(&self, expr: &'q Expr, lets: &mut Vec<(Var, &'q Expr)>, inputs: &mut Vec<(Var, &'q Expr)>) {
        for var in expr.free_variables() {
            if lets.iter().chain(inputs.iter()).any(|(known, _)| *known == var) {
                continue;
            }
            match self.lets.get(&var.id) {
                Some(&value)
                    if self.holds_constructed(value)
                        || matches!(value.kind, ExprKind::Native { op: Native::Kept, .. }) =>
                {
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
