//! Finds the joins in a query: a `for` whose input does not depend on the whole loop, and a comparison across the two.
//!
//! Each side is evaluated alone. What can fail runs on a side only where the other side has rows, and only after the
//! conditions that were written before it.

use xq_xdm::{AtomicType, CompareOp, Comparison, Error, Function, Occurrence, Result, Span, TypeSet};

use super::rows::{converted, test};
use super::scope::{Loop, covers, keys_of, merged, scalar};
use super::{Aggregate, Column, Composer, JoinKind, Rel, RelId, Repr, Scalar, ScalarOp};
use crate::core::{Clause, Expr, ExprKind};

pub(super) fn strings() -> TypeSet {
    TypeSet::of(&[AtomicType::String, AtomicType::Untyped, AtomicType::AnyUri])
}

/// A comparison in which all pairs of values compare as one type.
#[derive(Clone, Copy)]
pub(super) struct Compared<'q> {
    pub(super) sides: [&'q Expr; 2],
    pub(super) op: CompareOp,
    pub(super) is_general: bool,
    common: AtomicType,
    span: Span,
}

impl<'q> Compared<'q> {
    pub(super) fn read(condition: &'q Expr) -> Option<Self> {
        // A value comparison may be empty, so it stands under an effective boolean value.
        let call = if let ExprKind::Boolean(operand) = &condition.kind { operand } else { condition };
        let ExprKind::Call { function, arguments } = &call.kind else { return None };
        let (comparison @ (Comparison::General(op) | Comparison::Value(op)), [a, b]) =
            (function.as_comparison()?, &arguments[..])
        else {
            return None;
        };
        let is_general = matches!(comparison, Comparison::General(_));
        let common =
            common_type(a.ty.atomic, b.ty.atomic, is_general).or(common_type(b.ty.atomic, a.ty.atomic, is_general))?;
        Some(Self { sides: [a, b], op, is_general, common, span: call.span })
    }

    pub(super) fn swapped(self) -> Self {
        Self { sides: [self.sides[1], self.sides[0]], op: self.op.swapped(), ..self }
    }
}

fn common_type(a: TypeSet, b: TypeSet, is_general: bool) -> Option<AtomicType> {
    use AtomicType::{Date, DateTime, Decimal, Double, Integer, String, Time, Untyped};
    let exact = TypeSet::of(&[Integer, Decimal]);
    let untyped = if is_general { TypeSet::of(&[Untyped]) } else { TypeSet::EMPTY };
    match a.only() {
        _ if a.union(b).is_subset(strings()) => Some(String),
        Some(Integer) if a == b => Some(Integer),
        _ if a.union(b).is_subset(exact) => Some(Decimal),
        Some(Double) if b.is_subset(TypeSet::NUMERIC.union(untyped)) => Some(Double),
        Some(Untyped) if is_general && b.is_subset(TypeSet::NUMERIC) => Some(Double),
        Some(own @ (Date | DateTime | Time)) if b.is_subset(a.union(untyped)) => Some(own),
        _ => None,
    }
}

/// The two sides of a `for`: the loop so far, and the iterations of the `for` for each value of `keys`.
struct Sides<'q> {
    loops: [Loop<'q>; 2],
    keys: Vec<Column>,
    order: Vec<Column>,
    compared: Option<Compared<'q>>,
}

/// Both sides' rows, with the columns that their comparison has become.
struct Keyed {
    rels: [RelId; 2],
    on: (Column, CompareOp, Column),
    /// Whether two iterations can meet in more than one pair of rows.
    has_duplicates: bool,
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
        let Some(Sides { mut loops, keys, order, compared }) = self.sides(clause, later, scope, applied)? else {
            return self.iterate(clause, later, scope);
        };
        let identity = merged(&loops[0].identity, &order);
        let rel = match compared {
            None => self.join(JoinKind::Inner, loops[0].rel, loops[1].rel, &keys),
            Some(compared) => {
                let Keyed { rels: [left, right], on, has_duplicates } = self.keyed(&compared, &mut loops, &keys)?;
                let input = self.plan.add(Rel::Join { kind: JoinKind::Inner, left, right, keys, on: Some(on) });
                if has_duplicates { self.plan.add(Rel::Distinct { input, keys: identity.clone() }) } else { input }
            }
        };
        let [left, right] = loops;
        *scope = Loop { rel, base: rel, identity, variables: [left.variables, right.variables].concat() };
        Ok(order)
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
            self.sides(clause, later, scope, &mut applied.to_vec()).map(|sides| sides.map(|s| s.compared.is_some()))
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
        let mut sides = Sides { loops: [scope.clone(), right], keys, order, compared: None };

