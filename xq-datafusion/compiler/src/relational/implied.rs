//! What a condition over both sides of a product says of them, in a form that a join can run.

use xq_xdm::{Atomic, CompareOp, Comparison};

use super::comparisons::Compared;
use super::scope::Loop;
use super::{Column, Composer};
use crate::core::{Clause, Expr, ExprKind};

pub(super) enum Implied<'q> {
    Across(Compared<'q>),
    OnSide(usize, &'q Expr),
    /// The comparison holds, and can fail unless these conditions on one side each are tested first.
    Guarded(Vec<(usize, &'q Expr)>, Compared<'q>),
    /// The comparison holds for some tuple of these `for` clauses, each of which extends one side.
    Within(Vec<(usize, &'q Clause)>, Compared<'q>),
}

/// The operands of a chain of `or`, or of `and`.
fn operands(condition: &Expr, of_or: bool) -> Vec<&Expr> {
    let (mut pending, mut found) = (vec![condition], Vec::new());
    while let Some(part) = pending.pop() {
        match (&part.kind, of_or) {
            (ExprKind::Or(first, second), true) | (ExprKind::And(first, second), false) => {
                pending.extend([&**second, first]);
            }
            _ => found.push(part),
        }
    }
    found
}

/// Sequences that have an item wherever `condition` is true.
fn required_items(condition: &Expr) -> Vec<&Expr> {
    match &condition.kind {
        ExprKind::Exists(items) => vec![items],
        ExprKind::Boolean(operand) => required_items(operand),
        ExprKind::Call { function, arguments } => {
            let Some(Comparison::General(op) | Comparison::Value(op)) = function.as_comparison() else {
                return Vec::new();
            };
            let [a, b] = &arguments[..] else { return Vec::new() };
            match (&a.kind, op, &b.kind) {
                (ExprKind::Count(items), CompareOp::Gt, ExprKind::Literal(Atomic::Integer(0..)))
                | (ExprKind::Count(items), CompareOp::Ge | CompareOp::Eq, ExprKind::Literal(Atomic::Integer(1..)))
                | (ExprKind::Count(items), CompareOp::Ne, ExprKind::Literal(Atomic::Integer(0))) => vec![items],
                _ => vec![a, b],
            }
        }
        _ => Vec::new(),
    }
}

type Nested<'q> = (Vec<(usize, &'q Clause)>, Compared<'q>);

impl<'q> Composer<'q> {
    /// The condition itself, if it reads one side or compares the two.
    pub(super) fn implied(&self, condition: &'q Expr, loops: &[Loop<'q>; 2]) -> Option<Implied<'q>> {
        let is_in = |expr, side: usize| self.reads(expr, &loops[side]).is_some();
        if let Some(side) = (0..2).find(|&side| is_in(condition, side)) {
            return Some(Implied::OnSide(side, condition));
        }
        let compared = Compared::read(self.resolved(condition, &loops[0]))?;
        let across = [compared, compared.swapped()].into_iter().find(|c| is_in(c.sides[0], 0) && is_in(c.sides[1], 1));
        across.map(Implied::Across)
    }

    /// For each operand of an `or`, something that it implies.
    ///
    /// Only the very first operand is evaluated for every pair, so only that may be one that can fail.
    pub(super) fn alternatives(&self, condition: &'q Expr, loops: &[Loop<'q>; 2]) -> Option<Vec<Implied<'q>>> {
        let alternative = |(index, operand)| {
            let parts = operands(operand, false).into_iter().enumerate();
            let safe = parts.filter(|&(place, part)| index + place == 0 || !self.can_fail(part));
            let nested = |part| self.in_condition(part, loops).map(|(fors, compared)| Implied::Within(fors, compared));
            let found = safe.filter_map(|(_, part)| self.implied(part, loops).or_else(|| nested(part)));
            found.chain((index == 0).then(|| self.guarded(operand, loops)).flatten()).min_by_key(
                |implied| match implied {
                    Implied::Across(compared) | Implied::Guarded(_, compared) | Implied::Within(_, compared) => {
                        u8::from(compared.op != CompareOp::Eq)
                    }
                    Implied::OnSide(..) => 2,
                },
            )
        };
        operands(self.resolved(condition, &loops[0]), true).into_iter().enumerate().map(alternative).collect()
    }

    /// The first comparison of the two sides in a chain of `and`, if only conditions on one side precede it.
    fn guarded(&self, condition: &'q Expr, loops: &[Loop<'q>; 2]) -> Option<Implied<'q>> {
        let mut guards = Vec::new();
        for part in operands(condition, false) {
            match self.implied(part, loops)? {
                Implied::OnSide(side, guard) => guards.push((side, guard)),
                Implied::Across(compared) => return Some(Implied::Guarded(guards, compared)),
                _ => break,
            }
        }
        None
    }

    fn in_condition(&self, condition: &'q Expr, loops: &[Loop<'q>; 2]) -> Option<Nested<'q>> {
        match self.implied(condition, loops) {
            Some(Implied::Across(compared)) if !self.can_fail(condition) => Some((Vec::new(), compared)),
            Some(_) => None,
            None => {
                let required = required_items(self.resolved(condition, &loops[0]));
                required.into_iter().find_map(|items| self.in_items(items, loops))
            }
        }
    }

    /// A comparison that holds wherever there are any `items`.
    fn in_items(&self, items: &'q Expr, loops: &[Loop<'q>; 2]) -> Option<Nested<'q>> {
        let (clauses, body) = match &self.resolved(items, &loops[0]).kind {
            ExprKind::Step { input, .. } | ExprKind::Ddo(input) | ExprKind::Atomize(input) => {
                return crate::with_stack(|| self.in_items(input, loops));
            }
            ExprKind::Flwor { clauses, body } => (clauses, body),
            _ => return None,
        };
        let (first @ Clause::For { var, input, allowing_empty: false, .. }, later) = clauses.split_first()? else {
            return None;
        };
        let side = match loops.each_ref().map(|side| self.reads(input, side).is_some()) {
            [false, false] => return crate::with_stack(|| self.in_items(input, loops)),
            [left, right] if left != right && !self.can_fail(input) => usize::from(right),
            _ => return None,
        };
        let mut loops = loops.clone();
        loops[side].bind(var, Column(0), Vec::new());
        let conditions = later.iter().filter_map(|c| if let Clause::Where(c) = c { Some(c) } else { None });
        let (mut fors, compared) = crate::with_stack(|| {
            let found = conditions.filter_map(|condition| self.in_condition(condition, &loops));
            found.min_by_key(|(_, compared)| compared.op != CompareOp::Eq).or_else(|| self.in_items(body, &loops))
        })?;
        fors.insert(0, (side, first));
        Some((fors, compared))
    }
}
