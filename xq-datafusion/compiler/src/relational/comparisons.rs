//! Comparisons that a join can run, and the columns that their two sides become.

use xq_xdm::{AtomicType, CompareOp, Comparison, Error, Function, Occurrence, Result, Span, TypeSet};

use super::rows::{converted, test};
use super::scope::{Loop, merged, scalar};
use super::{Aggregate, Column, Composer, JoinKind, Rel, RelId, Repr, Scalar, ScalarOp};
use crate::core::{Expr, ExprKind};

pub(super) fn strings() -> TypeSet {
    TypeSet::of(&[AtomicType::String, AtomicType::Untyped, AtomicType::AnyUri])
}

/// A comparison in which all pairs of values compare in one way.
#[derive(Clone, Copy)]
pub(super) struct Compared<'q> {
    pub(super) sides: [&'q Expr; 2],
    pub(super) op: CompareOp,
    pub(super) is_general: bool,
    /// If not, a join finds some pairs too many, and the condition must be tested again.
    pub(super) is_exact: bool,
    /// `None` for the order of stored nodes.
    common: Option<AtomicType>,
    pub(super) span: Span,
}

impl<'q> Compared<'q> {
    pub(super) fn read(condition: &'q Expr) -> Option<Self> {
        // A value comparison may be empty, so it stands under an effective boolean value.
        let call = if let ExprKind::Boolean(operand) = &condition.kind { operand } else { condition };
        let exact =
            |sides, op, is_general, common| Self { sides, op, is_general, is_exact: true, common, span: call.span };
        let (function, [a, b]) = match &call.kind {
            ExprKind::Call { function, arguments } => (function, <&[Expr; 2]>::try_from(&arguments[..]).ok()?),
            ExprKind::CompareNodes { left, order, right } if left.ty.is_stored() && right.ty.is_stored() => {
                return Some(exact([left, right], as_op(*order), false, None));
            }
            _ => return None,
        };
        let comparison @ (Comparison::General(op) | Comparison::Value(op)) = function.as_comparison()?;
        let (is_general, of_a, of_b) = (matches!(comparison, Comparison::General(_)), a.ty.atomic, b.ty.atomic);
        let rounded = TypeSet::of(&[AtomicType::Integer, AtomicType::Decimal, AtomicType::Double]);
        match common_type(of_a, of_b, is_general).or(common_type(of_b, of_a, is_general)) {
            _ if op == CompareOp::Ne => None,
            Some(common) => Some(exact([a, b], op, is_general, Some(common))),
            // Two such numbers may or may not compare as doubles. Rounding keeps their order, but can make them equal.
            None if of_a.union(of_b).is_subset(rounded) => {
                let op = match op {
                    CompareOp::Lt => CompareOp::Le,
                    CompareOp::Gt => CompareOp::Ge,
                    op => op,
                };
                Some(Self { is_exact: false, ..exact([a, b], op, is_general, Some(AtomicType::Double)) })
            }
            None => None,
        }
    }

    pub(super) fn swapped(self) -> Self {
        Self { sides: [self.sides[1], self.sides[0]], op: self.op.swapped(), ..self }
    }

    /// Whether the text on one side is cast to the other's type, which can fail.
    pub(super) fn casts_text(&self, side: usize) -> bool {
        self.sides[side].ty.atomic.contains(AtomicType::Untyped) && self.common != Some(AtomicType::String)
    }

    /// Whether two iterations can meet in more than one pair of rows.
    pub(super) fn has_duplicates(&self) -> bool {
        self.op == CompareOp::Eq && self.is_general && self.sides.iter().any(|side| side.ty.occurrence.may_be_many)
    }
}

