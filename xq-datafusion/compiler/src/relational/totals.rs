//! Running totals: the `sum`, `min` or `max` of the values of all that comes before an iteration, with no pairs listed.
//!
//! The values are folded in the order of the inequality. Doubles round by the order of their additions, so for their sum
//! that must be the order of the sequence too.

use xq_xdm::{AtomicType, CompareOp, Function, Result};

use super::comparisons::Compared;
use super::partners::Sides;
use super::scope::Loop;
use super::statistics::never_nests;
use super::{Aggregate, Composer, JoinKind, Rel, Running, Scalar};
use crate::core::{Axis, Clause, Expr, ExprKind};

/// Whether the function of a sequence is that of its last value and the function of the others.
pub(super) fn is_fold(function: &Function, arity: usize) -> bool {
    !function.has_statics() && matches!((function.name(), arity), ("sum", _) | ("min" | "max", 1))
}

impl<'q> Composer<'q> {
    /// The function of `values`, or nothing where there are none, if they are a `for` over such partners.
    pub(super) fn running_total(&mut self, call: &'q Expr, scope: &mut Loop<'q>) -> Result<Option<Scalar>> {
        let ExprKind::Call { function, arguments } = &call.kind else { return Ok(None) };
        let Some(values) = arguments.first().filter(|_| is_fold(function, arguments.len())) else { return Ok(None) };
        let ExprKind::Flwor { clauses, body } = &values.kind else { return Ok(None) };
        let first = clauses.iter().find(|clause| !matches!(clause, Clause::Let { .. }));
        let Some(first @ Clause::For { var, at, input, .. }) = first else { return Ok(None) };
        let mut own = self
            .reads(input, scope)
            .map_or_else(|| Loop::over(scope.rel), |variables| Loop { variables, ..Loop::over(scope.rel) });
        let step = self.axis_step(input, scope).filter(|step| step.goes_sideways() && clauses.len() == 1);
        if step.is_some() {
            own.variables.clear();
        }
        first.variables().into_iter().for_each(|var| own.bind(var, super::Column(0), Vec::new()));
        if self.reads(body, &own).is_none() || self.reason_to_evaluate(values).is_some() {
            return Ok(None);
        }
        let is_exact = match values.ty.atomic.only() {
            Some(AtomicType::Integer | AtomicType::Decimal) => true,
            Some(AtomicType::Untyped | AtomicType::Double | AtomicType::String) => function.name() != "sum",
            _ => false,
        };

        let mut sides = if let Some(step) = step {
            let is_in_order = !step.is_reversed
                && (step.axis == Axis::PrecedingSibling
                    || step.axis == Axis::Preceding && never_nests(step.test, self.node_counts));
            if first.variables().len() > 1
                || !(is_exact || is_in_order)
                || step.links.iter().any(Compared::has_duplicates)
            {
                return Ok(None);
            }
            let (mut sides, [_, candidate]) = self.sides_of_step(&step, input, scope)?;
            sides.right.bind(var, candidate.node, vec![candidate.node]);
            sides
        } else {
            let Some(linked) = self.linked(values, false, scope).filter(|linked| !linked.is_negated) else {
                return Ok(None);
            };
            let is_in_order = |Compared { sides: [_, own], op, .. }: &Compared<'q>| {
                let is_node =
                    own.is_var(var) && own.ty.is_stored() && self.resolved(input, scope).is_in_document_order();
                matches!(op, CompareOp::Gt | CompareOp::Ge) && (is_node || at.as_ref().is_some_and(|at| own.is_var(at)))
            };
            let Some(inequality) = linked.inequality.filter(|it| is_exact || is_in_order(it)) else { return Ok(None) };
            self.sides_of_join(&linked, &inequality)?.0
        };
        if self.can_fail(body) {
            self.keep_reached(&mut sides);
        }
        let argument = self.column(body, &mut sides.right)?;
        let fold = Running::Fold(function.clone(), self.plan.repr(argument), call.span);
        let (rel, total) = self.partners(&sides, fold, argument);
        let [total] = self.attach(scope, rel, &sides.identity, [total]);
        Ok(Some(total))
    }

    /// Keeps the right rows that are the partner of some left one.
    fn keep_reached(&mut self, Sides { left, right, keys, on: (a, op, b), .. }: &mut Sides<'q>) {
        let farthest = self.plan.fresh(self.plan.repr(*a));
        let extreme = if matches!(op, CompareOp::Gt | CompareOp::Ge) { Aggregate::Max(*a) } else { Aggregate::Min(*a) };
        let bounds =
            self.plan.add(Rel::Group { input: *left, keys: keys.clone(), aggregates: vec![(farthest, extreme)] });
        let on = vec![(*b, op.swapped(), farthest)];
        *right = right.with_rows(self.plan.add(Rel::Join {
            kind: JoinKind::Semi,
            left: right.rel,
            right: bounds,
            keys: keys.clone(),
            on,
        }));
    }
}