        // Once anything is passed over, a condition that is taken would see rows that it does not see as written.
        let mut is_ahead = false;
        for clause in later {
            let condition = match clause {
                Clause::Where(condition) if applied.iter().any(|done| std::ptr::eq(*done, condition)) => continue,
                Clause::Where(condition) => condition,
                Clause::Let { .. } => continue,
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
            is_ahead |= sides.compared.is_some();
        }
        Ok(Some(sides))
    }

    /// Filters one side by a condition that reads only that side, or makes it the join's comparison.
    fn take(&mut self, condition: &'q Expr, sides: &mut Sides<'q>) -> Result<bool> {
        let is_in = |expr, side: usize| self.reads(expr, &sides.loops[side]).is_some();
        if let Some(side) = (0..2).find(|&side| is_in(condition, side)) {
            if self.can_fail(condition) {
                self.guard(&mut sides.loops, side, &sides.keys);
            }
            self.filter(condition, &mut sides.loops[side])?;
            return Ok(true);
        }
        let compared = Compared::read(self.resolved(condition, &sides.loops[0]));
        let Some(compared) = compared.filter(|compared| compared.op != CompareOp::Ne && sides.compared.is_none())
        else {
            return Ok(false);
        };
        sides.compared =
            [compared, compared.swapped()].into_iter().find(|c| is_in(c.sides[0], 0) && is_in(c.sides[1], 1));
        Ok(sides.compared.is_some())
    }

    /// Keeps of one side the rows for which the other has any.
    fn guard(&mut self, loops: &mut [Loop<'q>; 2], side: usize, keys: &[Column]) {
        let other = self.rows_with(&loops[1 - side], keys);
        loops[side] = loops[side].with_rows(self.join(JoinKind::Semi, loops[side].rel, other, keys));
    }

    fn keyed(&mut self, compared: &Compared<'q>, loops: &mut [Loop<'q>; 2], keys: &[Column]) -> Result<Keyed> {
        let mut values = Vec::new();
        for (side, expr) in compared.sides.into_iter().enumerate() {
            let is_many = expr.ty.occurrence.may_be_many;
            if self.can_fail(expr) || (is_many && !compared.is_general) {
                self.guard(loops, side, keys);
            }
            let scope = &mut loops[side];
            values.push(if is_many && !compared.is_general {
                let value = self.counted(expr, Occurrence::OPTIONAL, "XPTY0004", compared.span, scope)?;
                let mut rel = scope.rel;
                let item = self.compute(&mut rel, value);
                (self.select(rel, test(ScalarOp::Exists, self.read(item))), item)
            } else {
                self.in_each_iteration(expr, scope).map(|table| (table.rel, table.item))?
            });
        }
        let is_many = compared.sides.map(|expr| expr.ty.occurrence.may_be_many && compared.is_general);
        let (mut rels, mut columns) = ([values[0].0, values[1].0], [values[0].1, values[1].1]);
        for side in 0..2 {
            let casts_text = compared.sides[side].ty.atomic.contains(AtomicType::Untyped);
            if casts_text && compared.common != AtomicType::String {
                rels[side] = self.join(JoinKind::Semi, rels[side], values[1 - side].0, keys);
            }
            columns[side] = self.compute(&mut rels[side], join_key(self.read(columns[side]), compared)?);
            // Some value is less than another if the least is, so an inequality needs one value of each iteration.
            if is_many[side] && compared.op != CompareOp::Eq {
                let wants_least = matches!(compared.op, CompareOp::Lt | CompareOp::Le) == (side == 0);
                let extreme = if wants_least { Aggregate::Min(columns[side]) } else { Aggregate::Max(columns[side]) };
                columns[side] = self.plan.fresh(self.plan.repr(columns[side]));
                let identity = loops[side].identity.clone();
                let group = Rel::Group {
                    input: rels[side],
                    keys: identity.clone(),
                    aggregates: vec![(columns[side], extreme)],
                };
                let extremes = self.plan.add(group);
                rels[side] = self.join(JoinKind::Inner, loops[side].rel, extremes, &identity);
            }
        }
        let has_duplicates = compared.op == CompareOp::Eq && is_many.contains(&true);
        Ok(Keyed { rels, on: (columns[0], compared.op, columns[1]), has_duplicates })
    }

