//! A plan as labelled boxes and lines, for a layout engine to place.

use foldhash::HashMap;
use itertools::Itertools;

use crate::algebra::{NodeId, Op, Plan};
use crate::relational::{Composed, Rel};

/// What an operator means for the order of joins.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Table,
    Join,
    /// It ranks, numbers, groups or removes rows, so joins cannot simply be moved across it.
    Blocking,
    Other,
}

#[derive(Clone, Debug)]
pub struct Operator {
    pub label: String,
    pub role: Role,
    /// Positions in [`Diagram::operators`], all before this operator's own.
    pub inputs: Vec<usize>,
}

/// The operators of a plan, inputs first. The last one is the root.
#[derive(Clone, Debug, Default)]
pub struct Diagram {
    pub operators: Vec<Operator>,
}

impl Diagram {
    fn add(&mut self, label: String, role: Role, inputs: Vec<usize>) -> usize {
        self.operators.push(Operator { label, role, inputs });
        self.operators.len() - 1
    }
}

impl From<&Plan> for Diagram {
    fn from(plan: &Plan) -> Self {
        let mut diagram = Self::default();
        let mut positions = HashMap::<NodeId, usize>::default();
        // Each reader gets a `doc` of its own: lines to a single one would cross the whole picture.
        for node in plan.reachable().filter(|&node| *plan.op(node) != Op::Doc) {
            let position = |input| match plan.op(input) {
                Op::Doc => diagram.add(plan.describe(input), Role::Table, Vec::new()),
                _ => positions[&input],
            };
            let inputs = plan.op(node).inputs().map(position).collect();
            let role = match plan.op(node) {
                Op::Doc | Op::Literal { .. } => Role::Table,
                Op::Join { .. } | Op::Cross { .. } => Role::Join,
                Op::Distinct { .. } | Op::RowId { .. } | Op::RowRank { .. } => Role::Blocking,
                Op::Serialize { .. } | Op::Project { .. } | Op::Select { .. } | Op::Attach { .. } => Role::Other,
            };
            positions.insert(node, diagram.add(plan.describe(node), role, inputs));
        }
        diagram
    }
}

impl From<&Composed> for Diagram {
    fn from(query: &Composed) -> Self {
        let mut diagram = Self::default();
        let mut positions = HashMap::default();
        for (id, rel) in query.operators() {
            let role = match rel {
                Rel::Unit => Role::Table,
                Rel::Graph { .. } | Rel::Join { .. } | Rel::Partners { .. } => Role::Join,
                Rel::Distinct { .. } | Rel::Group { .. } | Rel::Window { .. } | Rel::Top { .. } => Role::Blocking,
                _ => Role::Other,
            };
            let inputs = rel.inputs().iter().map(|input| positions[input]).collect();
            positions.insert(id, diagram.add(rel.to_string(), role, inputs));
        }
        let columns = query.columns.iter().map(|(column, _)| column).join(", ");
        diagram.add(format!("serialize {columns}"), Role::Other, vec![positions[&query.root]]);
        diagram
    }
}
