//! Conditions as filters of a loop. A test for existence is a semi-join, and its negation an anti-join.

use xq_xdm::{CompareOp, Result};

use super::comparisons::Compared;
use super::rows::{integer, test};
use super::scope::{Loop, keys_of, scalar};
use super::{Column, Composer, JoinKind, RelId, Repr, ScalarOp};
use crate::core::{Expr, ExprKind};

impl<'q> Composer<'q> {
    /// Keeps the iterations in which `condition` is true.
    pub(super) fn filter(&mut self, condition: &'q Expr, scope: &mut Loop<'q>) -> Result<()> {
        self.descend(|composer| composer.keep_where(condition, true, scope))
    }

    fn keep_where(&mut self, condition: &'q Expr, wanted: bool, scope: &mut Loop<'q>) -> Result<()> {
        let condition = self.resolved(condition, scope);
        let kind = if wanted { JoinKind::Semi } else { JoinKind::Anti };
        let holding = match &condition.kind {
            ExprKind::Not(operand) => return self.descend(|composer| composer.keep_where(operand, !wanted, scope)),
            ExprKind::And(first, second) if wanted => {
                self.filter(first, scope)?;
                return self.filter(second, scope);
            }
            ExprKind::Or(first, second) if !wanted => {
                return [first, second]
                    .into_iter()
                    .try_for_each(|part| self.descend(|composer| composer.keep_where(part, false, scope)));
            }
            _ if self.needs_no_join(condition, scope) => None,
            ExprKind::Exists(items) if self.is_linked_step(items, scope) => Some(self.having_items(items, scope)?),
            _ => match (self.as_test(condition, scope)?, &condition.kind) {
                (Some(graph), _) => Some((graph.rel, graph.keys)),
                (None, ExprKind::Exists(items)) => Some(self.having_items(items, scope)?),
                (None, _) => match self.as_join_test(condition, scope) {
                    Some(compared) => Some(self.having_partners(condition, &compared, scope)?),
                    None => None,
                },
            },
        };
        let rel = match holding {
            Some((rel, keys)) => self.join(kind, scope.rel, rel, &keys),
            None => {
                let holds = self.value(condition, scope)?;
                self.select(scope.rel, if wanted { holds } else { test(ScalarOp::Not, holds) })
            }
        };
        *scope = scope.with_rows(rel);
        Ok(())
    }

    /// Whether `condition` only tests values that each row has, or can look up.
    pub(super) fn needs_no_join(&self, condition: &'q Expr, scope: &Loop<'q>) -> bool {
        match &self.resolved(condition, scope).kind {
            ExprKind::Exists(items) => self.is_row_wise(items, scope) || self.reads_many(items, scope),
            ExprKind::Call { arguments, .. } => {
                arguments.iter().all(|it| !it.ty.occurrence.may_be_many && self.is_row_wise(it, scope))
            }
            _ => false,
        }
    }

    /// The iterations in which there are any `items`, and their keys.
    fn having_items(&mut self, items: &'q Expr, scope: &Loop<'q>) -> Result<(RelId, Vec<Column>)> {
        let Some((rel, keys, count)) = self.count_without_items(items, true, scope)? else {
            return self.table(items, scope).map(|table| (table.rel, table.keys));
        };
        let any = scalar(ScalarOp::Compare(CompareOp::Gt), vec![self.read(count), integer(0)], Repr::Boolean);
        Ok((self.select(rel, any), keys))
    }

    /// A general comparison whose right side is a sequence that many iterations share. As a value in each row, it
    /// would be compared with in full each time.
    pub(super) fn as_join_test(&self, condition: &'q Expr, scope: &Loop<'q>) -> Option<Compared<'q>> {
        let compared = Compared::read(condition).filter(|compared| compared.is_general && compared.is_exact)?;
        [compared, compared.swapped()].into_iter().find(|Compared { sides: [own, shared], .. }| {
            let read = self.reads(own, scope).zip(self.reads(shared, scope));
            let is_shared = read.is_some_and(|(own, shared)| !self.determine(&shared, &keys_of(&own)));
            shared.ty.occurrence.may_be_many && is_shared && !self.is_short_list(shared, scope)
        })
    }

    /// Whether evaluating `expr` can raise an error. If not, it may run on rows that the query would not reach.
    pub(super) fn can_fail(&self, expr: &'q Expr) -> bool {
        self.failures.can_fail(expr, &self.lets)
    }
}
