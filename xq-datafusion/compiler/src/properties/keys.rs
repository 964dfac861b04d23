//! The property `key` (Table IV).

use foldhash::HashMap;
use itertools::iproduct;
use xq_xdm::{CompareOp, NodeKind};

use crate::algebra::{Col, ColSet, Field, NodeId, Op, Plan, Predicate};

/// The candidate keys of nodes, inferred when asked for. The empty key means at most one row.
#[derive(Default)]
pub(crate) struct Keys(HashMap<NodeId, Vec<ColSet>>);

impl Keys {
    /// Whether `columns` include a key of `node`.
    pub(crate) fn within(&mut self, plan: &Plan, node: NodeId, columns: &ColSet) -> bool {
        // An operator's own key spares the walk over all that is below it.
        own_key(plan, node).is_some_and(|key| key.is_subset(columns))
            || self.of(plan, node).iter().any(|key| key.is_subset(columns))
    }

    fn of(&mut self, plan: &Plan, node: NodeId) -> &[ColSet] {
        if !self.0.contains_key(&node) {
            for input in plan.op(node).inputs() {
                crate::with_stack(|| self.of(plan, input).len());
            }
            let keys = self.inherited(plan, node).into_iter().chain(own_key(plan, node));
            // A constant column tells no rows apart.
            let keys = keys.map(|key| key.filter(|column| !plan.constants(node).contains(column))).collect();
            self.0.insert(node, minimal(keys));
        }
        &self.0[&node]
    }

    fn inherited(&self, plan: &Plan, node: NodeId) -> Vec<ColSet> {
        let op = plan.op(node);
        match op {
            Op::Project { input, columns } => {
                let renamed = |column| columns.iter().find(|&&(_, source)| source == column).map(|&(a, _)| a);
                self.0[input].iter().filter_map(|key| key.iter().map(renamed).collect()).collect()
            }
            Op::Join { left, right, .. } | Op::Cross { left, right } => {
                let pairs = iproduct!(&self.0[left], &self.0[right]);
                match *op.predicates() {
                    // A row of either input fixes the other's join column.
                    [Predicate::Equal(a, b)] => {
                        let rest = |key: &ColSet| key.filter(|column| column != a && column != b);
                        pairs.flat_map(|(k1, k2)| [k1.union(&rest(k2)), rest(k1).union(k2)]).collect()
                    }
                    _ => pairs.map(|(k1, k2)| k1.union(k2)).collect(),
                }
            }
            Op::RowRank { input, column, order } => {
                let ranked = |key: &ColSet| key.iter().filter(|b| !order.contains(b)).chain([*column]).collect();
                self.0[input].iter().flat_map(|key| [key.clone(), ranked(key)]).collect()
            }
            _ => op.inputs().flat_map(|input| self.0[&input].clone()).collect(),
        }
    }
}

fn own_key(plan: &Plan, node: NodeId) -> Option<ColSet> {
    match plan.op(node) {
        Op::Doc => Some(ColSet::from_iter([Field::Pre.col()])),
        Op::Literal { .. } => Some(ColSet::default()),
        Op::Distinct { .. } => Some(plan.cols(node).clone()),
        Op::RowId { column, .. } => Some(ColSet::from_iter([*column])),
        Op::Select { predicates, .. } if predicates.contains(&Predicate::False) => Some(ColSet::default()),
        Op::Select { input, predicates } if *plan.op(*input) == Op::Doc => {
            names_one_document(predicates, Col::field).map(|_| ColSet::default())
        }
        _ => None,
    }
}

/// The name in `kind = DOC ∧ name = …`. No two documents share a name, so these select at most one row of `doc`.
pub(crate) fn names_one_document<C: Copy>(
    predicates: &[Predicate<C>],
    field: impl Fn(C) -> Option<Field>,
) -> Option<&str> {
    let equals = |wanted| {
        let field = &field;
        predicates.iter().filter_map(move |predicate| match predicate {
            Predicate::Text(column, CompareOp::Eq, text) if field(*column) == Some(wanted) => Some(&**text),
            _ => None,
        })
    };
    equals(Field::Kind).find(|&kind| kind == NodeKind::Document.tag())?;
    equals(Field::Name).next()
}

fn minimal(mut keys: Vec<ColSet>) -> Vec<ColSet> {
    keys.sort_by_key(ColSet::len);
    let mut kept: Vec<ColSet> = Vec::new();
    for key in keys {
        if !kept.iter().any(|smaller| smaller.is_subset(&key)) {
            kept.push(key);
        }
    }
    kept
}
