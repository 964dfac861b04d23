//! Expressions as one value in each row of a loop.

use super::reuse::Kept;
use xq_xdm::{Atomic, AtomicType, CompareOp, Error, KindSet, Occurrence, Result, Span};

use super::comparisons::as_op;
use super::lookups::{Lookup, picked, relative};
use super::scope::{Binding, Bound, Loop, keys_of, scalar};
use super::{Aggregate, Column, Composer, Rel, RelId, Repr, Scalar, ScalarOp, Table, Take};
use crate::core::{Clause, Constructor, Expr, ExprKind, StaticType, Var};

/// The most values for which a loop is joined in turn, since each join carries the columns of those before it.
const JOINED_VALUES: usize = 16;
/// From so many items on, a list is worth a join.
const SHORT_LIST: usize = 16;

/// How one item of this type is held.
pub(super) fn item_repr(ty: &StaticType) -> Repr {
    if ty.is_stored() {
        return Repr::Node;
    }
    match ty.atomic.only().filter(|_| ty.stored == KindSet::EMPTY && ty.constructed == KindSet::EMPTY) {
        Some(AtomicType::Boolean) => Repr::Boolean,
        Some(AtomicType::Integer) => Repr::Integer,
        Some(AtomicType::Double) => Repr::Double,
        Some(AtomicType::String) => Repr::String,
        Some(AtomicType::Untyped) => Repr::Untyped,
        _ => Repr::Items,
    }
}

fn sequence_repr(ty: &StaticType) -> Repr {
    if ty.occurrence.may_be_many { Repr::Items } else { item_repr(ty) }
}

pub(super) fn converted(value: Scalar, repr: Repr) -> Scalar {
    match value.op {
        _ if value.repr == repr => value,
        ScalarOp::Empty => Scalar { repr, ..value },
        _ => scalar(ScalarOp::Concat, vec![value], repr),
    }
}

pub(super) fn integer(value: i64) -> Scalar {
    scalar(ScalarOp::Literal(Atomic::Integer(value)), Vec::new(), Repr::Integer)
}

pub(super) fn boolean(value: bool) -> Scalar {
    scalar(ScalarOp::Literal(Atomic::Boolean(value)), Vec::new(), Repr::Boolean)
}

pub(super) fn test(op: ScalarOp, operand: Scalar) -> Scalar {
    scalar(op, vec![operand], Repr::Boolean)
}

pub(super) fn equal(a: Scalar, b: Scalar) -> Scalar {
    scalar(ScalarOp::Compare(CompareOp::Eq), vec![a, b], Repr::Boolean)
}

pub(super) fn otherwise(value: Scalar, default: Scalar) -> Scalar {
    let repr = value.repr;
    scalar(ScalarOp::Otherwise, vec![value, default], repr)
}

/// A chain of these is one operator.
pub(super) fn case(condition: Scalar, then: Scalar, otherwise: Scalar, repr: Repr) -> Scalar {
    let otherwise = converted(otherwise, repr);
    let rest = if otherwise.op == ScalarOp::Case { otherwise.args } else { vec![otherwise] };
    scalar(ScalarOp::Case, [condition, converted(then, repr)].into_iter().chain(rest).collect(), repr)
}

