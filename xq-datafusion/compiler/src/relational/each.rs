//! Loops over a few nodes below a row's own, which stay inside that row.
//!
//! As a table, such a loop takes a join graph, a grouping, and a join back to its row, after which the rows need a sort.

use std::sync::Arc;

use xq_xdm::Result;

use super::lookups::Lookup;
use super::rows::converted;
use super::scope::{Loop, covers, keys_of, scalar};
use super::{Columns, Composer, Each, EachStep, Rel, RelId, Repr, Scalar, ScalarOp};
use crate::core::{Clause, Expr, ExprKind};

impl<'q> Composer<'q> {
    /// The value of `expr`, if it is such a loop, and each iteration is a function of its node and the row.
    pub(super) fn each(&mut self, expr: &'q Expr, scope: &mut Loop<'q>) -> Result<Option<Scalar>> {
        let differs_by_row = self.reads(expr, scope).is_some_and(|read| covers(&keys_of(&read), &scope.identity));
        // Without the record of failures, each level of a nest would try the one below it twice.
        if !differs_by_row || self.tables.contains(&std::ptr::from_ref(expr)) {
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

    fn try_each(&mut self, expr: &'q Expr, scope: &mut Loop<'q>) -> Result<Option<Scalar>> {
        let ExprKind::Flwor { clauses, body } = &expr.kind else { return Ok(None) };
        let [Clause::For { var, at: None, last: None, allowing_empty: false, input }, later @ ..] = &clauses[..] else {
            return Ok(None);
        };
        if !later.iter().all(|clause| matches!(clause, Clause::Let { .. } | Clause::Where(_)))
            || !input.ty.is_stored()
            || self.anchors.get(&var.id).is_some_and(|anchors| !anchors.is_empty())
            || self.reason_to_evaluate(expr).is_some()
        {
            return Ok(None);
        }
        let input = self.resolved(input, scope);
        let nodes = match self.lookup(input) {
            Some(Lookup::All { is_few: true }) => self.looked_up(input, scope)?,
            _ if input.as_filter().is_some() => self.each(input, scope)?,
            _ => None,
        };
        let Some(nodes) = nodes else { return Ok(None) };

        // The iterations are composed over rows that nothing will read.
        let [sequence, position, item] = [Repr::Items, Repr::Integer, Repr::Node].map(|repr| self.plan.fresh(repr));
        let first = self.plan.add(Rel::Unnest { input: scope.rel, sequence, position, item });
        let mut inner = Loop { identity: vec![item], ..scope.with_rows(first) };
        inner.bind(var, item, vec![item]);
        for clause in later {
            if let Clause::Where(condition) = clause {
                let holds = converted(self.value(condition, &mut inner)?, Repr::Boolean);
                inner = inner.with_rows(self.select(inner.rel, holds));
            }
        }
        let result = self.column(body, &mut inner)?;
        let Some((steps, mut read)) = self.steps(first, inner.rel) else { return Ok(None) };
        read.insert(result);
        let outer = (&read & self.plan.columns(scope.rel)).into_iter().map(|column| self.read(column));
        let args = [nodes].into_iter().chain(outer).collect();
        let each = Each { item, steps, result: (result, self.plan.repr(result)) };
        Ok(Some(scalar(ScalarOp::Each(Arc::new(each)), args, Repr::Items)))
    }

    /// What leads from `first` to `last`, if that takes each row by itself, and the columns that it reads.
    fn steps(&self, first: RelId, mut last: RelId) -> Option<(Vec<EachStep>, Columns)> {
        let (mut steps, mut read) = (Vec::new(), Columns::new());
        while last != first {
            last = match self.plan.rel(last) {
                Rel::Compute { input, column, value } if !evaluates(value) => {
                    value.collect_columns(&mut read);
                    steps.push(EachStep::Compute(*column, value.clone()));
                    *input
                }
                &Rel::Select { input, condition } => {
                    steps.push(EachStep::Select(condition));
                    input
                }
                _ => return None,
            };
        }
        steps.reverse();
        Some((steps, read))
    }
}

/// Only an operator that calls the evaluator itself can be stopped in it.
fn evaluates(value: &Scalar) -> bool {
    matches!(value.op, ScalarOp::Evaluate { .. }) || crate::with_stack(|| value.args.iter().any(evaluates))
}
