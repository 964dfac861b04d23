//! Counts the partners that a join finds for each iteration, with no pairs listed.

use xq_xdm::{ArithmeticOp, CompareOp, Function, Occurrence, Result};

use super::comparisons::{Compared, Keyed};
use super::implied::Implied;
use super::rows::{integer, otherwise};
use super::scope::{Loop, scalar};
use super::{Aggregate, Column, Composer, JoinKind, Rel, RelId, Repr, Running, ScalarOp};
use crate::core::{Clause, Expr, ExprKind};

/// The clauses of a FLWOR that is one join of an outer loop with its `for`.
pub(super) struct Linked<'q> {
    outer: Loop<'q>,
    /// The loop for the input of the `for`.
    inner: Loop<'q>,
    /// From the `for` on.
    clauses: &'q [Clause],
    filters: Vec<(usize, &'q Expr)>,
    equalities: Vec<Compared<'q>>,
    pub(super) inequality: Option<Compared<'q>>,
    ends_in_inequality: bool,
    /// Whether the partners are those for which the inequality does not hold.
    pub(super) is_negated: bool,
}

/// The inputs of a join on `keys` and on an inequality.
pub(super) struct Sides<'q> {
    pub(super) left: RelId,
    /// What tells the left iterations apart.
    pub(super) identity: Vec<Column>,
    pub(super) right: Loop<'q>,
    pub(super) keys: Vec<Column>,
    pub(super) on: (Column, CompareOp, Column),
}

impl<'q> Composer<'q> {
    /// The left rows, with one more column.
    pub(super) fn partners(&mut self, sides: &Sides<'q>, function: Running, argument: Column) -> (RelId, Column) {
        let (Sides { left, right, keys, on, .. }, column) = (sides, self.plan.fresh(function.repr()));
        let rel =
            Rel::Partners { left: *left, right: right.rel, keys: keys.clone(), on: *on, column, function, argument };
        (self.plan.add(rel), column)
    }

    /// `items`, if it is a FLWOR that is one join on equalities and at most one inequality, or on the negation of an inequality,
    /// as in `every`. With `is_test`, a pair may be found several times.
    pub(super) fn linked(&mut self, items: &'q Expr, is_test: bool, scope: &Loop<'q>) -> Option<Linked<'q>> {
        let ExprKind::Flwor { clauses, .. } = &items.kind else { return None };
        let mut acting = clauses.iter().enumerate().filter(|(_, clause)| !matches!(clause, Clause::Let { .. }));
        let Some((index, first @ Clause::For { input, allowing_empty: false, .. })) = acting.next() else {
            return None;
        };
        let conditions = acting.map(|(_, clause)| if let Clause::Where(c) = clause { Some(c) } else { None });
        let conditions = conditions.collect::<Option<Vec<_>>>()?;
        let is_inequality = |condition: &'q Expr| Compared::read(condition).is_some_and(|c| c.op != CompareOp::Eq);
        let compares = conditions.iter().any(|condition| Compared::read(condition).is_some());
        let negated = match conditions.last().map(|condition| &condition.kind) {
            Some(ExprKind::Not(operand)) if is_inequality(operand) => Some(&**operand),
            _ => None,
        };
        if !(compares || negated.is_some()) {
            return None;
        }