impl<'q> Composer<'q> {
    /// Whether `expr` is at heart a value in each row, and not a table.
    pub(super) fn is_row_wise(&self, expr: &'q Expr, scope: &Loop<'q>) -> bool {
        let expr = self.resolved(expr, scope);
        crate::with_stack(|| match &expr.kind {
            _ if self.reason_to_evaluate(expr).is_some() => true,
            _ if self.lookup(expr).is_some_and(|lookup| !matches!(lookup, Lookup::All { .. })) => true,
            ExprKind::Var(var) => match scope.binding(var) {
                Some(binding) => matches!(binding.value, Bound::Column(_)),
                // A shared variable that is not yet bound.
                None => !expr.ty.occurrence.may_be_many,
            },
            ExprKind::Sequence(items) => items.iter().all(|item| matches!(item.kind, ExprKind::Literal(_))),
            ExprKind::If { .. } => !expr.ty.occurrence.may_be_many,
            ExprKind::Flwor { clauses, body } => {
                only_lets(clauses) && self.is_row_wise(body, scope)
                    || self.picked_in_row(expr, scope).is_some()
                    || self.mapped_in_row(expr, scope).is_some()
            }
            ExprKind::Atomize(input) | ExprKind::Nodes { input, .. } => self.is_row_wise(input, scope),
            ExprKind::Ddo(input) if !input.ty.occurrence.may_be_many => self.is_row_wise(input, scope),
            ExprKind::Doc(_)
            | ExprKind::Inputs { .. }
            | ExprKind::Step { .. }
            | ExprKind::Ddo(_)
            | ExprKind::Intersect { .. }
            | ExprKind::Reverse(_)
            | ExprKind::DistinctValues(_) => false,
            _ => true,
        })
    }

    /// The sequence and the position, if `expr` takes one item of a sequence that each row has or can look up.
    fn picked_in_row(&self, expr: &'q Expr, scope: &Loop<'q>) -> Option<(&'q Expr, Take)> {
        picked(expr).filter(|&(items, _)| self.is_in_row(items, scope))
    }

    /// Whether each row has `items`, or they are a list of what it has and of a few nodes that it can look up.
    fn is_in_row(&self, items: &'q Expr, scope: &Loop<'q>) -> bool {
        let is_few = |part| self.lookup(self.resolved(part, scope)) == Some(Lookup::All { is_few: true });
        match &self.resolved(items, scope).kind {
            ExprKind::Sequence(parts) => parts.iter().all(|part| self.is_row_wise(part, scope) || is_few(part)),
            _ => self.is_row_wise(items, scope),
        }
    }

    /// Whether `items` are a few single values that are written out, as in `@k = ('a', 'b')`.
    pub(super) fn is_short_list(&self, items: &'q Expr, scope: &Loop<'q>) -> bool {
        let is_one = |part: &'q Expr| !part.ty.occurrence.may_be_many && self.is_row_wise(part, scope);
        matches!(&self.resolved(items, scope).kind, ExprKind::Sequence(parts) if parts.len() < SHORT_LIST && parts.iter().all(is_one))
    }

    /// The variable, its input and the result, if `expr` maps at most one item that each row has to at most one, as `@n/number()` does.
    fn mapped_in_row(&self, expr: &'q Expr, scope: &Loop<'q>) -> Option<(&'q Var, &'q Expr, &'q Expr)> {
        let ExprKind::Flwor { clauses, body } = &expr.kind else { return None };
        let [Clause::For { var, at: None, last: None, allowing_empty: false, input }] = &clauses[..] else {
            return None;
        };
        let is_one = |part: &'q Expr| !part.ty.occurrence.may_be_many && self.is_row_wise(part, scope);
        let is_above = relative(input).is_some_and(|(node, _)| is_one(node));
        let is_plain = input.ty.constructed == KindSet::EMPTY && self.anchors.get(&var.id).is_none_or(Vec::is_empty);
        (is_plain && (is_above || is_one(input)) && is_one(body)).then_some((var, input, body))
    }

    /// The value of `expr` in each row. The loop gains the columns that it reads, and keeps its rows.
    pub(super) fn value(&mut self, expr: &'q Expr, scope: &mut Loop<'q>) -> Result<Scalar> {
        let value = self.descend(|composer| composer.hoisted(expr, scope))?;
        Ok(converted(value, sequence_repr(&expr.ty)))
    }

    pub(super) fn column(&mut self, expr: &'q Expr, scope: &mut Loop<'q>) -> Result<Column> {
        let value = self.value(expr, scope)?;
        Ok(self.in_column(value, scope))
    }

    pub(super) fn in_column(&mut self, value: Scalar, scope: &mut Loop<'q>) -> Column {
        if let ScalarOp::Column(column) = value.op { column } else { self.compute(&mut scope.rel, value) }
    }

