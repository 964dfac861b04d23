//! Nodes that tell where their path started.
//!
//! In `for $a in //a, $b in $a/b`, no two iterations have the same `$b`. What reads only `$b` needs no loop of its own, with a δ
//! before it and a join after it.

use super::lookups::picked;
use super::scope::{Binding, Bound, Loop, keys_of};
use super::{Column, Composer};
use crate::core::{Axis, Expr, ExprKind};

impl<'q> Composer<'q> {
    /// Records the start of the nodes in `item`, which are those of `input`, if no two starts reach the same node.
    pub(super) fn note_origin(&mut self, item: Column, input: &'q Expr, scope: &Loop<'q>) {
        if let Some(&Binding { value: Bound::Column(start), .. }) = self.origin(input, scope) {
            self.origins.extend((start != item).then_some((item, start)));
        }
    }

    /// The variable from whose one node `input` goes down, if no two values of it reach the same node.
    pub(super) fn origin<'s>(&self, mut input: &'q Expr, scope: &'s Loop<'q>) -> Option<&'s Binding<'q>> {
        loop {
            let nodes = self.resolved(input, scope);
            let filtered = nodes.as_filter().map(|(_, input, _)| input).or(picked(nodes).map(|(input, _)| input));
            input = match (&nodes.kind, filtered) {
                (_, Some(input)) => input,
                (ExprKind::Step { input, axis: Axis::Child | Axis::Attribute | Axis::SelfNode, .. }, _) => input,
                (ExprKind::Step { input, .. }, _) if self.lookup(nodes).is_some_and(|it| it.is_step()) => input,
                (ExprKind::Var(var), _) if !nodes.ty.occurrence.may_be_many => return scope.binding(var),
                _ => return None,
            };
        }
    }

    /// Whether rows that agree in the keys of `variables` agree in `columns` too.
    pub(super) fn determine(&self, variables: &[Binding<'q>], columns: &[Column]) -> bool {
        let keys = keys_of(variables);
        let starts = |&key: &Column| std::iter::successors(Some(key), |node| self.origins.get(node).copied());
        columns.iter().all(|column| keys.contains(column) || keys.iter().flat_map(starts).any(|it| it == *column))
    }

    /// Whether no two iterations have the same values of the variables that `expr` reads.
    pub(super) fn differs_by_row(&self, expr: &'q Expr, scope: &Loop<'q>) -> bool {
        self.reads(expr, scope).is_some_and(|read| self.determine(&read, &scope.identity))
    }
}
