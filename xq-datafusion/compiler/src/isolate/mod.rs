//! Join graph isolation (the paper's Section III): the stacked plan to the isolated plan.
//!
//! Guarantees: the result is equivalent, and has at most one ϱ and exactly one δ, both in its tail. Below them are
//! only `doc`, π, σ, @, × and the joins of steps. [`JoinGraph::read`] checks this.

mod anchor;
mod cleaning;
mod distinct;
mod joins;
mod ranks;
mod rule;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use xq_xdm::{Error, Result};

use self::anchor::{Copies, anchor_column};
pub use self::rule::Rule;
use crate::JoinGraph;
use crate::algebra::{Col, Field, NodeId, Op, Plan};
use crate::properties::{Demand, Keys, infer_demands};

/// A query as one join graph under one tail.
#[derive(Clone, Debug)]
pub struct Isolated {
    pub plan: Plan,
    /// The same, read as one SELECT block.
    pub graph: JoinGraph,
    /// How often each rule fired.
    pub fired: BTreeMap<Rule, usize>,
}

const RANKS: [Rule; 7] = [
    Rule::SpliceRanks,
    Rule::DropConstantOrder,
    Rule::ProjectSingleRank,
    Rule::PullRankOverUnary,
    Rule::PullRankOverJoin,
    Rule::PullRankOverProject,
    Rule::BypassRank,
];

/// A rule that drops columns needs (4) in the same sweep, for the projections that name them.
const CLEANING: [Rule; 7] = [
    Rule::DropUnusedRowId,
    Rule::DropUnusedRank,
    Rule::DropUnusedAttach,
    Rule::NarrowProject,
    Rule::AttachLiteral,
    Rule::NarrowDistinct,
    Rule::MergeProjects,
];

pub fn isolate(mut plan: Plan) -> Result<Isolated> {
    let mut rewriter = Rewriter::default();
    rewriter.isolate(&mut plan)?;
    let mut graph = JoinGraph::read(&plan)?;
    while graph.merge_same_document() {
        *rewriter.fired.entry(Rule::MergeSameDocument).or_default() += 1;
    }
    Ok(Isolated { plan, graph, fired: rewriter.fired })
}

#[derive(Default)]
struct Rewriter {
    keys: Keys,
    fired: BTreeMap<Rule, usize>,
}

impl Rewriter {
    fn isolate(&mut self, plan: &mut Plan) -> Result<()> {
        self.seal(plan)?;
        self.sweep(plan, &RANKS)?;
        self.sweep(plan, &CLEANING)?;

        // Highest anchor first. A join then never has to pass a `#` that is still read, and the two sides of a join
        // meet at the nearest `if` above them, so that its condition is not copied.
        let anchors: Vec<Col> = plan.reachable().rev().filter_map(|node| anchor_column(plan, node)).collect();
        for key in anchors.into_iter().filter(|&key| key != Field::Pre.col()) {
            self.remove_joins(plan, key)?;
        }
        // What still joins on `iter` belongs to the one iteration of the outermost loop.
        self.sweep(plan, &[Rule::CrossConstantJoin, Rule::DropDistinct])?;
        if self.remove_joins(plan, Field::Pre.col())? { Ok(()) } else { self.sweep(plan, &CLEANING) }
    }

    /// Cleans, and applies (8) where `set` ends: below the root and below each `#`. After that, `set` holds for every join.
    fn seal(&mut self, plan: &mut Plan) -> Result<()> {
        let mut sealed = vec![false; plan.ids().len()];
        for node in plan.reachable() {
            if let Op::Serialize { input, .. } | Op::RowId { input, .. } = plan.op(node) {
                sealed[input.index()] = true;
            }
        }
        self.rebuild(plan, |rewriter, plan, old, node, demand| {
            let node = rewriter.exhaust(&CLEANING, plan, node, demand);
            let distinct = sealed[old.index()].then(|| rewriter.apply(Rule::IntroduceDistinct, plan, node, demand));
            Ok(distinct.flatten().unwrap_or(node))
        })
    }

    /// Removes the joins between copies of one anchor's key, and cleans after that. Returns whether there were any.
    fn remove_joins(&mut self, plan: &mut Plan, key: Col) -> Result<bool> {
        // Each join widens the path that it sinks along. Cleaning in between keeps that from adding up.
        const WEIGHT_PER_ROUND: usize = 100_000;
        let has_joins = {
            let mut copies = Copies::of(key);
            plan.reachable().any(|node| copies.are_joined_at(plan, node))
        };
        let mut is_unfinished = has_joins;
        while std::mem::take(&mut is_unfinished) {
            let (mut copies, most) = (Copies::of(key), plan.weight() + WEIGHT_PER_ROUND);
            self.rebuild(plan, |rewriter, plan, _, node, demand| {
                if !copies.are_joined_at(plan, node) {
                    return Ok(node);
                }
                is_unfinished |= plan.weight() > most;
                if is_unfinished { Ok(node) } else { rewriter.sink_join(plan, node, demand, &mut copies) }
            })?;
            self.sweep(plan, &CLEANING)?;
        }
        Ok(has_joins)
    }

    /// Applies `rules` at every node, from the leaves up, until none applies there.
    fn sweep(&mut self, plan: &mut Plan, rules: &[Rule]) -> Result<()> {
        self.rebuild(plan, |rewriter, plan, _, node, demand| Ok(rewriter.exhaust(rules, plan, node, demand)))
    }

    fn exhaust(&mut self, rules: &[Rule], plan: &mut Plan, mut node: NodeId, demand: &Demand) -> NodeId {
        loop {
            let known = plan.ids().len();
            let Some(next) = rules.iter().find_map(|&rule| self.apply(rule, plan, node, demand)) else { return node };
            // A node that was there before has had its turn, under the demand of all its readers.
            if next.index() < known {
                return next;
            }
            node = next;
            // An operator that a ϱ has just passed may sit on another.
            if let Op::RowRank { input, .. } = *plan.op(node)
                && input.index() >= known
            {
                let input = self.exhaust(rules, plan, input, demand);
                node = plan.add(plan.op(node).clone().map_inputs(|_| input));
            }
        }
    }

    fn rebuild(
        &mut self,
        plan: &mut Plan,
        mut rewrite: impl FnMut(&mut Self, &mut Plan, NodeId, NodeId, &Demand) -> Result<NodeId>,
    ) -> Result<()> {
        let demands = infer_demands(plan);
        self.keys = Keys::default();
        plan.rebuild(|plan, old, node| {
            check_size(plan)?;
            rewrite(self, plan, old, node, &demands[old.index()])
        })
    }

    fn apply(&mut self, rule: Rule, plan: &mut Plan, node: NodeId, demand: &Demand) -> Option<NodeId> {
        let replacement = rule.apply(plan, node, demand, &mut self.keys)?;
        *self.fired.entry(rule).or_default() += 1;
        Some(replacement)
    }
}

/// A join graph has a copy of a `let` variable's value for each use, so a chain of them can double it at each link.
fn check_size(plan: &Plan) -> Result<()> {
    const MAX_WEIGHT: usize = 20_000_000;
    if plan.weight() > MAX_WEIGHT {
        return Err(Error::new(
            Error::LIMIT,
            "the query's join graph is too large: each use of a `let` variable copies its value",
        ));
    }
    Ok(())
}
