//! Positions and counts on the sibling axes, `following` and `preceding`, with no pairs listed.
//!
//! The candidates are the nodes that any context reaches. Within one parent or document, number them from the far end of
//! the axis. Those that one context reaches then have the numbers from 1 up to a count, which one sort finds for all
//! contexts. On `preceding`, the context's ancestors lie among these numbers too, and are left out afterwards.

use xq_xdm::{ArithmeticOp, CompareOp, Function, NodeKind, Result};

use super::positions::Prefix;
use super::rows::{case, integer};
use super::scope::{Loop, merged, scalar};
use super::{Column, Composer, JoinKind, Rel, RelId, Repr, Scalar, ScalarOp, Table};
use crate::core::{Axis, Clause, Expr, ExprKind, NodeTest, Var};

/// A step from at most one node, with predicates that read nothing but their own context.
struct AxisStep<'q> {
    step: &'q Expr,
    context: &'q Expr,
    axis: Axis,
    test: &'q NodeTest,
    /// Outermost first.
    filters: Vec<(&'q Var, &'q [Clause])>,
    is_reversed: bool,
}

/// A row for each of some nodes, with the last `pre` of its subtree, and its parent or document.
struct Placed {
    rel: RelId,
    node: Column,
    end: Column,
}

struct Reach {
    /// The context node of each iteration.
    starts: Table,
    /// With the column `count`: how many candidates each reaches.
    contexts: Placed,
    candidates: Placed,
    group: Column,
    count: Column,
}

fn arithmetic(a: Scalar, op: ArithmeticOp, b: Scalar) -> Scalar {
    scalar(ScalarOp::Call(Function::arithmetic(op)), vec![a, b], Repr::Integer)
}

fn less(a: Scalar, b: Scalar) -> Scalar {
    scalar(ScalarOp::Compare(CompareOp::Lt), vec![a, b], Repr::Boolean)
}

impl<'q> Composer<'q> {
    /// The number of `items`, if they are such a step: a table, its keys, and the number's column.
    pub(super) fn count_on_axis(
        &mut self,
        items: &'q Expr,
        scope: &Loop<'q>,
    ) -> Result<Option<(RelId, Vec<Column>, Column)>> {
        let Some(step) = self.axis_step(items, scope) else { return Ok(None) };
        let Reach { starts, contexts, count, .. } = self.reach(&step, scope)?;
        Ok(Some((self.join(JoinKind::Inner, starts.rel, contexts.rel, &[contexts.node]), starts.keys, count)))
    }

    /// If `items` are such a step, a part of them that begins or ends as they do, for as long as `prefix` asks.
    pub(super) fn nearest(&mut self, items: &'q Expr, prefix: Prefix, scope: &Loop<'q>) -> Result<Option<Table>> {
        let Some(step) = self.axis_step(items, scope) else { return Ok(None) };
        let Reach { starts, mut contexts, mut candidates, group, count } = self.reach(&step, scope)?;
        let from_far_end = match step.axis.is_reverse() {
            true => candidates.node,
            false => self.complement(&mut candidates.rel, candidates.node),
        };
        let number = self.row_number(&mut candidates.rel, &[group], &[from_far_end]);
        let highest = match step.axis {
            Axis::Preceding => {
                let on = (contexts.node, CompareOp::Gt, candidates.node);
                self.partners(&mut contexts.rel, candidates.rel, group, on)
            }
            _ => count,
        };

        let ancestors = arithmetic(self.read(highest), ArithmeticOp::Subtract, self.read(count));
        let wanted = integer(prefix.items as i64);
        let wanted = case(less(self.read(count), wanted.clone()), self.read(count), wanted, Repr::Integer);
        let width = arithmetic(wanted, ArithmeticOp::Add, ancestors);
        let bounds = if step.axis.is_reverse() ^ step.is_reversed ^ prefix.from_end {
            vec![integer(1), width]
        } else {
            let below = arithmetic(self.read(highest), ArithmeticOp::Subtract, width);
            vec![arithmetic(below, ArithmeticOp::Add, integer(1)), self.read(highest)]
        };
        let sequence = self.compute(&mut contexts.rel, scalar(ScalarOp::Call(Function::range()), bounds, Repr::Items));
        let position = self.plan.fresh(Repr::Integer);
        let numbers = self.plan.add(Rel::Unnest { input: contexts.rel, sequence, position, item: number });
        let mut rel = self.join(JoinKind::Inner, numbers, candidates.rel, &[group, number]);
        if step.axis == Axis::Preceding {
            rel = self.select(rel, less(self.read(candidates.end), self.read(contexts.node)));
        }
        let item = candidates.node;
        let order = if step.is_reversed { self.complement(&mut rel, item) } else { item };
        let rel = self.join(JoinKind::Inner, starts.rel, rel, &[contexts.node]);
        Ok(Some(Table { rel, keys: starts.keys, order: vec![order], item }))
    }