        let scope = self.loop_for(items, scope);
        if self.has_shared(clauses)
            || self.reads(input, &scope).is_none_or(|read| self.determine(&read, &scope.identity))
        {
            return None;
        }
        let inner = self.loop_apart(input, &scope);
        // Nothing is composed before all conditions are known to fit.
        let mut loops = [scope.clone(), inner.clone()];
        first.variables().into_iter().for_each(|var| loops[1].bind(var, Column(0), Vec::new()));
        let (mut filters, mut links, mut is_negated) = (Vec::new(), Vec::new(), false);
        for (place, &condition) in conditions.iter().enumerate() {
            let negated = negated.filter(|_| links.is_empty() && place + 1 == conditions.len());
            match (self.implied(condition, &loops), negated.and_then(|operand| self.implied(operand, &loops))) {
                // The keys of a last inequality are computed for the rows that have equal partners, as they would be in turn.
                (Some(Implied::Across(compared)), _)
                    if compared.op != CompareOp::Eq
                        && place + 1 == conditions.len()
                        && !links.iter().any(Compared::has_duplicates) =>
                {
                    links.push(compared)
                }
                _ if !links.is_empty() && self.can_fail(condition) => return None,
                (Some(Implied::OnSide(side, _)), _) => filters.push((side, condition)),
                (Some(Implied::Across(compared)), _) => links.push(compared),
                (_, Some(Implied::Across(compared))) => (links, is_negated) = (vec![compared], true),
                _ => return None,
            }
        }
        let (equalities, inequalities) =
            links.iter().copied().partition::<Vec<Compared<'q>>, _>(|link| link.op == CompareOp::Eq);
        let is_exact = links.iter().all(|it| it.is_exact && (!it.has_duplicates() || is_test && !is_negated));
        if links.is_empty() || inequalities.len() > 1 || !is_exact {
            return None;
        }
        let ends_in_inequality = links.last().is_some_and(|link| link.op != CompareOp::Eq);
        let (clauses, inequality) = (&clauses[index..], inequalities.first().copied());
        Some(Linked { outer: scope, inner, clauses, filters, equalities, inequality, ends_in_inequality, is_negated })
    }

    /// The outer loop and that of the `for`, each with the rows that pass its own conditions.
    fn filtered_sides(&mut self, linked: &Linked<'q>) -> Result<[Loop<'q>; 2]> {
        let mut loops = [linked.outer.clone(), linked.inner.clone()];
        self.iterate(&linked.clauses[0], &linked.clauses[1..], &mut loops[1])?;
        for &(side, condition) in &linked.filters {
            self.filter_side(condition, &mut loops, side, &linked.inner.identity)?;
        }
        Ok(loops)
    }

    pub(super) fn sides_of_join(
        &mut self,
        linked: &Linked<'q>,
        inequality: &Compared<'q>,
    ) -> Result<(Sides<'q>, [Loop<'q>; 2])> {
        let filtered = self.filtered_sides(linked)?;
        let mut loops = filtered.clone();
        // A row with several keys is no iteration of its loop any more, so those come last.
        let are_single = linked.ends_in_inequality && !linked.equalities.iter().any(Compared::has_duplicates);
        let (before, after) = linked.equalities.split_at(if are_single { linked.equalities.len() } else { 0 });
        let (rows, keys) =
            self.with_equal_keys(loops.each_ref().map(|side| side.rel), before, &mut loops, &linked.inner.identity)?;
        loops = [0, 1].map(|side| loops[side].with_rows(rows[side]));
        let Keyed { left, right, on, keys } = self.keyed(inequality, &mut loops, &keys)?;
        let ([left, right], keys) = self.with_equal_keys([left, right], after, &mut loops, &keys)?;
        let identity = linked.outer.identity.clone();
        Ok((Sides { left, identity, right: filtered[1].with_rows(right), keys, on }, filtered))
    }

    /// The number of `items`, if they are [`linked`](Self::linked): a table, its keys, and the number's column. With `is_test`,
    /// only whether it is 0 counts.
    pub(super) fn count_partners(
        &mut self,
        items: &'q Expr,
        is_test: bool,
        scope: &Loop<'q>,
    ) -> Result<Option<(RelId, Vec<Column>, Column)>> {
        let gives_one = matches!(&items.kind, ExprKind::Flwor { body, .. } if body.ty.occurrence == Occurrence::ONE);
        let Some(linked) = gives_one.then(|| self.linked(items, is_test, scope)).flatten() else { return Ok(None) };
        let (identity, keys) = (linked.outer.identity.clone(), &linked.inner.identity);
        let group_sizes = |this: &mut Self, input, keys: &[Column]| {
            let size = this.plan.fresh(Repr::Integer);
            (this.plan.add(Rel::Group { input, keys: keys.to_vec(), aggregates: vec![(size, Aggregate::Count)] }), size)
        };
        let Some(inequality) = &linked.inequality else {
            let mut loops = self.filtered_sides(&linked)?;
            let rows = loops.each_ref().map(|side| side.rel);
            let ([left, right], keys) = self.with_equal_keys(rows, &linked.equalities, &mut loops, keys)?;
            let (sizes, size) = group_sizes(self, right, &keys);
            return Ok(Some((self.join(JoinKind::Inner, left, sizes, &keys), identity, size)));
        };
        let (sides, [mut outer, inner]) = self.sides_of_join(&linked, inequality)?;
        let (counted, column) = self.partners(&sides, Running::Count, sides.on.2);
        if !linked.is_negated {
            return Ok(Some((counted, identity, column)));
        }
        let (totals, total) = group_sizes(self, inner.rel, keys);
        let [total] = self.attach(&mut outer, totals, keys, [total]);
        let [partners] = self.attach(&mut outer, counted, &identity, [column]);
        let subtract = ScalarOp::Call(Function::arithmetic(ArithmeticOp::Subtract));
        let counts = [total, partners].map(|count| otherwise(count, integer(0)));
        let rest = self.compute(&mut outer.rel, scalar(subtract, counts.into(), Repr::Integer));
        Ok(Some((outer.rel, identity, rest)))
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
