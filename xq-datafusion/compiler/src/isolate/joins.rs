//! Rewrites that push equi-joins down and remove them.

use crate::algebra::{Col, ColSet, NodeId, Op, Plan, Predicate};
use crate::properties::Keys;

/// `left ⋈ a = b right`, with `a` a column of `left`.
#[derive(Clone, Copy)]
pub(super) struct EquiJoin {
    pub(super) left: NodeId,
    pub(super) a: Col,
    pub(super) right: NodeId,
    pub(super) b: Col,
}

impl EquiJoin {
    pub(super) fn at(plan: &Plan, node: NodeId) -> Option<Self> {
        let Op::Join { left, right, ref predicates } = *plan.op(node) else { return None };
        let [Predicate::Equal(a, b)] = predicates[..] else { return None };
        let (a, b) = if plan.cols(left).contains(a) { (a, b) } else { (b, a) };
        Some(Self { left, a, right, b })
    }

    pub(super) fn commuted(self) -> Self {
        Self { left: self.right, a: self.b, right: self.left, b: self.a }
    }

    pub(super) fn add_to(self, plan: &mut Plan) -> NodeId {
        plan.equi_join(self.left, self.a, self.right, self.b)
    }
}

/// A node as a projection of a table: of its input if it is a π, and otherwise of itself.
pub(super) fn as_projection(plan: &Plan, node: NodeId) -> (NodeId, Vec<(Col, Col)>) {
    match plan.op(node) {
        Op::Project { input, columns } => (*input, columns.clone()),
        _ => (node, plan.cols(node).iter().map(|column| (column, column)).collect()),
    }
}

fn source_of(columns: &[(Col, Col)], output: Col) -> Option<Col> {
    columns.iter().find(|&&(a, _)| a == output).map(|&(_, source)| source)
}

/// (9) `q ⋈ a = a q → q` if `{a}` is a key: each row meets itself and no other. The sides may rename columns.
pub(super) fn drop_key_self_join(plan: &mut Plan, node: NodeId, keys: &mut Keys) -> Option<NodeId> {
    let join = EquiJoin::at(plan, node)?;
    let ((table, left), (other, right)) = (as_projection(plan, join.left), as_projection(plan, join.right));
    let column = source_of(&left, join.a)?;
    let same = table == other && source_of(&right, join.b) == Some(column);
    (same && keys.within(plan, table, &ColSet::from_iter([column])))
        .then(|| plan.project(table, left.into_iter().chain(right)))
}

/// (10) `q1 ⋈ a = b q2 → q1 × q2` if both columns hold the same constant.
pub(super) fn cross_constant_join(plan: &mut Plan, node: NodeId) -> Option<NodeId> {
    let EquiJoin { left, a, right, b } = EquiJoin::at(plan, node)?;
    (plan.constants(left).get(a)? == plan.constants(right).get(b)?).then(|| plan.add(Op::Cross { left, right }))
}

/// (11) `⊛(q1) ⋈ a = b q2 → ⊛(q1 ⋈ a = b q2)` if `⊛` treats each row alone, and `a` comes from `q1`.
///
/// The paper also asks that `q2` not reach `⊛`, lest the plan get a cycle. Here `⊛` is copied, so it cannot.
pub(super) fn push_join(plan: &mut Plan, node: NodeId) -> Option<NodeId> {
    let join = EquiJoin::at(plan, node)?;
    match plan.op(join.left).clone() {
        Op::Project { input, mut columns } => {
            let a = source_of(&columns, join.a)?;
            let (right, renamed) = rename_apart(plan, join.right, input);
            let b = source_of(&renamed, join.b)?;
            columns.extend(renamed);
            let input = plan.equi_join(input, a, right, b);
            Some(plan.add(Op::Project { input, columns }))
        }
        op @ (Op::Select { .. } | Op::Attach { .. } | Op::Join { .. } | Op::Cross { .. }) => {
            let left = op.inputs().find(|&input| plan.cols(input).contains(join.a))?;
            let pushed = EquiJoin { left, ..join }.add_to(plan);
            Some(plan.add(op.map_inputs(|input| if input == left { pushed } else { input })))
        }
        _ => None,
    }
}

/// `node`, with no column that `other` has too, and the projection that gives its columns their names back.
fn rename_apart(plan: &mut Plan, node: NodeId, other: NodeId) -> (NodeId, Vec<(Col, Col)>) {
    if plan.cols(node).is_disjoint(plan.cols(other)) {
        return (node, plan.cols(node).iter().map(|column| (column, column)).collect());
    }
    let (table, columns) = as_projection(plan, node);
    let (renamed, restored): (Vec<_>, _) = columns
        .into_iter()
        .map(|(name, source)| {
            let fresh = plan.fresh_like(name);
            ((fresh, source), (name, fresh))
        })
        .unzip();
    (plan.project(table, renamed), restored)
}
