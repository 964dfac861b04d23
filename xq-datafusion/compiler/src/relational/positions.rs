//! Conditions on a position that keep only one end of a sequence.

use xq_xdm::{ArithmeticOp, Atomic, CompareOp, Comparison, Function, Result};

use super::lookups::picked;
use super::rows::{equal, integer, test};
use super::scope::Loop;
use super::{Aggregate, Column, Composer, Rel, RelId, Repr, ScalarOp, Table, Take};
use crate::core::{Clause, Expr, ExprKind, Var};

/// Past this, sorting all rows is as quick as keeping a heap of the first.
const MAX_ITEMS: i64 = 1_000_000;

/// The first, or the last, so many items.
#[derive(Clone, Copy)]
pub(super) struct Prefix {
    pub(super) items: usize,
    pub(super) from_end: bool,
}

fn literal(expr: &Expr) -> Option<i64> {
    if let ExprKind::Literal(Atomic::Integer(value)) = expr.kind { Some(value) } else { None }
}

/// The greatest of some integers that are written out, or of a range of them.
fn greatest(expr: &Expr) -> Option<i64> {
    match &expr.kind {
        ExprKind::Sequence(parts) => parts.iter().try_fold(i64::MIN, |most, part| Some(most.max(greatest(part)?))),
        ExprKind::Call { function, arguments } if *function == Function::range() => literal(arguments.last()?),
        _ => literal(expr),
    }
}

/// `n`, if `expr` is `$last - n`.
fn before_last(expr: &Expr, last: &Var) -> Option<i64> {
    match &expr.kind {
        ExprKind::Call { function, arguments } if *function == Function::arithmetic(ArithmeticOp::Subtract) => {
            literal(arguments.get(1)?).filter(|_| arguments[0].is_var(last))
        }
        _ => expr.is_var(last).then_some(0),
    }
}

impl<'q> Composer<'q> {
    /// The table of `expr`, if it is `ITEMS[n]` or `ITEMS[last()]`.
    pub(super) fn picked_from_table(&mut self, expr: &'q Expr, scope: &Loop<'q>) -> Result<Option<Table>> {
        let (items, position, from_end) = match picked(expr) {
            Some((items, Take::At(position))) if position <= MAX_ITEMS.unsigned_abs() => (items, position, false),
            Some((items, Take::Last)) => (items, 1, true),
            _ => return Ok(None),
        };
        let prefix = Prefix { items: position as usize, from_end };
        let Table { mut rel, keys, mut order, mut item } =
            self.nearest(items, prefix, scope)?.map_or_else(|| self.table(items, scope), Ok)?;
        if position == 1 && order == [item] && self.plan.repr(item) == Repr::Node {
            // The least or the greatest node takes no sort.
            let end = if from_end { Aggregate::Max(item) } else { Aggregate::Min(item) };
            item = self.plan.fresh(Repr::Node);
            rel = self.plan.add(Rel::Group { input: rel, keys: keys.clone(), aggregates: vec![(item, end)] });
            if keys.is_empty() {
                rel = self.select(rel, test(ScalarOp::Exists, self.read(item)));
            }
        } else if position > 1 || !order.is_empty() {
            if from_end {
                order = order.iter().map(|&column| self.complement(&mut rel, column)).collect();
            }
            rel = self.top(rel, &keys, &order, Some(Prefix { from_end: false, ..prefix }));
            let number = self.row_number(&mut rel, &keys, &order);
            rel = self.select(rel, equal(self.read(number), integer(position as i64)));
        }
        Ok(Some(Table { rel, keys, order: Vec::new(), item }))
    }
    /// The part of a sequence on which the `later` clauses give what they give on all of it.
    pub(super) fn prefix(&self, position: &Var, last: Option<&Var>, later: &[Clause]) -> Option<Prefix> {
        let run = later.iter().take_while(|clause| matches!(clause, Clause::Let { .. } | Clause::Where(_)));
        run.filter(|clause| matches!(clause, Clause::Where(_)))
            .flat_map(Clause::operands)
            .find_map(|condition| self.prefix_of(condition, position, last))
    }

    fn prefix_of(&self, condition: &Expr, position: &Var, last: Option<&Var>) -> Option<Prefix> {
        let ExprKind::Call { function, arguments } = &condition.kind else { return None };
        let (Comparison::General(op) | Comparison::Value(op), [a, b]) = (function.as_comparison()?, &arguments[..])
        else {
            return None;
        };
        // Counted in the last items alone, only the difference of position and length is right.
        let is_read_once = |var: &Var| self.uses.get(&var.id) == Some(&1);
        let items = match (op, last) {
            (CompareOp::Le | CompareOp::Lt | CompareOp::Eq, None) => greatest(b)?,
            (CompareOp::Ge | CompareOp::Gt | CompareOp::Eq, Some(last))
                if is_read_once(position) && is_read_once(last) =>
            {
                before_last(b, last)?.checked_add(1)?
            }
            _ => return None,
        };
        (a.is_var(position) && (1..=MAX_ITEMS).contains(&items))
            .then_some(Prefix { items: items as usize, from_end: last.is_some() })
    }

    /// Where a prefix is asked of the one sequence that there is, only its rows.
    pub(super) fn top(&mut self, input: RelId, keys: &[Column], order: &[Column], prefix: Option<Prefix>) -> RelId {
        match prefix {
            Some(Prefix { items, from_end: false }) if keys.is_empty() && !order.is_empty() => {
                self.plan.add(Rel::Top { input, order: order.to_vec(), rows: items })
            }
            _ => input,
        }
    }
}
