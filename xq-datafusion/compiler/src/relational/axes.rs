//! Positions, counts and totals on the axes that reach many nodes, with no pairs listed.
//!
//! The candidates are the nodes that any context reaches. Within one parent or document, those that one context reaches
//! are the ones before it in some order. So one sort of contexts and candidates answers for all contexts.

use xq_xdm::{CompareOp, KindSet, NodeKind, Result};

use super::comparisons::Compared;
use super::implied::Implied;
use super::partners::Sides;
use super::positions::Prefix;
use super::respell::is_ranked;
use super::rows::test;
use super::scope::{Loop, keys_of, merged, scalar};
use super::statistics::never_nests;
use super::{Column, Composer, Extreme, Paths, Rel, RelId, Relative, Repr, Running, ScalarOp, Table};
use crate::core::{Axis, Clause, Expr, ExprKind, NodeTest, Var};

/// A step from at most one node, with predicates.
pub(super) struct AxisStep<'q> {
    step: &'q Expr,
    context: &'q Expr,
    pub(super) axis: Axis,
    pub(super) test: &'q NodeTest,
    /// Outermost first, each with those of its conditions that read nothing but their own context.
    filters: Vec<(&'q Var, Vec<&'q Expr>)>,
    /// The other conditions. Each equates a value of the iteration, which is its first side, with one of the node.
    pub(super) links: Vec<Compared<'q>>,
    pub(super) is_reversed: bool,
}

/// The columns of a node, and of the last node of its subtree. Where the node itself tells as much, that is both.
#[derive(Clone, Copy)]
pub(super) struct Placed {
    pub(super) node: Column,
    end: Column,
}

impl AxisStep<'_> {
    fn goes_up(&self) -> bool {
        matches!(self.axis, Axis::Ancestor | Axis::AncestorOrSelf)
    }

    fn goes_down(&self) -> bool {
        matches!(self.axis, Axis::Descendant | Axis::DescendantOrSelf)
    }

    fn is_on_siblings(&self) -> bool {
        matches!(self.axis, Axis::FollowingSibling | Axis::PrecedingSibling)
    }

    /// Whether one comparison says which candidates a context reaches.
    pub(super) fn goes_sideways(&self) -> bool {
        !self.goes_up() && !self.goes_down()
    }

    /// How a context compares with the candidates that it reaches.
    fn order(&self, context: Placed, candidate: Placed) -> (Column, CompareOp, Column) {
        match self.axis {
            Axis::FollowingSibling | Axis::Following => (context.end, CompareOp::Lt, candidate.node),
            Axis::Descendant => (context.node, CompareOp::Lt, candidate.node),
            Axis::DescendantOrSelf => (context.node, CompareOp::Le, candidate.node),
            Axis::Ancestor => (context.node, CompareOp::Gt, candidate.node),
            Axis::AncestorOrSelf => (context.node, CompareOp::Ge, candidate.node),
            _ => (context.node, CompareOp::Gt, candidate.end),
        }
    }
}

impl<'q> Composer<'q> {
    /// The number of `items`, if they are such a step: a table, its keys, and the number's column. With `is_test`, it only tells
    /// whether there are any, and an iteration may have several rows.
    pub(super) fn count_on_axis(
        &mut self,
        items: &'q Expr,
        is_test: bool,
        scope: &Loop<'q>,
    ) -> Result<Option<(RelId, Vec<Column>, Column)>> {
        let is_exact = |step: &AxisStep| is_test || !step.links.iter().any(Compared::has_duplicates);
        let Some(step) = self.axis_step(items, scope).filter(|step| !step.goes_down() && is_exact(step)) else {
            return Ok(None);
        };
        let (sides, [_, candidate]) = self.sides_of_step(&step, items, scope)?;
        let (rel, column) = match step.goes_up() {
            true => self.partners(&sides, Running::Enclosing(None), candidate.end),
            false => self.partners(&sides, Running::Count, sides.on.2),
        };
        Ok(Some((rel, sides.identity, column)))
    }

    /// Whether `items` are such a step, with a condition that reads the iteration.
    pub(super) fn is_linked_step(&self, items: &'q Expr, scope: &Loop<'q>) -> bool {
        self.axis_step(items, scope).is_some_and(|step| step.goes_sideways() && !step.links.is_empty())
    }