    /// A function of a whole sequence runs once for each such sequence, however many rows read its result.
    fn hoisted(&mut self, expr: &'q Expr, scope: &mut Loop<'q>) -> Result<Scalar> {
        let is_long = |items: &'q Expr| items.ty.occurrence.may_be_many && !self.is_short_list(items, scope);
        let is_long_lookup = |items| self.lookup(self.resolved(items, scope)) == Some(Lookup::All { is_few: false });
        // A look-up finds the nodes of a start once for all of a batch's rows.
        let is_costly = match (&expr.kind, picked(expr)) {
            (ExprKind::Call { arguments, .. }, _) => arguments.iter().any(is_long),
            (ExprKind::Count(items), _) if is_long(items) && self.is_row_wise(items, scope) => true,
            (ExprKind::Count(items) | ExprKind::Exists(items), _) => is_long_lookup(items),
            _ if self.reason_to_evaluate(expr).is_some() => true,
            (_, Some((items, _))) if self.lookup(expr).is_some() => is_long_lookup(items),
            (_, Some((items, _))) => is_long(items),
            _ => is_long_lookup(expr),
        };
        if !is_costly || self.reads(expr, scope).is_none_or(|read| self.determine(&read, &scope.identity)) {
            return self.in_each_row(expr, scope);
        }
        let mut outer = self.loop_apart(expr, scope);
        let column = self.column(expr, &mut outer)?;
        let [value] = self.attach(scope, outer.rel, &outer.identity, [column]);
        Ok(value)
    }

