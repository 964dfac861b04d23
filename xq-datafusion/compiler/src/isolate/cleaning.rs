//! House cleaning: rewrites that remove or simplify one operator.

use crate::algebra::{NodeId, Op, Plan};
use crate::properties::Demand;

/// (1) `#a(q) → q` if `a ∉ icols`. The operator adds a column and changes no row.
pub(super) fn drop_unused_row_id(plan: &Plan, node: NodeId, demand: &Demand) -> Option<NodeId> {
    let Op::RowId { input, column } = *plan.op(node) else { return None };
    (!demand.icols.contains(column)).then_some(input)
}

/// (2) `ϱa(q) → q` if `a ∉ icols`. Tables have no order, so the column is all that ϱ adds.
pub(super) fn drop_unused_rank(plan: &Plan, node: NodeId, demand: &Demand) -> Option<NodeId> {
    let Op::RowRank { input, column, .. } = *plan.op(node) else { return None };
    (!demand.icols.contains(column)).then_some(input)
}

/// (3) `@a:c(q) → q` if `a ∉ icols`.
pub(super) fn drop_unused_attach(plan: &Plan, node: NodeId, demand: &Demand) -> Option<NodeId> {
    let Op::Attach { input, column, .. } = *plan.op(node) else { return None };
    (!demand.icols.contains(column)).then_some(input)
}

/// (4) `πA(q) → π A∩icols(q)`. π keeps duplicates, so the rows stay.
///
/// The paper keeps at least one column. A table here may have none, or that column would keep a `#` alive.
pub(super) fn narrow_project(plan: &mut Plan, node: NodeId, demand: &Demand) -> Option<NodeId> {
    let Op::Project { input, ref columns } = *plan.op(node) else { return None };
    if plan.cols(node).is_subset(&demand.icols) {
        return None;
    }
    let columns = columns.iter().copied().filter(|&(output, _)| demand.icols.contains(output)).collect();
    Some(plan.add(Op::Project { input, columns }))
}

/// (5) `q × table(a:c) → @a:c(q)`, on either side. This is how @ is defined.
pub(super) fn attach_literal(plan: &mut Plan, node: NodeId) -> Option<NodeId> {
    let Op::Cross { left, right } = *plan.op(node) else { return None };
    let attach = [(left, right), (right, left)].into_iter().find_map(|(input, other)| match *plan.op(other) {
        Op::Literal { column, value } => Some(Op::Attach { input, column, value }),
        _ => None,
    })?;
    Some(plan.add(attach))
}

/// (19) `π(π(q)) → π(q)`. Each push-down by (11) copies a path of operators; without this, the paths would grow
/// with every join that passes.
pub(super) fn merge_projects(plan: &mut Plan, node: NodeId) -> Option<NodeId> {
    let Op::Project { input, columns: outer } = plan.op(node) else { return None };
    let Op::Project { input, columns: ref inner } = *plan.op(*input) else { return None };
    let compose = |&(output, middle): &(_, _)| Some((output, inner.iter().find(|&&(a, _)| a == middle)?.1));
    let columns = outer.iter().map(compose).collect::<Option<_>>()?;
    Some(plan.add(Op::Project { input, columns }))
}
