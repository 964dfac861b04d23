//! Counts the partners that an inequality finds for each iteration, with no pairs listed.

use xq_xdm::{ArithmeticOp, CompareOp, Function, Occurrence, Result};

use super::comparisons::{Compared, Keyed};
use super::implied::Implied;
use super::rows::{integer, otherwise};
use super::scope::{Loop, covers, keys_of, scalar};
use super::{Aggregate, Column, Composer, Rel, RelId, Repr, ScalarOp};
use crate::core::{Clause, Expr, ExprKind};

impl<'q> Composer<'q> {
    /// The number of items of a FLWOR that is one join on an inequality, or on the negation of one, as in `every`: a
    /// table, its keys, and the number's column.
    pub(super) fn count_partners(
        &mut self,
        items: &'q Expr,
        scope: &Loop<'q>,
    ) -> Result<Option<(RelId, Vec<Column>, Column)>> {
        let ExprKind::Flwor { clauses, body } = &items.kind else { return Ok(None) };
        let mut acting = clauses.iter().enumerate().filter(|(_, clause)| !matches!(clause, Clause::Let { .. }));
        let Some((index, first @ Clause::For { input, allowing_empty: false, .. })) = acting.next() else {
            return Ok(None);
        };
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

        let scope = self.loop_for(items, scope);
        if self.has_shared(clauses)
            || self.reads(input, &scope).is_none_or(|read| covers(&keys_of(&read), &scope.identity))
        {
            return Ok(None);
        }
        let mut right = self.loop_for(input, &scope);
        let keys = right.identity.clone();
        // Nothing is composed before all conditions are known to fit.
        let mut loops = [scope.clone(), right.clone()];
        first.variables().into_iter().for_each(|var| loops[1].bind(var, Column(0), Vec::new()));
        let (mut filters, mut links, mut is_negated) = (Vec::new(), Vec::new(), false);
        for (place, &condition) in conditions.iter().enumerate() {
            let negated = negated.filter(|_| links.is_empty() && place + 1 == conditions.len());
            match (self.implied(condition, &loops), negated.and_then(|operand| self.implied(operand, &loops))) {
                _ if !links.is_empty() && self.can_fail(condition) => return Ok(None),
                (Some(Implied::OnSide(side, _)), _) => filters.push((side, condition)),
                (Some(Implied::Across(compared)), _) => links.push(compared),
                (_, Some(Implied::Across(compared))) => (links, is_negated) = (vec![compared], true),
                _ => return Ok(None),
            }
        }
        let (others, inequalities) =
            links.iter().copied().partition::<Vec<Compared<'q>>, _>(|link| link.op == CompareOp::Eq);
        let ([inequality], true) = (&inequalities[..], links.iter().all(|it| it.is_exact && !it.has_duplicates()))
        else {
            return Ok(None);
        };
        self.iterate(first, &clauses[index + 1..], &mut right)?;
        let mut loops = [scope.clone(), right];
        for (side, condition) in filters {
            self.filter_side(condition, &mut loops, side, &keys)?;
        }
        let [mut outer, inner] = loops.clone();
        let Keyed { left, right, keys: all_keys, on } = self.keyed_on_all(inequality, &others, &mut loops, &keys)?;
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

    pub(super) fn filter_side(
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
}