    /// Whether `expr` takes the nearest nodes before or after one that compare with the iteration by more than equalities, as
    /// `following-sibling::a[@n > $n][1]` does. No sort finds those. A join would test all pairs, where a walk mostly ends at once.
    pub(super) fn is_search(&self, expr: &'q Expr) -> bool {
        let (true, ExprKind::Flwor { clauses, .. }) = (self.may_walk, &expr.kind) else { return false };
        let [Clause::For { at: Some(at), last: None, input, .. }, later @ ..] = &clauses[..] else { return false };
        let (mut nodes, mut is_reversed, mut is_unequal) = (input, false, false);
        loop {
            nodes = match (&nodes.kind, nodes.as_filter()) {
                (ExprKind::Reverse(input), _) => {
                    is_reversed = !is_reversed;
                    input
                }
                (_, Some((var, input, conditions))) => {
                    let mut alone = Loop::over(RelId(0));
                    alone.bind(var, Column(0), Vec::new());
                    let mut links =
                        conditions.iter().flat_map(Clause::operands).filter(|it| self.reads(it, &alone).is_none());
                    is_unequal |= links.any(|link| Compared::read(link).is_none_or(|it| it.op != CompareOp::Eq));
                    input
                }
                (ExprKind::Step { axis, .. }, _)
                    if is_unequal && is_ranked(nodes) && axis.is_reverse() == is_reversed =>
                {
                    return self.prefix(at, None, later).is_some();
                }
                _ => return false,
            };
        }
    }

    /// If `items` are such a step, a part of them that begins or ends as they do, for as long as `prefix` asks.
    pub(super) fn nearest(&mut self, items: &'q Expr, prefix: Prefix, scope: &Loop<'q>) -> Result<Option<Table>> {
        let Some(step) = self.axis_step(items, scope).filter(|step| !step.links.iter().any(Compared::has_duplicates))
        else {
            return Ok(None);
        };
        let (mut sides, [context, candidate]) = self.sides_of_step(&step, items, scope)?;
        let extreme = Extreme { nodes: prefix.items, is_last: step.is_reversed ^ prefix.from_end };
        // A descendant lies between two bounds. The sort takes the one at the end that is wanted, and a filter the other.
        let mut bound = (context.end, CompareOp::Ge, candidate.node);
        if step.goes_down() && extreme.is_last {
            std::mem::swap(&mut bound, &mut sides.on);
        }
        let (mut rel, found) = match step.goes_up() {
            true => self.partners(&sides, Running::Enclosing(Some(extreme)), candidate.end),
            false => self.partners(&sides, Running::Nodes(extreme), candidate.node),
        };
        let (mut item, mut order) = (found, Vec::new());
        if extreme.nodes == 1 {
            rel = self.select(rel, test(ScalarOp::Exists, self.read(item)));
        } else {
            let position = self.plan.fresh(Repr::Integer);
            item = self.plan.fresh(Repr::Node);
            rel = self.plan.add(Rel::Unnest { input: rel, sequence: found, position, item });
            order.push(if step.is_reversed { self.complement(&mut rel, item) } else { item });
        }
        if step.goes_down() {
            let operands = vec![self.read(bound.0), self.read(item)];
            rel = self.select(rel, scalar(ScalarOp::Compare(bound.1), operands, Repr::Boolean));
        }
        Ok(Some(Table { rel, keys: sides.identity, order, item }))
    }