    fn in_each_row(&mut self, expr: &'q Expr, scope: &mut Loop<'q>) -> Result<Scalar> {
        let repr = sequence_repr(&expr.ty);
        let result = |op, args| Ok(Scalar { op, args, repr, span: expr.span });
        if let Some(reason) = self.reason_to_evaluate(expr) {
            return self.evaluate(expr, reason, repr, scope);
        }
        if let Some(nodes) = self.looked_up(expr, scope)? {
            return Ok(nodes);
        }
        if let Some((items, take)) = self.picked_in_row(expr, scope) {
            return result(ScalarOp::Pick(take), vec![self.value(items, scope)?]);
        }
        if let Some((items, take)) = picked(expr)
            && let Some(items) = self.each_if_cheaper(items, scope)?
        {
            return result(ScalarOp::Pick(take), vec![items]);
        }
        if let Some((var, input, body)) = self.mapped_in_row(expr, scope) {
            if let Some(value) = self.each(expr, scope)? {
                return Ok(value);
            }
            let keys = self.reads(input, scope).map_or_else(|| scope.identity.clone(), |read| keys_of(&read));
            let item = self.column(input, scope)?;
            let keys = if self.plan.repr(item) == Repr::Node { vec![item] } else { keys };
            if !input.ty.occurrence.may_be_empty {
                scope.bind(var, item, keys);
                return self.value(body, scope);
            }
            return self.choose(test(ScalarOp::Exists, self.read(item)), repr, scope, |this, holds, scope| {
                scope.bind(var, item, keys.clone());
                if holds { this.value(body, scope) } else { Ok(scalar(ScalarOp::Empty, Vec::new(), repr)) }
            });
        }
        match &expr.kind {
            ExprKind::Literal(value) => result(ScalarOp::Literal(value.clone()), Vec::new()),
            &ExprKind::Parameter(index) => result(ScalarOp::Parameter(index), Vec::new()),
            ExprKind::Sequence(items) if items.is_empty() => result(ScalarOp::Empty, Vec::new()),
            ExprKind::Sequence(items) => result(ScalarOp::Concat, self.values(items, scope)?),
            ExprKind::Var(var) => match (scope.binding(var).map(|binding| &binding.value), self.lets.get(&var.id)) {
                (Some(&Bound::Column(column)), _) => Ok(self.read(column)),
                (None, Some(&value)) if expr.ty.occurrence.may_be_many || expr.ty.is_stored() => {
                    self.keeping(Kept::Value(value), value, scope, |this, scope| this.value(value, scope))
                }
                // The column stays with the loop, for the variable's other uses.
                (None, Some(&value)) => {
                    let keys = self.reads(value, scope).map_or_else(|| scope.identity.clone(), |read| keys_of(&read));
                    let column = self.column(value, scope)?;
                    scope.bind(var, column, keys);
                    Ok(self.read(column))
                }
                _ => self.packed(expr, scope),
            },
            ExprKind::Flwor { clauses, body } if only_lets(clauses) => {
                self.bind_shared(clauses, [&**body], scope)?;
                self.value(body, scope)
            }
            ExprKind::If { condition, then, otherwise } if !expr.ty.occurrence.may_be_many => {
                self.choice(condition, repr, scope, |this, holds, scope| {
                    this.value(if holds { then } else { otherwise }, scope)
                })
            }
            ExprKind::And(first, second) | ExprKind::Or(first, second) => {
                let is_and = matches!(expr.kind, ExprKind::And(..));
                self.choice(first, repr, scope, |this, holds, scope| {
                    if holds == is_and { this.value(second, scope) } else { Ok(boolean(holds)) }
                })
            }
            ExprKind::Not(operand) => result(ScalarOp::Not, vec![self.value(operand, scope)?]),
            ExprKind::Boolean(operand) => result(ScalarOp::Boolean, vec![self.value(operand, scope)?]),
            ExprKind::Exists(items) if self.is_row_wise(items, scope) => {
                result(ScalarOp::Exists, vec![self.value(items, scope)?])
            }
            ExprKind::Exists(items) => match self.count_by_lookup(items, scope)? {
                Some(count) => result(ScalarOp::Compare(CompareOp::Gt), vec![count, integer(0)]),
                None => self.marked(expr, scope),
            },
            ExprKind::Count(items) => match &items.kind {
                ExprKind::Var(var) => {
                    self.keeping(Kept::Count(var.id), expr, scope, |this, scope| this.count(items, scope))
                }
                _ => self.count(items, scope),
            },
            ExprKind::CompareNodes { left, order, right } => {
                let mut node = |operand| Ok(converted(self.value(operand, scope)?, Repr::Node));
                result(ScalarOp::Compare(as_op(*order)), [node(left), node(right)].into_iter().collect::<Result<_>>()?)
            }
            ExprKind::Call { .. } if self.as_join_test(expr, scope).is_some() => self.marked(expr, scope),
            ExprKind::Call { function, arguments } => {
                let total = self.running_total(expr, scope)?;
                let others = self.values(&arguments[usize::from(total.is_some())..], scope)?;
                result(ScalarOp::Call(function.clone()), total.into_iter().chain(others).collect())
            }
            ExprKind::Access { accessor, item } => {
                result(ScalarOp::Access(*accessor, self.paths.get(item)), vec![self.value(item, scope)?])
            }
            ExprKind::Atomize(input)
                if self.is_in_row(input, scope)
                    || self.reads_many(input, scope)
                    || !input.ty.occurrence.may_be_many =>
            {
                result(ScalarOp::Atomize(self.paths.get(input)), vec![self.value(input, scope)?])
            }
            ExprKind::Ddo(input) if !input.ty.occurrence.may_be_many => self.value(input, scope),
            ExprKind::Nodes { input, code } if self.is_row_wise(input, scope) => {
                result(ScalarOp::Nodes { code }, vec![self.value(input, scope)?])
            }
            ExprKind::Flatten { input, code } => result(ScalarOp::Flatten { code }, vec![self.value(input, scope)?]),
            ExprKind::Cardinality { input, occurrence, code } => {
                self.counted(input, *occurrence, code, expr.span, scope)
            }
            ExprKind::Construct(constructor) => {
                let Constructor { kind, name, namespaces, content, .. } = &**constructor;
                let op = ScalarOp::Construct {
                    kind: *kind,
                    namespaces: namespaces.clone(),
                    paths: self.paths.of_all(content),
                };
                result(op, self.values(name.iter().chain(content), scope)?)
            }
            _ => self.packed(expr, scope),
        }
    }