    fn axis_step(&self, mut expr: &'q Expr, scope: &Loop<'q>) -> Option<AxisStep<'q>> {
        let (mut filters, mut is_reversed) = (Vec::new(), false);
        loop {
            let step = self.resolved(expr, scope);
            expr = match &step.kind {
                ExprKind::Reverse(input) => {
                    is_reversed = !is_reversed;
                    input
                }
                ExprKind::Step { input: context, axis, test } => {
                    let is_ranked = match axis {
                        Axis::Following | Axis::Preceding => true,
                        // An attribute has a parent, and yet no siblings.
                        Axis::FollowingSibling | Axis::PrecedingSibling => {
                            !context.ty.stored.contains(NodeKind::Attribute)
                        }
                        _ => false,
                    };
                    let is_single = context.ty.is_stored() && !context.ty.occurrence.may_be_many;
                    let found = AxisStep { step, context, axis: *axis, test, filters, is_reversed };
                    return (is_ranked && is_single && self.isolate).then_some(found);
                }
                _ => {
                    let (var, input, conditions) = step.as_filter()?;
                    let mut alone = Loop::over(scope.rel);
                    alone.bind(var, Column(0), Vec::new());
                    conditions.iter().flat_map(Clause::operands).try_for_each(|c| self.reads(c, &alone).map(drop))?;
                    filters.push((var, conditions));
                    input
                }
            };
        }
    }

    fn reach(&mut self, step: &AxisStep<'q>, scope: &Loop<'q>) -> Result<Reach> {
        let own = self.loop_for(step.context, scope);
        let starts = self.table(step.context, &own)?;
        let starts = self.in_repr(starts, Repr::Node);
        let mut starts = self.restrict(starts, &own);
        let context = self.compute(&mut starts.rel, self.read(starts.item));
        starts.rel = self.keep(starts.rel, &merged(&starts.keys, &[context]));

        let (rel, candidate) = self.step_from_all(starts.rel, context, step.context, step.axis, step.test)?;
        let mut kept = Loop { identity: vec![candidate], ..Loop::over(rel) };
        for &(var, conditions) in step.filters.iter().rev() {
            kept.bind(var, candidate, vec![candidate]);
            conditions.iter().flat_map(Clause::operands).try_for_each(|c| self.filter(c, &mut kept))?;
        }

        let group = self.plan.fresh(Repr::Node);
        let mut contexts = self.placed(starts.rel, context, step.context, step.axis, group)?;
        let candidates = self.placed(kept.rel, candidate, step.step, step.axis, group)?;
        let on = match step.axis {
            Axis::FollowingSibling | Axis::Following => (contexts.end, CompareOp::Lt, candidates.node),
            _ => (contexts.node, CompareOp::Gt, candidates.end),
        };
        let count = self.partners(&mut contexts.rel, candidates.rel, group, on);
        Ok(Reach { starts, contexts, candidates, group, count })
    }

    /// The distinct nodes in `node`, which are items of `source`.
    fn placed(&mut self, rel: RelId, node: Column, source: &Expr, axis: Axis, group: Column) -> Result<Placed> {
        let (axis, test) = match axis {
            Axis::FollowingSibling | Axis::PrecedingSibling => (Axis::Parent, NodeTest::default()),
            _ => (Axis::AncestorOrSelf, NodeTest::document()),
        };
        let end = self.plan.fresh(Repr::Node);
        Ok(Placed { rel: self.step_from_each(rel, [node, end, group], source, axis, &test)?, node, end })
    }

    fn partners(&mut self, left: &mut RelId, right: RelId, group: Column, on: (Column, CompareOp, Column)) -> Column {
        let column = self.plan.fresh(Repr::Integer);
        *left = self.plan.add(Rel::CountPartners { left: *left, right, keys: vec![group], on, column });
        column
    }
}
