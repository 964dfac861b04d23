//! Steers joins down to the node where they can be removed (the paper's Fig. 6).
//!
//! An *anchor* is a node with a key of one column, of which other columns are copies: the `#` of a `for`, the δ of
//! an `if`, and `doc`. A join of two such copies sinks along both of their paths by (11) and (6), until it joins the
//! anchor with itself and (9) removes it.

use xq_xdm::{Error, Result};

use super::joins::EquiJoin;
use super::{Rewriter, Rule};
use crate::algebra::{Col, ColSet, Field, NodeId, Op, Plan};
use crate::properties::Demand;

/// The key column of a node that is an anchor. It names the anchor across rewrites, as node ids do not.
pub(super) fn anchor_column(plan: &Plan, node: NodeId) -> Option<Col> {
    match plan.op(node) {
        Op::RowId { column, .. } => Some(*column),
        Op::Distinct { .. } if plan.cols(node).len() == 1 => plan.cols(node).iter().next(),
        Op::Doc => Some(Field::Pre.col()),
        _ => None,
    }
}

/// For each node, the columns that are copies of one anchor's key.
pub(super) struct Copies {
    key: Col,
    anchor: Option<NodeId>,
    by_node: Vec<ColSet>,
}

impl Copies {
    pub(super) fn of(key: Col) -> Self {
        Self { key, anchor: None, by_node: Vec::new() }
    }

    /// Catches up with the nodes that were added to `plan`.
    fn update(&mut self, plan: &Plan) {
        for node in plan.ids().skip(self.by_node.len()) {
            let copies = if self.anchor.is_none() && anchor_column(plan, node) == Some(self.key) {
                self.anchor = Some(node);
                ColSet::from_iter([self.key])
            } else {
                self.inherited(plan, node)
            };
            self.by_node.push(copies);
        }
    }

    fn inherited(&self, plan: &Plan, node: NodeId) -> ColSet {
        match plan.op(node) {
            op if op.inputs().all(|input| self.by_node[input.index()].is_empty()) => ColSet::default(),
            Op::Project { input, columns } => {
                columns.iter().filter(|&&(_, source)| self.has(*input, source)).map(|&(output, _)| output).collect()
            }
            // No join sinks through these.
            Op::RowId { .. } | Op::RowRank { .. } => ColSet::default(),
            op => {
                let mut copies =
                    op.inputs().fold(ColSet::default(), |all, input| all.union(&self.by_node[input.index()]));
                if let Some(EquiJoin { a, b, .. }) = EquiJoin::at(plan, node)
                    && (copies.contains(a) || copies.contains(b))
                {
                    copies.insert(a);
                    copies.insert(b);
                }
                copies
            }
        }
    }

    fn has(&self, node: NodeId, column: Col) -> bool {
        self.by_node[node.index()].contains(column)
    }

    /// Whether `node` joins two copies of the key.
    pub(super) fn are_joined_at(&mut self, plan: &Plan, node: NodeId) -> bool {
        self.update(plan);
        EquiJoin::at(plan, node).is_some_and(|join| self.has(join.left, join.a) && self.has(join.right, join.b))
    }

    /// Whether `node` is the anchor, or a projection of it.
    fn arrived(&self, plan: &Plan, node: NodeId) -> bool {
        self.anchor == Some(node) || matches!(*plan.op(node), Op::Project { input, .. } if self.anchor == Some(input))
    }

    /// The same join, on a column that leads towards the anchor. Where `a` is a copy only because a join below
    /// equates it with one, that is the other column of that join.
    fn routed(&self, plan: &Plan, join: EquiJoin) -> EquiJoin {
        match EquiJoin::at(plan, join.left) {
            Some(below) if !self.has(below.left, join.a) && !self.has(below.right, join.a) => {
                EquiJoin { a: if self.has(below.left, below.a) { below.a } else { below.b }, ..join }
            }
            _ => join,
        }
    }
}

impl Rewriter {
    /// What replaces `node`, a join of two copies of the key.
    pub(super) fn sink_join(
        &mut self,
        plan: &mut Plan,
        node: NodeId,
        demand: &Demand,
        copies: &mut Copies,
    ) -> Result<NodeId> {
        let stuck = || Error::new(Error::INTERNAL, "a join cannot sink to its anchor");
        // The operators that the join has passed, each with the input that the join took the place of.
        let mut passed = Vec::new();
        let mut current = node;
        let merged = loop {
            super::check_size(plan)?;
            copies.update(plan);
            let Some(mut join) = EquiJoin::at(plan, current) else { return Err(stuck()) };
            if copies.arrived(plan, join.left) {
                if copies.arrived(plan, join.right) {
                    break self.apply(Rule::DropKeySelfJoin, plan, current, demand);
                }
                join = join.commuted();
            }
            // Only this join's path loses the δ. Other readers keep it.
            if let Some(left) = self.apply(Rule::DropDistinct, plan, join.left, demand) {
                current = EquiJoin { left, ..join }.add_to(plan);
                continue;
            }
            let routed = copies.routed(plan, join).add_to(plan);
            let Some(above) = self.apply(Rule::PushJoin, plan, routed, demand) else { return Err(stuck()) };
            let Some(pushed) = plan.op(above).inputs().max() else { return Err(stuck()) };
            passed.push((above, pushed));
            current = pushed;
        };
        let Some(merged) = merged else { return Err(stuck()) };
        Ok(passed.into_iter().rev().fold(merged, |below, (above, pushed)| {
            let above =
                plan.add(plan.op(above).clone().map_inputs(|input| if input == pushed { below } else { input }));
            self.apply(Rule::MergeProjects, plan, above, demand).unwrap_or(above)
        }))
    }
}
