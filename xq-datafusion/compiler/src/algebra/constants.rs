//! The property `const` (Table III).

use smallvec::SmallVec;

use super::{Col, Op, Plan};

/// The columns that hold one value in all rows.
#[derive(Clone, Debug, Default)]
pub(crate) struct Constants(SmallVec<[(Col, i64); 2]>);

impl Constants {
    pub(crate) fn get(&self, column: Col) -> Option<i64> {
        self.0.iter().find(|(constant, _)| *constant == column).map(|&(_, value)| value)
    }

    pub(crate) fn contains(&self, column: Col) -> bool {
        self.get(column).is_some()
    }
}

pub(crate) fn infer_constants(plan: &Plan, op: &Op) -> Constants {
    let mut constants = SmallVec::new();
    match op {
        Op::Project { input, columns } => {
            for &(constant, value) in &plan.constants(*input).0 {
                let copies = columns.iter().filter(|&&(_, source)| source == constant);
                copies.for_each(|&(output, _)| constants.push((output, value)));
            }
        }
        _ => op.inputs().for_each(|input| constants.extend_from_slice(&plan.constants(input).0)),
    }
    if let Op::Attach { column, value, .. } | Op::Literal { column, value } = *op {
        constants.push((column, value));
    }
    Constants(constants)
}
