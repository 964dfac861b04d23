//! Finds the joins in a query: a `for` whose input does not depend on the whole loop, and a comparison across the two.
//!
//! Each side is evaluated alone. What can fail runs on a side only where the other side has rows, and only after the
//! conditions that were written before it.

use xq_xdm::{ArithmeticOp, CompareOp, Function, Occurrence, Result};

use super::comparisons::{Compared, Keyed};
use super::implied::Implied;
use super::rows::{integer, otherwise};
use super::scope::{Loop, covers, keys_of, merged, scalar};
use super::{Aggregate, Column, Composer, JoinKind, Rel, RelId, Repr, ScalarOp};
use crate::core::{Clause, Expr, ExprKind};

/// The two sides of a `for`: the loop so far, and the iterations of the `for` for each value of `keys`.
struct Sides<'q> {
    loops: [Loop<'q>; 2],
    keys: Vec<Column>,
    order: Vec<Column>,
    link: Option<Link<'q>>,
}

enum Link<'q> {
    /// A comparison, and further equalities.
    All(Compared<'q>, Vec<Compared<'q>>),
    /// For each operand of an `or`, something that it implies.
    Any(Vec<Implied<'q>>),
}

impl<'q> Composer<'q> {
    /// Runs a `for` clause, and adds the `later` conditions that it could take to `applied`. Returns its order.
    pub(super) fn join_for(
        &mut self,
        clause: &'q Clause,
        later: &'q [Clause],
        scope: &mut Loop<'q>,
        applied: &mut Vec<&'q Expr>,
    ) -> Result<Vec<Column>> {
        let Some(Sides { mut loops, keys, order, link }) = self.sides(clause, later, scope, applied)? else {
            return self.iterate(clause, later, scope);
        };
        let identity = merged(&loops[0].identity, &order);
        let rel = match link {
            None => self.join(JoinKind::Inner, loops[0].rel, loops[1].rel, &keys),
            Some(Link::All(first, others)) => {
                let input = self.pairs(&first, &others, &mut loops, &keys)?;
                let has_duplicates = others.iter().chain([&first]).any(Compared::has_duplicates);
                if has_duplicates { self.plan.add(Rel::Distinct { input, keys: identity.clone() }) } else { input }
            }
            Some(Link::Any(alternatives)) => self.pairs_of_any(&alternatives, &loops, &keys)?,
        };
        let [left, right] = loops;
        *scope = Loop { rel, base: rel, identity, variables: [left.variables, right.variables].concat() };
        Ok(order)
    }

