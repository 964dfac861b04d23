//! Rewrites that move duplicate elimination into the plan's tail.

use crate::algebra::{NodeId, Op, Plan};
use crate::properties::{Demand, Keys};

/// (6) `δ(q) → q` if `set`: another δ above removes the duplicates.
pub(super) fn drop_distinct(plan: &Plan, node: NodeId, demand: &Demand) -> Option<NodeId> {
    let Op::Distinct { input } = *plan.op(node) else { return None };
    demand.set.then_some(input)
}

/// (7) `δ(q) → δ(π cols(q)∖(const∖icols)(q))`. A constant column tells no rows apart.
pub(super) fn narrow_distinct(plan: &mut Plan, node: NodeId, demand: &Demand) -> Option<NodeId> {
    let Op::Distinct { input } = *plan.op(node) else { return None };
    let kept = plan.cols(input).filter(|a| demand.icols.contains(a) || !plan.constants(input).contains(a));
    if kept.len() == plan.cols(input).len() {
        return None;
    }
    let input = plan.keep(input, kept.iter());
    Some(plan.add(Op::Distinct { input }))
}

/// (8) `⊛(q) → δ(π icols(⊛(q)))` if `¬set`, `⊛ ≠ δ` and a key lies within `icols`. The rows are distinct already,
/// so the new δ changes nothing; it makes `set` true below.
pub(super) fn introduce_distinct(plan: &mut Plan, node: NodeId, demand: &Demand, keys: &mut Keys) -> Option<NodeId> {
    if demand.set || matches!(plan.op(node), Op::Distinct { .. }) || !keys.within(plan, node, &demand.icols) {
        return None;
    }
    let input = plan.keep(node, demand.icols.iter());
    Some(plan.add(Op::Distinct { input }))
}
