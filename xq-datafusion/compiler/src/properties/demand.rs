//! The properties `icols` (Table II) and `set` (Table V): what the plan above a node asks of it.

use crate::algebra::{ColSet, Op, Plan};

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
        let mut read = match op {
            Op::Serialize { pos, item, .. } => ColSet::from_iter([*pos, *item]),
            Op::Project { columns, .. } => {
                columns.iter().filter(|&&(output, _)| icols.contains(output)).map(|&(_, source)| source).collect()
            }
            // Unlike in the paper: every column decides how many rows δ keeps, so where that number matters, δ
            // reads them all.
            Op::Distinct { input } if !set => plan.cols(*input).clone(),
            Op::RowRank { order, .. } => icols.with(order.iter().copied()),
            _ => icols.clone(),
        };
        for predicate in op.predicates() {
            predicate.map(&mut |column| read.insert(column));
        }
        let set = match op {
            Op::Serialize { .. } => false,
            Op::Distinct { .. } => true,
            // Unlike in the paper: a row id tells duplicates apart, so no δ above that reads it removes them.
            Op::RowId { column, .. } if icols.contains(*column) => false,
            _ => *set,
        };
        for input in op.inputs() {
            let demand = &mut demands[input.index()];
            demand.icols.insert_common(&read, plan.cols(input));
            demand.set &= set;
        }
    }
    demands
}