    fn pairs(
        &mut self,
        first: &Compared<'q>,
        others: &[Compared<'q>],
        loops: &mut [Loop<'q>; 2],
        keys: &[Column],
    ) -> Result<RelId> {
        let Keyed { left, right, keys, on } = self.keyed_on_all(first, others, loops, keys)?;
        Ok(self.plan.add(Rel::Join { kind: JoinKind::Inner, left, right, keys, on: Some(on) }))
    }

    fn pairs_of_any(&mut self, alternatives: &[Implied<'q>], loops: &[Loop<'q>; 2], keys: &[Column]) -> Result<RelId> {
        let both = merged(&loops[0].identity, &loops[1].identity);
        let mut parts = Vec::new();
        for alternative in alternatives {
            let mut loops = loops.clone();
            let pairs = match *alternative {
                Implied::Across(compared) => self.pairs(&compared, &[], &mut loops, keys)?,
                Implied::Within(ref fors, compared) => {
                    for &(side, clause) in fors {
                        self.iterate(clause, &[], &mut loops[side])?;
                    }
                    self.pairs(&compared, &[], &mut loops, keys)?
                }
                Implied::OnSide(side, condition) => {
                    self.filter_side(condition, &mut loops, side, keys)?;
                    self.join(JoinKind::Inner, loops[0].rel, loops[1].rel, keys)
                }
            };
            parts.push(self.keep(pairs, &both));
        }
        let input = self.plan.add(Rel::Union(parts));
        let pairs = self.plan.add(Rel::Distinct { input, keys: both });
        Ok(loops.iter().fold(pairs, |rel, side| self.join(JoinKind::Inner, rel, side.rel, &side.identity)))
    }

    /// Where the first of `clauses` would make a product with the loop, a later `for` that joins with the loop instead.
    /// Run first, that one may link the two.
    pub(super) fn linking_for(
        &mut self,
        clauses: &'q [Clause],
        scope: &Loop<'q>,
        applied: &[&'q Expr],
    ) -> Result<Option<usize>> {
        let run =
            clauses.iter().take_while(|c| matches!(c, Clause::Let { .. } | Clause::For { allowing_empty: false, .. }));
        // Only inputs that cannot fail may change places.
        let is_movable = |clause: &&'q Clause| !matches!(clause, Clause::For { input, .. } if self.can_fail(input));
        let is_pending =
            |(_, clause): &(usize, &Clause)| matches!(clause, Clause::For { var, .. } if scope.binding(var).is_none());
        let others: Vec<_> = run.take_while(is_movable).enumerate().skip(1).filter(is_pending).collect();
        let mut joins = |clause, later| {
            self.sides(clause, later, scope, &mut applied.to_vec()).map(|sides| sides.map(|s| s.link.is_some()))
        };
        if others.is_empty() || joins(&clauses[0], &clauses[1..])? != Some(false) {
            return Ok(None);
        }
        for (index, clause) in others {
            if joins(clause, clauses)? == Some(true) {
                return Ok(Some(index));
            }
        }
        Ok(None)
    }

    /// `None` where the `for` has another input in each iteration, so that there is no product to avoid.
    fn sides(
        &mut self,
        clause: &'q Clause,
        later: &'q [Clause],
        scope: &Loop<'q>,
        applied: &mut Vec<&'q Expr>,
    ) -> Result<Option<Sides<'q>>> {
        let Clause::For { input, allowing_empty: false, .. } = clause else { return Ok(None) };
        if self.reads(input, scope).is_none_or(|read| covers(&keys_of(&read), &scope.identity)) {
            return Ok(None);
        }
        let mut right = self.loop_for(input, scope);
        let keys = right.identity.clone();
        let order = self.iterate(clause, later, &mut right)?;
        let mut sides = Sides { loops: [scope.clone(), right], keys, order, link: None };

        // Once anything is passed over, a condition that is taken would see rows that it does not see as written.
        let mut is_ahead = false;
        for clause in later {
            let condition = match clause {
                Clause::Where(condition) if applied.iter().any(|done| std::ptr::eq(*done, condition)) => continue,
                Clause::Where(condition) => condition,
                Clause::Let { .. } | Clause::OrderBy(_) => continue,
                Clause::For { .. } => {
                    is_ahead = true;
                    continue;
                }
                _ => break,
            };
            if (is_ahead && self.can_fail(condition)) || !self.take(condition, &mut sides)? {
                is_ahead = true;
                continue;
            }
            applied.push(condition);
            is_ahead |= sides.link.is_some();
        }
        Ok(Some(sides))
    }

    /// Filters one side by a condition that reads only that side, or links the sides by it. Returns whether that
    /// settles the condition.
    fn take(&mut self, condition: &'q Expr, sides: &mut Sides<'q>) -> Result<bool> {
        let compared = match self.implied(condition, &sides.loops) {
            Some(Implied::OnSide(side, _)) => {
                self.filter_side(condition, &mut sides.loops, side, &sides.keys)?;
                return Ok(true);
            }
            Some(Implied::Across(compared)) => compared,
            Some(Implied::Within(..)) | None => {
                if sides.link.is_none() {
                    sides.link = self.alternatives(condition, &sides.loops).map(Link::Any);
                }
                return Ok(false);
            }
        };
        match &mut sides.link {
            Some(Link::All(_, others)) if compared.op == CompareOp::Eq => others.push(compared),
            Some(Link::All(first, others)) if first.op == CompareOp::Eq => {
                others.push(std::mem::replace(first, compared));
            }
            Some(Link::Any(_)) if compared.op == CompareOp::Eq => sides.link = Some(Link::All(compared, Vec::new())),
            Some(_) => return Ok(false),
            None => sides.link = Some(Link::All(compared, Vec::new())),
        }
        Ok(compared.is_exact)
    }

    fn filter_side(
        &mut self,
        condition: &'q Expr,
        loops: &mut [Loop<'q>; 2],
        side: usize,
        keys: &[Column],
    ) -> Result<()> {
        if self.can_fail(condition) {
            self.guard(loops, side, keys);
        }
        self.filter(condition, &mut loops[side])
    }

    /// The number of items of a FLWOR that is one join on an inequality, or on the negation of one, as in `every`: a
    /// table, its keys, and the number's column.
    pub(super) fn count_partners(
        &mut self,
        items: &'q Expr,
        scope: &Loop<'q>,
    ) -> Result<Option<(RelId, Vec<Column>, Column)>> {
        let ExprKind::Flwor { clauses, body } = &items.kind else { return Ok(None) };
        let mut acting = clauses.iter().enumerate().filter(|(_, clause)| !matches!(clause, Clause::Let { .. }));
        let Some((index, first @ Clause::For { .. })) = acting.next() else { return Ok(None) };
        let conditions = acting.map(|(_, clause)| if let Clause::Where(c) = clause { Some(c) } else { None });
        let Some(conditions) = conditions.collect::<Option<Vec<_>>>() else { return Ok(None) };
        let is_inequality = |condition: &'q Expr| Compared::read(condition).is_some_and(|c| c.op != CompareOp::Eq);
        let negated = match conditions.last().map(|condition| &condition.kind) {
            Some(ExprKind::Not(operand)) if is_inequality(operand) => Some(&**operand),
            _ => None,
        };
        if body.ty.occurrence != Occurrence::ONE || !conditions.iter().copied().chain(negated).any(is_inequality) {
            return Ok(None);
        }
        let (scope, mut applied) = (self.loop_for(items, scope), Vec::new());
        let Some(mut sides) = self.sides(first, &clauses[index + 1..], &scope, &mut applied)? else { return Ok(None) };
        let is_negated = match (negated, &sides.link, conditions.len() - applied.len()) {
            (_, _, 0) => false,
            (Some(operand), None, 1) if applied.iter().zip(&conditions).all(|(a, b)| std::ptr::eq(*a, *b)) => {
                if !self.take(operand, &mut sides)? {
                    return Ok(None);
                }
                true
            }
            _ => return Ok(None),
        };
        let Sides { mut loops, keys, link: Some(Link::All(first, others)), .. } = sides else { return Ok(None) };
        if first.op == CompareOp::Eq || others.iter().any(Compared::has_duplicates) {
            return Ok(None);
        }
        let [mut outer, inner] = loops.clone();
        let Keyed { left, right, keys: all_keys, on } = self.keyed_on_all(&first, &others, &mut loops, &keys)?;
        let column = self.plan.fresh(Repr::Integer);
        let counted = self.plan.add(Rel::CountPartners { left, right, keys: all_keys, on, column });
        if !is_negated {
            return Ok(Some((counted, scope.identity, column)));
        }
        let total = self.plan.fresh(Repr::Integer);
        let totals = Rel::Group { input: inner.rel, keys: keys.clone(), aggregates: vec![(total, Aggregate::Count)] };
        let totals = self.plan.add(totals);
        let [total] = self.attach(&mut outer, totals, &keys, [total]);
        let [partners] = self.attach(&mut outer, counted, &scope.identity, [column]);
        let subtract = ScalarOp::Call(Function::arithmetic(ArithmeticOp::Subtract));
        let counts = [total, partners].map(|count| otherwise(count, integer(0)));
        let rest = self.compute(&mut outer.rel, scalar(subtract, counts.into(), Repr::Integer));
        Ok(Some((outer.rel, scope.identity, rest)))
    }
}
