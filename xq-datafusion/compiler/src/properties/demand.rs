//! The properties `icols` (Table II) and `set` (Table V): what the plan above a node asks of it.

use crate::algebra::{Col, ColSet, Op, Plan, Predicate};

#[derive(Clone, Debug)]
pub(crate) struct Demand {
    /// The columns that are read above.
    pub(crate) icols: ColSet,
    /// Whether duplicate rows make no difference above.
    pub(crate) set: bool,
}

/// The demand on each node, by its index.
pub(crate) fn infer_demands(plan: &Plan) -> Vec<Demand> {
    let mut demands = vec![Demand { icols: ColSet::default(), set: true }; plan.ids().len()];
    for node in plan.reachable().rev() {
        let op = plan.op(node);
        let Demand { icols, set } = &demands[node.index()];
        let read: Vec<Col> = match op {
            Op::Serialize { pos, item, .. } => vec![*pos, *item],
            Op::Project { columns, .. } => {
                columns.iter().filter(|&&(output, _)| icols.contains(output)).map(|&(_, source)| source).collect()
            }
            // Unlike in the paper: every column decides how many rows δ keeps, so where that number matters, δ
            // reads them all.
            Op::Distinct { input } if !set => plan.cols(*input).iter().collect(),
            Op::RowRank { order, .. } => icols.iter().chain(order.iter().copied()).collect(),
            _ => icols.iter().chain(op.predicates().iter().flat_map(Predicate::columns)).collect(),
        };
        let set = match op {
            Op::Serialize { .. } => false,
            Op::Distinct { .. } => true,
            // Unlike in the paper: a row id tells duplicates apart, so no δ above that reads it removes them.
            Op::RowId { column, .. } if icols.contains(*column) => false,
            _ => *set,
        };
        for input in op.inputs() {
            let demand = &mut demands[input.index()];
            read.iter().filter(|&&column| plan.cols(input).contains(column)).for_each(|&c| demand.icols.insert(c));
            demand.set &= set;
        }
    }
    demands
}
