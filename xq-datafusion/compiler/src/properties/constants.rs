//! The property `const` (Table III).

use crate::algebra::{Col, Op, Plan};

/// The columns that hold one value in all rows.
#[derive(Clone, Debug, Default)]
pub(crate) struct Constants(Vec<(Col, i64)>);

impl Constants {
    pub(crate) fn get(&self, column: Col) -> Option<i64> {
        self.0.iter().find(|(constant, _)| *constant == column).map(|&(_, value)| value)
    }

    pub(crate) fn contains(&self, column: Col) -> bool {
        self.get(column).is_some()
    }
}

pub(crate) fn infer_constants(plan: &Plan, op: &Op) -> Constants {
    let inherited = op.inputs().flat_map(|input| plan.constants(input).0.iter().copied());
    Constants(match op {
        Op::Project { input, columns } => {
            columns.iter().filter_map(|&(a, b)| Some((a, plan.constants(*input).get(b)?))).collect()
        }
        Op::Attach { column, value, .. } | Op::Literal { column, value } => {
            inherited.chain([(*column, *value)]).collect()
        }
        _ => inherited.collect(),
    })
}