    pub(super) fn values(
        &mut self,
        exprs: impl IntoIterator<Item = &'q Expr>,
        scope: &mut Loop<'q>,
    ) -> Result<Vec<Scalar>> {
        let (exprs, start, mut values) = (Vec::from_iter(exprs), scope.clone(), Vec::new());
        for some in exprs.chunks(JOINED_VALUES) {
            if self.row_steps(start.rel, scope.rel).is_some() {
                values.extend(some.iter().map(|expr| self.value(expr, scope)).collect::<Result<Vec<_>>>()?);
            } else {
                let mut apart = start.clone();
                let columns = some.iter().map(|expr| self.column(expr, &mut apart)).collect::<Result<Vec<_>>>()?;
                let columns = self.attach_all(scope, apart.rel, &apart.identity, &columns);
                values.extend(columns.into_iter().map(|column| self.read(column)));
            }
        }
        Ok(values)
    }

    /// A table as one value in each row.
    fn packed(&mut self, expr: &'q Expr, scope: &mut Loop<'q>) -> Result<Scalar> {
        if let Some(items) = self.each(expr, scope)? {
            return Ok(items);
        }
        let table = self.table(expr, scope)?;
        if !expr.ty.occurrence.may_be_many {
            let [item] = self.attach(scope, table.rel, &table.keys, [table.item]);
            return Ok(item);
        }
        let [items] =
            self.aggregated(&table, [Aggregate::Pack { order: table.order.clone(), item: table.item }], scope);
        Ok(items)
    }

    /// Aggregates of each row's sequence. They are empty for an empty sequence, or a count is 0.
    fn aggregated<const N: usize>(
        &mut self,
        table: &Table,
        aggregates: [Aggregate; N],
        scope: &mut Loop<'q>,
    ) -> [Scalar; N] {
        let columns = aggregates.each_ref().map(|aggregate| {
            self.plan.fresh(match *aggregate {
                Aggregate::Count => Repr::Integer,
                Aggregate::Min(column) | Aggregate::Max(column) => self.plan.repr(column),
                Aggregate::Pack { .. } => Repr::Items,
            })
        });
        let aggregates = columns.into_iter().zip(aggregates).collect();
        let rel = self.plan.add(Rel::Group { input: table.rel, keys: table.keys.clone(), aggregates });
        self.attach(scope, rel, &table.keys, columns)
    }

    fn count(&mut self, written: &'q Expr, scope: &mut Loop<'q>) -> Result<Scalar> {
        let items = self.resolved(written, scope);
        if self.is_row_wise(items, scope) {
            return Ok(scalar(ScalarOp::Count, vec![self.value(items, scope)?], Repr::Integer));
        }
        if let Some(count) = self.count_by_lookup(items, scope)? {
            return Ok(count);
        }
        if let Some(items) = self.each_if_cheaper(written, scope)? {
            return Ok(scalar(ScalarOp::Count, vec![items], Repr::Integer));
        }
        if let ExprKind::Var(var) = &items.kind
            && let Some(&Binding { value: Bound::Grouped { size, source, .. }, .. }) = scope.binding(var)
            && source.ty.occurrence == Occurrence::ONE
        {
            return Ok(self.read(size));
        }
        let [count] = match self.count_without_items(items, false, scope)? {
            Some((rel, keys, count)) => self.attach(scope, rel, &keys, [count]),
            None => {
                let table = match &items.kind {
                    ExprKind::DistinctValues(input) => self.distinct_values(input, true, scope)?,
                    _ => self.table(items, scope)?,
                };
                self.aggregated(&table, [Aggregate::Count], scope)
            }
        };
        Ok(otherwise(count, integer(0)))
    }