    pub(super) fn axis_step(&self, mut expr: &'q Expr, scope: &Loop<'q>) -> Option<AxisStep<'q>> {
        let (mut filters, mut links, mut is_reversed) = (Vec::new(), Vec::new(), false);
        loop {
            let step = self.resolved(expr, scope);
            expr = match &step.kind {
                ExprKind::Reverse(input) => {
                    is_reversed = !is_reversed;
                    input
                }
                ExprKind::Step { input: context, axis, test } => {
                    let is_in_loop = || self.reads(context, scope).is_some_and(|read| !keys_of(&read).is_empty());
                    let is_sorted = match axis {
                        Axis::Following | Axis::Preceding => true,
                        // An attribute has a parent, and yet no siblings.
                        Axis::FollowingSibling | Axis::PrecedingSibling => {
                            !context.ty.stored.contains(NodeKind::Attribute)
                        }
                        Axis::Ancestor | Axis::AncestorOrSelf => is_in_loop(),
                        // Where no context lies in another, each node is in one pair at most.
                        Axis::Descendant | Axis::DescendantOrSelf => {
                            let may_nest = |paths: &Paths| match paths {
                                Paths::Step(_, _, test) => !never_nests(test, self.node_counts),
                                _ => true,
                            };
                            context.ty.stored == KindSet::of(&[NodeKind::Element])
                                && is_in_loop()
                                && self.lookup(step).is_none()
                                && may_nest(&self.paths.get(context))
                        }
                        _ => false,
                    };
                    let is_single = context.ty.is_stored() && !context.ty.occurrence.may_be_many;
                    let found = AxisStep { step, context, axis: *axis, test, filters, links, is_reversed };
                    return (is_sorted && is_single && self.isolate).then_some(found);
                }
                _ => {
                    let (var, input, conditions) = step.as_filter()?;
                    let mut alone = Loop::over(scope.rel);
                    alone.bind(var, Column(0), Vec::new());
                    let mut own = Vec::new();
                    for condition in conditions.iter().flat_map(Clause::operands).rev() {
                        if self.reads(condition, &alone).is_some() {
                            own.insert(0, condition);
                            continue;
                        }
                        let Implied::Across(link) = self.implied(condition, &[scope.clone(), alone.clone()])? else {
                            return None;
                        };
                        // No link guards what is tested after it, since all candidates are tested for all iterations.
                        let mut later = filters.iter().flat_map(|(_, own): &(_, Vec<_>)| own).chain(&own);
                        if link.op != CompareOp::Eq
                            || !link.is_exact
                            || self.can_fail(condition)
                            || later.any(|later| self.can_fail(later))
                        {
                            return None;
                        }
                        links.push(link);
                    }
                    filters.push((var, own));
                    input
                }
            };
        }
    }

    /// The iterations with their contexts, and the candidates.
    pub(super) fn sides_of_step(
        &mut self,
        step: &AxisStep<'q>,
        items: &'q Expr,
        scope: &Loop<'q>,
    ) -> Result<(Sides<'q>, [Placed; 2])> {
        let own = self.loop_for(if step.links.is_empty() { step.context } else { items }, scope);
        let mut starts = own.clone();
        let start = self.in_each_iteration(step.context, &mut starts)?;
        let Table { rel: mut left, item, .. } = self.in_repr(start, Repr::Node);
        let context = self.compute(&mut left, self.read(item));

        let (rel, candidate) = self.step_from_all(left, context, step.context, step.axis, step.test)?;
        let mut each = Loop { identity: vec![candidate], ..Loop::over(rel) };
        step.filters.iter().for_each(|(var, _)| each.bind(var, candidate, vec![candidate]));
        let mut kept = each.clone();
        let mut conditions = step.filters.iter().rev().flat_map(|(_, own)| own);
        conditions.try_for_each(|condition| self.filter(condition, &mut kept))?;

        // Only nodes with the same parent, or in the same document, can meet. Ranges of `pre` say that of the others.
        let (group, mut right) = (self.plan.fresh(Repr::Node), kept.rel);
        let mut place = |rel: &mut RelId, node, source, needs_end: bool| {
            let read = |relative| {
                scalar(ScalarOp::Relative(relative, self.paths.get(source)), vec![self.read(node)], Repr::Node)
            };
            let (end, shared) =
                (read(Relative::End), read(if step.is_on_siblings() { Relative::Parent } else { Relative::Root }));
            if step.goes_sideways() {
                *rel = self.plan.add(Rel::Compute { input: *rel, column: group, value: shared });
            }
            Placed { node, end: if needs_end { self.compute(rel, end) } else { node } }
        };
        let context = place(&mut left, context, step.context, step.goes_down() || step.axis == Axis::Following);
        let candidate = place(&mut right, candidate, step.step, step.goes_up() || step.axis == Axis::Preceding);
        // The values that must be equal divide the nodes further.
        let (mut loops, keys) =
            ([own.with_rows(left), each.with_rows(right)], Vec::from_iter(step.goes_sideways().then_some(group)));
        let ([left, right], keys) = self.with_equal_keys([left, right], &step.links, &mut loops, &keys)?;
        let on = step.order(context, candidate);
        let left = self.keep(left, &[&merged(&own.identity, &keys)[..], &[context.node, context.end]].concat());
        Ok((Sides { left, identity: own.identity, right: each.with_rows(right), keys, on }, [context, candidate]))
    }
}