    /// The iterations in which a value of the first side compares so with one of the second, and their keys.
    pub(super) fn having_partners(
        &mut self,
        condition: &'q Expr,
        compared: &Compared<'q>,
        scope: &Loop<'q>,
    ) -> Result<(RelId, Vec<Column>)> {
        let own = self.loop_for(condition, scope);
        let shared = self.loop_for(compared.sides[1], &own);
        let (identity, keys) = (own.identity.clone(), shared.identity.clone());
        let Keyed { rels: [left, right], on, .. } = self.keyed(compared, &mut [own, shared], &keys)?;
        let input = self.keep(right, &merged(&keys, &[on.2]));
        let right = self.plan.add(Rel::Distinct { input, keys: merged(&keys, &[on.2]) });
        Ok((self.plan.add(Rel::Join { kind: JoinKind::Semi, left, right, keys, on: Some(on) }), identity))
    }

    /// The number of items of a FLWOR that is one join on an inequality: a table, its keys, and the number's column.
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
        let is_inequality = |condition: &&'q Expr| Compared::read(condition).is_some_and(|c| c.op != CompareOp::Eq);
        if body.ty.occurrence != Occurrence::ONE || !conditions.iter().any(is_inequality) {
            return Ok(None);
        }
        let (scope, mut applied) = (self.loop_for(items, scope), Vec::new());
        let sides = self.sides(first, &clauses[index + 1..], &scope, &mut applied)?;
        let Some(Sides { mut loops, keys, compared: Some(compared), .. }) = sides else { return Ok(None) };
        if applied.len() < conditions.len() || compared.op == CompareOp::Eq {
            return Ok(None);
        }
        let Keyed { rels: [left, right], on, .. } = self.keyed(&compared, &mut loops, &keys)?;
        let column = self.plan.fresh(Repr::Integer);
        Ok(Some((self.plan.add(Rel::CountPartners { left, right, keys, on, column }), scope.identity, column)))
    }
}

/// A column whose plain order and equality are those of the comparison. It is null for NaN.
fn join_key(value: Scalar, compared: &Compared<'_>) -> Result<Scalar> {
    let cast = |value, name, repr| {
        let cast =
            Function::cast(name, true).ok_or_else(|| Error::new(Error::INTERNAL, format!("no cast to {name}")))?;
        Ok::<_, Error>(Scalar { op: ScalarOp::Call(cast), args: vec![value], repr, span: compared.span })
    };
    let sorted = |value| scalar(ScalarOp::SortKey { empty_greatest: false }, vec![value], Repr::Key);
    Ok(match (compared.common, value.repr) {
        (AtomicType::String, Repr::String | Repr::Untyped) => value,
        (AtomicType::String, _) => cast(value, "string", Repr::String)?,
        (AtomicType::Integer, _) => converted(value, Repr::Integer),
        (AtomicType::Double, _) => {
            scalar(ScalarOp::DoubleKey, vec![cast(value, "double", Repr::Double)?], Repr::Integer)
        }
        (AtomicType::Date, _) => sorted(cast(value, "date", Repr::Items)?),
        (AtomicType::DateTime, _) => sorted(cast(value, "dateTime", Repr::Items)?),
        (AtomicType::Time, _) => sorted(cast(value, "time", Repr::Items)?),
        _ => sorted(cast(value, "decimal", Repr::Items)?),
    })
}
