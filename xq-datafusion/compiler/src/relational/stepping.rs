//! Steps from the nodes of a table, as look-ups in its rows.
//!
//! As a join graph, they take a join with that table and a second one back to its other columns.

use xq_xdm::KindSet;

use super::rows::test;
use super::scope::{Loop, scalar};
use super::{Composer, Paths, Rel, Relative, Repr, ScalarOp, Spread, Table, Take};
use crate::core::{Axis, Expr, ExprKind, NodeTest};

/// One function of a row's node.
struct Hop {
    op: ScalarOp,
    is_many: bool,
}

impl<'q> Composer<'q> {
    /// The nodes that `path` reaches from `starts`, which are those of `start`. `None` unless each step is a look-up.
    pub(super) fn stepped(
        &mut self,
        path: &'q Expr,
        start: &'q Expr,
        starts: &Table,
        scope: &Loop<'q>,
    ) -> Option<Table> {
        let hops = self.hops(path, start, scope)?;
        // A graph that need not say which start led to a node lists no pairs.
        if starts.keys.is_empty() && hops.iter().any(|hop| hop.is_many) {
            return None;
        }
        let Table { mut rel, mut item, .. } = *starts;
        let mut is_single = !start.ty.occurrence.may_be_many;
        let mut is_distinct = is_single || self.resolved(start, scope).is_in_document_order();
        let mut node = self.read(item);
        for Hop { op, is_many } in hops {
            is_distinct &= is_single || !matches!(op, ScalarOp::Relative(Relative::Parent | Relative::Nearest, _));
            is_single &= !is_many;
            node = scalar(op, vec![node], if is_many { Repr::Items } else { Repr::Node });
            if is_many {
                let (sequence, position) = (self.compute(&mut rel, node), self.plan.fresh(Repr::Integer));
                item = self.plan.fresh(Repr::Node);
                rel = self.plan.add(Rel::Unnest { input: rel, sequence, position, item });
                node = self.read(item);
            }
        }
        if !matches!(node.op, ScalarOp::Column(_)) {
            item = self.compute(&mut rel, node);
            rel = self.select(rel, test(ScalarOp::Exists, self.read(item)));
        }
        let found = Table { rel, keys: starts.keys.clone(), order: Vec::from_iter((!is_single).then_some(item)), item };
        Some(if is_distinct { found } else { self.in_document_order(found) })
    }

    fn hops(&self, mut path: &'q Expr, start: &'q Expr, scope: &Loop<'q>) -> Option<Vec<Hop>> {
        // The last step first.
        let mut steps = Vec::new();
        while !std::ptr::eq(self.resolved(path, scope), self.resolved(start, scope)) {
            let step = self.resolved(path, scope);
            let ExprKind::Step { input, axis, test } = &step.kind else { return None };
            steps.push((self.paths.get(input), *axis, test, self.paths.get(step)));
            path = input;
        }
        let mut hops = Vec::new();
        while let Some((from, axis, test, to)) = steps.last().cloned() {
            let downward = steps.len() - steps.iter().rev().take_while(|step| step.1.goes_down()).count();
            let longest = (downward..steps.len()).find_map(|last| Some((last, (self.fanout)(&from, &steps[last].3)?)));
            let mut taken = steps.len() - 1;
            let relative = |relative, paths| Hop { op: ScalarOp::Relative(relative, paths), is_many: false };
            match (longest, axis) {
                (Some((last, spread @ (Spread::AtMostOne | Spread::Few))), _) => {
                    let (is_many, to) = (spread == Spread::Few, steps[last].3.clone());
                    let take = if is_many { Take::All } else { Take::At(1) };
                    hops.push(Hop { op: ScalarOp::Lookup { from, to, take }, is_many });
                    taken = last;
                }
                (_, Axis::Parent) if *test == NodeTest::default() => hops.push(relative(Relative::Parent, from)),
                _ if axis.goes_up() && (self.fanout)(&from, &to).is_some() => {
                    hops.push(relative(Relative::Nearest, to))
                }
                // From no start, the summary only says whether the classes tell the nodes that pass.
                (_, Axis::SelfNode) if (self.fanout)(&Paths::Kinds(KindSet::EMPTY), &to).is_some() => {
                    hops.push(relative(Relative::Itself, to))
                }
                _ => return None,
            }
            steps.truncate(taken);
        }
        Some(hops)
    }
}
