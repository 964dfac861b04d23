//! Loops over a few nodes below a row's own, or over values that it has, which stay inside that row.
//!
//! As a table, such a loop takes a join graph, a grouping, and a join back to its row, after which the rows need a sort.

use super::reuse::Kept;
use xq_xdm::{KindSet, Result};

use super::lookups::{Lookup, relative};
use super::rows::{case, converted, item_repr, test};
use super::scope::{Loop, merged, scalar};
use super::{Composer, Rel, RelId, Repr, Scalar, ScalarOp};
use crate::core::{Clause, Expr, ExprKind};

/// Looking so many nodes up takes about as long as planning a join.
const FEW_NODES: u64 = 32_768;

impl<'q> Composer<'q> {
    /// The value of `expr`, if it is such a loop, and each iteration is a function of its node and the row.
    pub(super) fn each(&mut self, expr: &'q Expr, scope: &mut Loop<'q>) -> Result<Option<Scalar>> {
        // Without the record of failures, each level of a nest would try the one below it twice.
        if !self.differs_by_row(expr, scope) || self.tables.contains(&std::ptr::from_ref(expr)) {
            return Ok(None);
        }
        let mut rows = scope.clone();
        let value = self.descend(|composer| composer.try_each(expr, &mut rows))?;
        if value.is_some() {
            *scope = rows;
        } else {
            self.tables.insert(expr);
        }
        Ok(value)
    }

    /// As [`each`](Self::each), for a reader that needs no list. Where there are many nodes, a scan that tests their values is
    /// quicker than look-ups, and repays its joins.
    pub(super) fn each_if_cheaper(&mut self, items: &'q Expr, scope: &mut Loop<'q>) -> Result<Option<Scalar>> {
        let value = self.resolved(items, scope);
        let is_few = || (self.node_counts)(&self.paths.get(value)).is_some_and(|count| count <= FEW_NODES);
        match self.kept_value(Kept::Value(value), scope) {
            None if value.ty.has_nodes() && !is_few() => Ok(None),
            None if std::ptr::eq(value, items) => self.each(value, scope),
            None => Ok(self.each(value, scope)?.map(|list| self.keep_value(Kept::Value(value), value, list, scope))),
            kept => Ok(kept),
        }
    }

    fn try_each(&mut self, expr: &'q Expr, scope: &mut Loop<'q>) -> Result<Option<Scalar>> {
        let ExprKind::Flwor { clauses, body } = &expr.kind else { return Ok(None) };
        let [Clause::For { var, at: None, last: None, allowing_empty: false, input }, later @ ..] = &clauses[..] else {
            return Ok(None);
        };
        if !later.iter().all(|clause| matches!(clause, Clause::Let { .. } | Clause::Where(_)))
            || input.ty.constructed != KindSet::EMPTY
            || self.anchors.get(&var.id).is_some_and(|anchors| !anchors.is_empty())
            || self.reason_to_evaluate(expr).is_some()
        {
            return Ok(None);
        }
        let input = self.resolved(input, scope);
        let is_own = !scope.identity.is_empty() && self.differs_by_row(input, scope);
        let is_single = !input.ty.occurrence.may_be_many;
        let nodes = match self.lookup(input) {
            Some(Lookup::All { is_few: true }) => self.looked_up(input, scope)?,
            _ if is_single && (self.is_row_wise(input, scope) || relative(input).is_some()) => {
                Some(self.value(input, scope)?)
            }
            _ if input.as_filter().is_some() => self.each(input, scope)?,
            // What a function gives for the row, such as its words.
            _ if is_own && matches!(&input.kind, ExprKind::Call { function, .. } if function.name() != "to") => {
                Some(self.value(input, scope)?)
            }
            _ => None,
        };
        let Some(nodes) = nodes else { return Ok(None) };

        // The iterations are composed over rows that nothing will read.
        let [sequence, position, item] =
            [Repr::Items, Repr::Integer, item_repr(&input.ty)].map(|repr| self.plan.fresh(repr));
        let first = self.plan.add(Rel::Unnest { input: scope.rel, sequence, position, item });
        let iteration = merged(&scope.identity, &[position]);
        let keys = if input.ty.is_stored() { vec![item] } else { iteration.clone() };
        // Many rows may share a node that lies above their own.
        let is_shared = is_single && self.origin(input, scope).is_none();
        let mut inner = Loop { identity: if is_shared { iteration } else { keys.clone() }, ..scope.with_rows(first) };
        inner.bind(var, item, keys);
        for clause in later {
            if let Clause::Where(condition) = clause {
                self.bind_shared(later, [condition], &mut inner)?;
                let holds = converted(self.value(condition, &mut inner)?, Repr::Boolean);
                inner = inner.with_rows(self.select(inner.rel, holds));
            }
        }
        self.bind_shared(later, [&**body], &mut inner)?;
        let result = self.value(body, &mut inner)?;
        let result = self.within_row(first, inner.rel, result).ok();
        Ok(result.map(|result| match (is_single, result.repr) {
            (true, repr) => {
                let result = case(
                    test(ScalarOp::Exists, self.read(item)),
                    result,
                    scalar(ScalarOp::Empty, Vec::new(), repr),
                    repr,
                );
                scalar(ScalarOp::Let(vec![item]), vec![converted(nodes, item_repr(&input.ty)), result], repr)
            }
            _ => scalar(ScalarOp::Each(item, item_repr(&input.ty)), vec![nodes, result], Repr::Items),
        }))
    }

    /// `value`, which reads the rows of `last`, as a value of those of `first`. It is empty for a row that does not get
    /// to `last`. `value` comes back unless what leads there takes each row by itself.
    pub(super) fn within_row(
        &self,
        first: RelId,
        last: RelId,
        mut value: Scalar,
    ) -> std::result::Result<Scalar, Scalar> {
        let Some(steps) = self.row_steps(first, last) else { return Err(value) };
        let repr = value.repr;
        for step in steps {
            match (step, &mut value.op) {
                (Rel::Compute { column, value: bound, .. }, ScalarOp::Let(columns)) => {
                    columns.insert(0, *column);
                    value.args.insert(0, bound.clone());
                }
                (Rel::Compute { column, value: bound, .. }, _) => {
                    value = scalar(ScalarOp::Let(vec![*column]), vec![bound.clone(), value], repr);
                }
                (Rel::Select { condition, .. }, _) => {
                    value = case(condition.clone(), value, scalar(ScalarOp::Empty, Vec::new(), repr), repr);
                }
                _ => {}
            }
        }
        Ok(value)
    }

    /// The operators from `last` back to `first`, if each takes its rows one by one.
    pub(super) fn row_steps(&self, first: RelId, mut last: RelId) -> Option<Vec<&Rel>> {
        let mut steps = Vec::new();
        while last != first {
            let step @ (Rel::Compute { input, .. } | Rel::Select { input, .. }) = self.plan.rel(last) else {
                return None;
            };
            steps.push(step);
            last = *input;
        }
        Some(steps)
    }
}