pub(super) fn as_op(order: std::cmp::Ordering) -> CompareOp {
    [CompareOp::Lt, CompareOp::Eq, CompareOp::Gt][(order as i8 + 1) as usize]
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

/// The rows of two loops, with the columns that comparisons across them have become.
pub(super) struct Keyed {
    pub(super) left: RelId,
    pub(super) right: RelId,
    pub(super) keys: Vec<Column>,
    pub(super) on: (Column, CompareOp, Column),
}

impl<'q> Composer<'q> {
    /// Keeps of one side the rows for which the other has any.
    pub(super) fn guard(&mut self, loops: &mut [Loop<'q>; 2], side: usize, keys: &[Column]) {
        let other = self.rows_with(&loops[1 - side], keys);
        loops[side] = loops[side].with_rows(self.with_any(loops[side].rel, other, keys));
    }

    /// The `rows` for which `other` has any. A semi-join would visit each pair with equal keys.
    pub(super) fn with_any(&mut self, rows: RelId, mut other: RelId, keys: &[Column]) -> RelId {
        if !keys.is_empty() {
            let input = self.keep(other, keys);
            other = self.plan.add(Rel::Distinct { input, keys: keys.to_vec() });
        }
        self.join(JoinKind::Semi, rows, other, keys)
    }

    /// The rows of two loops with one more key for each of `equalities`, and all their keys.
    pub(super) fn with_equal_keys(
        &mut self,
        mut rels: [RelId; 2],
        equalities: &[Compared<'q>],
        loops: &mut [Loop<'q>; 2],
        keys: &[Column],
    ) -> Result<([RelId; 2], Vec<Column>)> {
        let mut all = keys.to_vec();
        for equality in equalities {
            let before = loops.each_ref().map(|side| side.rel);
            let Keyed { left, right, on: (a, _, b), .. } = self.keyed(equality, loops, keys)?;
            let key = self.plan.fresh(self.plan.repr(a));
            for (side, (input, value)) in [(left, a), (right, b)].into_iter().enumerate() {
                let (input, identity) =
                    (self.select(input, test(ScalarOp::Exists, self.read(value))), &loops[side].identity);
                // Rows that have gained no column yet need not be joined with themselves.
                let is_bare =
                    rels[side] == before[side] && self.plan.columns(input).is_superset(self.plan.columns(rels[side]));
                let kept =
                    if is_bare { self.plan.columns(rels[side]).iter().copied().collect() } else { identity.clone() };
                let columns = kept.into_iter().map(|column| (column, column)).chain([(key, value)]).collect();
                let values = self.plan.add(Rel::Project { input, columns });
                rels[side] = if is_bare { values } else { self.join(JoinKind::Inner, rels[side], values, identity) };
            }
            all.push(key);
        }
        Ok((rels, all))
    }

    pub(super) fn keyed(
        &mut self,
        compared: &Compared<'q>,
        loops: &mut [Loop<'q>; 2],
        keys: &[Column],
    ) -> Result<Keyed> {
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
            if compared.casts_text(side) {
                rels[side] = self.with_any(rels[side], values[1 - side].0, keys);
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
        Ok(Keyed { left: rels[0], right: rels[1], keys: keys.to_vec(), on: (columns[0], compared.op, columns[1]) })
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
        let Keyed { left, right, keys, on } = self.keyed(compared, &mut [own, shared], &keys)?;
        let input = self.keep(right, &merged(&keys, &[on.2]));
        let right = self.plan.add(Rel::Distinct { input, keys: merged(&keys, &[on.2]) });
        Ok((self.plan.add(Rel::Join { kind: JoinKind::Semi, left, right, keys, on: vec![on] }), identity))
    }
}

/// A column whose plain order and equality are those of the comparison. It is null for NaN.
pub(super) fn join_key(value: Scalar, compared: &Compared<'_>) -> Result<Scalar> {
    let cast = |value, name, repr| {
        let cast =
            Function::cast(name, true).ok_or_else(|| Error::new(Error::INTERNAL, format!("no cast to {name}")))?;
        Ok::<_, Error>(Scalar { op: ScalarOp::Call(cast), args: vec![value], repr, span: compared.span })
    };
    let sorted = |value| scalar(ScalarOp::SortKey { empty_greatest: false }, vec![value], Repr::Key);
    let Some(common) = compared.common else { return Ok(converted(value, Repr::Node)) };
    Ok(match (common, value.repr) {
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
