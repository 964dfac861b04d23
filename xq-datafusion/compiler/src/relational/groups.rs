//! `group by`, as one grouping. A group is named by the number of its first tuple.
//!
//! The tuples are joined with their groups only if more is read of them than their number.

use std::rc::Rc;

use xq_xdm::{CompareOp, NodeKind, Result};

use super::scope::{Binding, Bound, Loop, merged, scalar};
use super::{Aggregate, Column, Composer, JoinKind, Paths, Rel, Repr, ScalarOp};
use crate::core::{Accessor, Axis, Expr, ExprKind, NodeTest, Var};

impl<'q> Composer<'q> {
    /// Turns the tuples in `scope`, which are in `order` for each iteration of `outer`, into their groups. Gives their names.
    pub(super) fn group_by(
        &mut self,
        keys: &'q [(Var, Expr)],
        rebound: &'q [(Var, Expr)],
        outer: &Loop<'q>,
        scope: &mut Loop<'q>,
        order: &[Column],
    ) -> Result<Column> {
        // A long text is not carried along. It is read again from the first tuple, where it is needed.
        let is_in_row = |read: &Vec<Binding>| read.iter().all(|binding| matches!(binding.value, Bound::Column(_)));
        let again =
            |(_, key): &'q (Var, Expr)| self.reads(key, scope).filter(|read| is_in_row(read) && self.joins_texts(key));
        let again = Vec::from_iter(keys.iter().map(again));

        // A join needs keys that are never null. A grouping takes a value itself, if equal ones cannot be told apart.
        let (mut values, mut grouped_by, mut joined_on) = (Vec::new(), outer.identity.clone(), outer.identity.clone());
        let mut late_keys = Vec::new();
        for ((_, key), again) in keys.iter().zip(&again) {
            let value = self.column(key, scope)?;
            // A copy, because the column may be a variable of the members, where it varies within a group.
            let value = self.compute(&mut scope.rel, self.read(value));
            let is_plain = again.is_none()
                && matches!(self.plan.repr(value), Repr::String | Repr::Untyped | Repr::Integer | Repr::Boolean);
            let distinct = scalar(ScalarOp::DistinctKey, vec![self.read(value)], Repr::Key);
            let by = if is_plain { value } else { self.compute(&mut scope.rel, distinct.clone()) };
            let late = (is_plain && key.ty.occurrence.may_be_empty).then(|| self.plan.fresh(Repr::Key));
            late_keys.extend(late.map(|column| (column, distinct)));
            values.push(value);
            grouped_by.push(by);
            joined_on.push(late.unwrap_or(by));
        }
        let number = self.rank(&mut scope.rel, &outer.identity, order);
        let [group, size] = [(); 2].map(|()| self.plan.fresh(Repr::Integer));
        let aggregates = vec![(group, Aggregate::Min(number)), (size, Aggregate::Count)];
        let groups = self.plan.add(Rel::Group { input: scope.rel, keys: grouped_by.clone(), aggregates });

        let [of_groups, of_tuples] = [groups, scope.rel].map(|rows| {
            let with_key = |input, (column, value)| self.plan.add(Rel::Compute { input, column, value });
            late_keys.iter().cloned().fold(rows, with_key)
        });
        let of_groups = self.keep(of_groups, &merged(&joined_on, &[group]));
        let members = Rc::new(scope.with_rows(self.join(JoinKind::Inner, of_groups, of_tuples, &joined_on)));

        let read = again.iter().flatten().flatten().flat_map(Binding::columns);
        let kept = Vec::from_iter(values.iter().copied().chain(read).chain([group, size]));
        let kept = merged(&outer.identity, &kept);
        let mut rows = groups;
        if !values.iter().all(|value| grouped_by.contains(value)) {
            let (left, on) =
                (self.keep(groups, &merged(&outer.identity, &[group, size])), vec![(group, CompareOp::Eq, number)]);
            rows = self.plan.add(Rel::Join {
                kind: JoinKind::Inner,
                left,
                right: scope.rel,
                keys: outer.identity.clone(),
                on,
            });
        }
        let identity = merged(&outer.identity, &[group]);
        *scope =
            Loop { identity: identity.clone(), ..outer.with_rows(self.rejoin(outer, rows, &outer.identity, &kept)) };
        for (((var, key), value), again) in keys.iter().zip(values).zip(again) {
            match again {
                Some(read) => {
                    self.lets.insert(var.id, key);
                    scope.variables.extend(read);
                }
                None => scope.bind(var, value, identity.clone()),
            }
        }
        scope.variables.extend(rebound.iter().map(|(var, source)| {
            let value = Bound::Grouped { members: members.clone(), number, size, source };
            Binding { id: var.id, keys: identity.clone(), value }
        }));
        Ok(group)
    }

    /// Whether `expr` reads the text of stored elements whose grandchildren have children. That may be most of a document.
    fn joins_texts(&self, expr: &'q Expr) -> bool {
        expr.descendants().any(|part| match &part.kind {
            ExprKind::Atomize(nodes) | ExprKind::Access { accessor: Accessor::String, item: nodes }
                if nodes.ty.is_stored() =>
            {
                let elements = NodeTest { kind: Some(NodeKind::Element), ..NodeTest::default() };
                let below = (0..3)
                    .fold(self.paths.get(nodes), |paths, _| Paths::Step(paths, Axis::Child, elements.clone()).into());
                (self.node_counts)(&below).is_some_and(|count| count > 0)
            }
            ExprKind::Var(var) => {
                self.lets.get(&var.id).is_some_and(|value| crate::with_stack(|| self.joins_texts(value)))
            }
            _ => false,
        })
    }
}
