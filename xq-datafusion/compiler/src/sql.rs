//! Prints a join graph as the paper's SQL block.

use itertools::Itertools;
use xq_xdm::{CompareOp, NodeKind};

use crate::algebra::{Comparand, Field, Predicate, sql_literal, sql_operator};
use crate::core::NodeTest;
use crate::join_graph::{InstanceField, JoinGraph};

/// What the data shows about all nodes that pass a test.
#[derive(Clone, Copy, Debug)]
pub struct ValueFacts {
    /// Each has simple content, so `value` is its string value.
    pub simple: bool,
    /// Each is a number, so `data` is its value.
    pub numeric: bool,
}

impl JoinGraph {
    pub fn to_sql(&self, facts: &dyn Fn(&NodeTest) -> ValueFacts) -> String {
        let orders = self.tail().into_iter().skip(1).enumerate();
        let orders: String = orders.map(|(n, instance)| format!(", d{}.pre AS item{}", instance + 1, n + 1)).collect();
        let from = (1..=self.instances).map(|instance| format!("doc AS d{instance}")).join(", ");
        let by_instance = |p: &&Predicate<InstanceField>| p.columns().iter().map(|column| column.instance).max();
        let mut conjuncts = self.predicates.iter().sorted_by_key(by_instance).map(|p| self.conjunct(p, facts));
        let order = if self.order.is_empty() { std::slice::from_ref(&self.item) } else { &self.order };
        format!(
            "SELECT DISTINCT d{}.*{orders}\n  FROM {from}\n WHERE {}\n ORDER BY {}",
            self.item + 1,
            conjuncts.join("\n   AND "),
            order.iter().map(|instance| format!("d{}.pre", instance + 1)).join(", "),
        )
    }

    fn conjunct(&self, predicate: &Predicate<InstanceField>, facts: &dyn Fn(&NodeTest) -> ValueFacts) -> String {
        let Predicate::Compare { left, op, right, .. } = predicate else { return predicate.to_string() };
        let text = |instance: usize| {
            let d = instance + 1;
            if facts(&self.node_test(instance)).simple {
                return format!("d{d}.value");
            }
            format!(
                "COALESCE(d{d}.value, (SELECT string_agg(t.value, '' ORDER BY t.pre) FROM doc t \
                 WHERE t.kind = 'TEXT' AND t.pre BETWEEN d{d}.pre AND d{d}.pre + d{d}.size), '')"
            )
        };
        let (instance, op) = (left.pre.instance, sql_operator(*op));
        let other = match right {
            Comparand::Node(other) => text(other.pre.instance),
            Comparand::Literal(value) => sql_literal(value),
            Comparand::Parameter { index, .. } => format!("${}", index + 1),
        };
        if !right.is_number() {
            return format!("{} {op} {other}", text(instance));
        }

        let ValueFacts { simple, numeric } = facts(&self.node_test(instance));
        let data = match simple {
            true => format!("d{}.data", instance + 1),
            false => format!("TRY_CAST({} AS DOUBLE)", text(instance)),
        };
        let caveat = if numeric { "" } else { " /* passes over non-numbers: in XQuery they are errors, or NaN */" };
        format!("{data} {op} {other}{caveat}")
    }

    /// A test that all nodes of an instance pass.
    fn node_test(&self, instance: usize) -> NodeTest {
        let mut test = NodeTest::default();
        for predicate in &self.predicates {
            match predicate {
                Predicate::Text(column, CompareOp::Eq, text) if column.instance == instance => match column.field {
                    Field::Kind => test.kind = NodeKind::from_tag(text),
                    Field::Name => test.local = Some(text.clone()),
                    Field::Ns => test.namespace = Some(text.clone()),
                    _ => {}
                },
                Predicate::IsNull(column) if *column == (InstanceField { instance, field: Field::Ns }) => {
                    test.namespace = Some("".into());
                }
                _ => {}
            }
        }
        test
    }
}