    /// The number of `items`, where there is a way to it that does not list them: a table, its keys, and its column.
    /// With `is_test`, only whether it is 0 counts, and an iteration may have several rows.
    pub(super) fn count_without_items(
        &mut self,
        items: &'q Expr,
        is_test: bool,
        scope: &Loop<'q>,
    ) -> Result<Option<(RelId, Vec<Column>, Column)>> {
        let items = self.resolved(items, scope);
        self.count_on_axis(items, is_test, scope)?
            .map_or_else(|| self.count_partners(items, is_test, scope), |count| Ok(Some(count)))
    }

    /// `input`, or the error `code` where it has too many or too few items.
    pub(super) fn counted(
        &mut self,
        input: &'q Expr,
        occurrence: Occurrence,
        code: &'static str,
        span: Span,
        scope: &mut Loop<'q>,
    ) -> Result<Scalar> {
        if occurrence.may_be_empty && !input.ty.occurrence.may_be_many {
            return self.value(input, scope);
        }
        let [value, count] = if self.is_row_wise(input, scope) || self.reads_many(input, scope) {
            let column = self.column(input, scope)?;
            [self.read(column), scalar(ScalarOp::Count, vec![self.read(column)], Repr::Integer)]
        } else {
            let table = self.table(input, scope)?;
            let value = match self.plan.repr(table.item) {
                Repr::Node | Repr::Integer | Repr::String | Repr::Untyped if !occurrence.may_be_many => {
                    Aggregate::Min(table.item)
                }
                _ => Aggregate::Pack { order: table.order.clone(), item: table.item },
            };
            let [value, count] = self.aggregated(&table, [value, Aggregate::Count], scope);
            [value, otherwise(count, integer(0))]
        };
        let repr = value.repr;
        Ok(Scalar { op: ScalarOp::Cardinality { occurrence, code }, args: vec![value, count], repr, span })
    }

    /// What `branch` makes of the rows in which `condition` is true, and of those in which it is false.
    pub(super) fn choice(
        &mut self,
        condition: &'q Expr,
        repr: Repr,
        scope: &mut Loop<'q>,
        branch: impl FnMut(&mut Self, bool, &mut Loop<'q>) -> Result<Scalar>,
    ) -> Result<Scalar> {
        let condition = self.value(condition, scope)?;
        self.choose(condition, repr, scope, branch)
    }

    fn choose(
        &mut self,
        condition: Scalar,
        repr: Repr,
        scope: &mut Loop<'q>,
        mut branch: impl FnMut(&mut Self, bool, &mut Loop<'q>) -> Result<Scalar>,
    ) -> Result<Scalar> {
        let (before, column) = (scope.rel, self.compute(&mut scope.rel, condition.clone()));
        let decided = scope.clone();
        let mut guarded = |holds: bool| {
            let is_taken = if holds { self.read(column) } else { test(ScalarOp::Not, self.read(column)) };
            let mut taken = decided.with_rows(self.select(decided.rel, is_taken));
            let (rows, value) = (taken.rel, branch(self, holds, &mut taken)?);
            // A branch that needs tables gives them only its own rows.
            Ok::<_, Error>(self.within_row(rows, taken.rel, value).unwrap_or_else(|value| {
                let column = self.compute(&mut taken.rel, value);
                let [value] = self.attach(scope, taken.rel, &taken.identity, [column]);
                value
            }))
        };
        let (then, otherwise) = (guarded(true)?, guarded(false)?);
        if scope.rel != decided.rel {
            return Ok(case(self.read(column), then, otherwise, repr));
        }
        scope.rel = before;
        Ok(case(condition, then, otherwise, repr))
    }

    /// A condition that is best found by filtering the loop.
    fn marked(&mut self, condition: &'q Expr, scope: &mut Loop<'q>) -> Result<Scalar> {
        let mut holding = self.loop_for(condition, scope);
        self.filter(condition, &mut holding)?;
        let mark = self.compute(&mut holding.rel, boolean(true));
        let [mark] = self.attach(scope, holding.rel, &holding.identity, [mark]);
        Ok(test(ScalarOp::Exists, mark))
    }
}

pub(super) fn only_lets(clauses: &[Clause]) -> bool {
    clauses.iter().all(|clause| matches!(clause, Clause::Let { .. }))
}
