//! Rewrites that leave a single ϱ, in the plan's tail.
//!
//! They keep the order of a rank's values and which of them are equal, but not the values. That is all that this
//! language uses: no operator computes with a position.

use crate::algebra::{Col, NodeId, Op, Plan, Predicate};

fn as_rank(plan: &Plan, node: NodeId) -> Option<(NodeId, Col, &[Col])> {
    match plan.op(node) {
        Op::RowRank { input, column, order } => Some((*input, *column, order)),
        _ => None,
    }
}

/// (12) `ϱa:⟨b⟩(q) → π a:b, cols(q)(q)`. A column is ordered as its rank is.
pub(super) fn project_single_rank(plan: &mut Plan, node: NodeId) -> Option<NodeId> {
    let (input, column, &[source]) = as_rank(plan, node)? else { return None };
    let columns = plan.cols(input).iter().map(|kept| (kept, kept)).chain([(column, source)]).collect();
    Some(plan.add(Op::Project { input, columns }))
}

/// (13) `ϱa:B(q) → ϱa:B∖const(q)`. A constant column orders nothing. With no column left, every rank is 1.
pub(super) fn drop_constant_order(plan: &mut Plan, node: NodeId) -> Option<NodeId> {
    let (input, column, order) = as_rank(plan, node)?;
    let varying: Vec<Col> = order.iter().copied().filter(|&b| !plan.constants(input).contains(b)).collect();
    if varying.is_empty() {
        return Some(plan.add(Op::Attach { input, column, value: 1 }));
    }
    (varying.len() < order.len()).then(|| plan.add(Op::RowRank { input, column, order: varying }))
}

/// (14) `⊛(ϱa(q)) → ϱa(⊛(q))` for σ, δ, @ and #, if no predicate reads `a`. The rank is a function of columns that
/// stay, so it neither tells rows apart nor changes its order when rows go.
pub(super) fn pull_rank_over_unary(plan: &mut Plan, node: NodeId) -> Option<NodeId> {
    matches!(plan.op(node), Op::Select { .. } | Op::Distinct { .. } | Op::Attach { .. } | Op::RowId { .. })
        .then(|| pull_rank(plan, node))?
}

/// (15) `ϱa(q1) ⊛ q2 → ϱa(q1 ⊛ q2)` for ⋈ and ×, on either side, if no predicate reads `a`. Copies of a row get
/// equal ranks.
pub(super) fn pull_rank_over_join(plan: &mut Plan, node: NodeId) -> Option<NodeId> {
    matches!(plan.op(node), Op::Join { .. } | Op::Cross { .. }).then(|| pull_rank(plan, node))?
}

fn pull_rank(plan: &mut Plan, node: NodeId) -> Option<NodeId> {
    let op = plan.op(node);
    let is_read = |column| op.predicates().iter().flat_map(Predicate::columns).any(|read| read == column);
    let rank = op.inputs().find(|&input| as_rank(plan, input).is_some_and(|(_, column, _)| !is_read(column)))?;
    let (below, column, order) = as_rank(plan, rank)?;
    let order = order.to_vec();
    let input = plan.add(op.clone().map_inputs(|input| if input == rank { below } else { input }));
    Some(plan.add(Op::RowRank { input, column, order }))
}

/// (16) `π a, C(ϱa:B(q)) → ϱa:B(π B, C(q))`. The columns `B` pass under new names, which clash with nothing above.
pub(super) fn pull_rank_over_project(plan: &mut Plan, node: NodeId) -> Option<NodeId> {
    let Op::Project { input, columns } = plan.op(node) else { return None };
    let (below, rank, sources) = as_rank(plan, *input)?;
    let (ranks, mut columns): (Vec<_>, Vec<_>) = columns.iter().partition(|&&(_, source)| source == rank);
    let [(column, _)] = ranks[..] else { return None };
    let sources = sources.to_vec();
    let order: Vec<Col> = sources.iter().map(|&source| plan.fresh_like(source)).collect();
    columns.extend(order.iter().copied().zip(sources));
    let input = plan.add(Op::Project { input: below, columns });
    Some(plan.add(Op::RowRank { input, column, order }))
}

/// (17) `ϱa:⟨…, b, …⟩(ϱb:C(q)) → ϱa:⟨…, C, …⟩(ϱb:C(q))`, also with other ranks between the two. To order by a rank
/// is to order by its criteria.
pub(super) fn splice_ranks(plan: &mut Plan, node: NodeId) -> Option<NodeId> {
    let (input, column, order) = as_rank(plan, node)?;
    let mut below = std::iter::successors(as_rank(plan, input), |&(next, ..)| as_rank(plan, next));
    let (at, criteria) = below.find_map(|(_, b, criteria)| Some((order.iter().position(|&o| o == b)?, criteria)))?;
    let order = [&order[..at], criteria, &order[at + 1..]].concat();
    Some(plan.add(Op::RowRank { input, column, order }))
}

/// (18) `πC(ϱa(q)) → πC(q)` if `a ∉ C`. This is (2) for one reader: a shared ϱ stays in `icols` for its other
/// readers, and would block (14) to (16) for this one.
pub(super) fn bypass_rank(plan: &mut Plan, node: NodeId) -> Option<NodeId> {
    let Op::Project { input, columns } = plan.op(node) else { return None };
    let (input, rank, _) = as_rank(plan, *input)?;
    if columns.iter().any(|&(_, source)| source == rank) {
        return None;
    }
    Some(plan.add(Op::Project { input, columns: columns.clone() }))
}
