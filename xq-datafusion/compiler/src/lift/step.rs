//! Rule Step, with the predicates of node tests and axes (the paper's Fig. 3).

use xq_xdm::CompareOp::{Eq, Lt, Ne};
use xq_xdm::NodeKind::{Attribute, Document};

use super::{Lifter, Table};
use crate::algebra::{Col, Field, NodeId, Op, Predicate, Term};
use crate::core::{Axis, NodeTest, step_type};

/// The columns of one node.
#[derive(Clone, Copy)]
struct Row {
    pre: Col,
    size: Col,
    level: Col,
    kind: Col,
    parent: Col,
}

impl Row {
    fn of_doc() -> Self {
        Self::from([Field::Pre, Field::Size, Field::Level, Field::Kind, Field::Parent].map(Field::col))
    }

    fn from([pre, size, level, kind, parent]: [Col; 5]) -> Self {
        Self { pre, size, level, kind, parent }
    }

    fn columns(self) -> [Col; 5] {
        [self.pre, self.size, self.level, self.kind, self.parent]
    }

    fn end(self) -> Term<Col> {
        Term::Sum(self.pre, self.size)
    }

    fn contains(self, other: Self) -> Predicate<Col> {
        Predicate::Between { point: other.pre, low: Term::Next(self.pre), high: self.end() }
    }

    fn contains_or_is(self, other: Self) -> Predicate<Col> {
        Predicate::Between { point: other.pre, low: Term::Col(self.pre), high: self.end() }
    }

    fn is_parent_of(self, other: Self) -> Vec<Predicate<Col>> {
        vec![self.contains(other), Predicate::Integers(Term::Next(self.level), Eq, Term::Col(other.level))]
    }

    fn is_earlier_sibling_of(self, other: Self) -> Vec<Predicate<Col>> {
        let earlier = Predicate::Integers(Term::Col(self.pre), Lt, Term::Col(other.pre));
        vec![Predicate::Equal(self.parent, other.parent), earlier]
    }

    fn ends_before(self, other: Self) -> Predicate<Col> {
        Predicate::Integers(self.end(), Lt, Term::Col(other.pre))
    }

    fn is_no_attribute(self) -> Predicate<Col> {
        Predicate::kind(self.kind, Ne, Attribute)
    }
}

impl Lifter {
    pub(super) fn rule_step(&mut self, input: Table, axis: Axis, test: &NodeTest) -> Table {
        let node = Row::of_doc();
        let rows = self.with_rows(input);
        let (mut contexts, context) = self.rename_row(rows, [input.iter]);
        let from_attribute = input.kinds.contains(Attribute);
        let to_attribute = test.kind.is_none_or(|kind| kind == Attribute);

        let mut predicates = match axis {
            Axis::SelfNode => vec![Predicate::Equal(node.pre, context.pre)],
            Axis::Child | Axis::Attribute => context.is_parent_of(node),
            Axis::Parent => node.is_parent_of(context),
            Axis::Descendant => vec![context.contains(node)],
            Axis::DescendantOrSelf => vec![context.contains_or_is(node)],
            Axis::Ancestor => vec![node.contains(context)],
            Axis::AncestorOrSelf => vec![node.contains_or_is(context)],
            Axis::FollowingSibling => context.is_earlier_sibling_of(node),
            Axis::PrecedingSibling => node.is_earlier_sibling_of(context),
            Axis::Following => vec![context.ends_before(node)],
            Axis::Preceding => vec![node.ends_before(context)],
        };

        // Attributes lie in their element's range of `pre`, but are nobody's children or siblings.
        let mut tests = node_test(test);
        match axis {
            Axis::SelfNode | Axis::Parent | Axis::Ancestor | Axis::AncestorOrSelf => {}
            Axis::Attribute if test.kind == Some(Attribute) => {}
            Axis::Attribute => tests.push(Predicate::kind(node.kind, Eq, Attribute)),
            Axis::DescendantOrSelf if from_attribute && to_attribute => {
                let is_context = Predicate::Equal(node.pre, context.pre);
                predicates.push(Predicate::Either(Box::new(node.is_no_attribute()), Box::new(is_context)));
            }
            _ if to_attribute => tests.push(node.is_no_attribute()),
            _ => {}
        }
        match axis {
            Axis::FollowingSibling | Axis::PrecedingSibling if from_attribute => {
                contexts = self.select(contexts, vec![context.is_no_attribute()]);
            }
            // These two axes end with the context node's document.
            Axis::Following | Axis::Preceding => {
                let left = self.select(self.doc, vec![Predicate::kind(node.kind, Eq, Document)]);
                let on = vec![node.contains_or_is(context)];
                let rooted = self.plan.add(Op::Join { left, right: contexts, predicates: on });
                let (renamed, root) = self.rename_row(rooted, [input.iter].into_iter().chain(context.columns()));
                contexts = renamed;
                predicates.push(root.contains(node));
            }
            _ => {}
        }

        let left = self.select(self.doc, tests);
        let pairs = self.plan.add(Op::Join { left, right: contexts, predicates });
        let [iter, item] = ["iter", "item"].map(|name| self.plan.fresh(name));
        let result = self.plan.project(pairs, [(iter, input.iter), (item, node.pre)]);
        self.in_document_order(result, iter, item, step_type(input.kinds, axis, test))
    }

    /// Renames the columns of `doc` (the paper's `pre∘`, `size∘`, `level∘`), and keeps `others`.
    fn rename_row(&mut self, input: NodeId, others: impl IntoIterator<Item = Col>) -> (NodeId, Row) {
        let sources = Row::of_doc().columns();
        let columns = sources.map(|source| self.plan.fresh_like(source));
        let others = others.into_iter().map(|column| (column, column));
        (self.plan.project(input, others.chain(columns.into_iter().zip(sources))), Row::from(columns))
    }

    pub(super) fn select(&mut self, input: NodeId, predicates: Vec<Predicate<Col>>) -> NodeId {
        if predicates.is_empty() { input } else { self.plan.add(Op::Select { input, predicates }) }
    }
}

/// `kindt(n) ∧ namet(n)`
pub(super) fn node_test(test: &NodeTest) -> Vec<Predicate<Col>> {
    let kind = test.kind.map(|kind| Predicate::kind(Field::Kind.col(), Eq, kind));
    let local = test.local.clone().map(|local| Predicate::Text(Field::Name.col(), Eq, local));
    let namespace = test.namespace.clone().map(|uri| {
        if uri.is_empty() { Predicate::IsNull(Field::Ns.col()) } else { Predicate::Text(Field::Ns.col(), Eq, uri) }
    });
    [kind, local, namespace].into_iter().flatten().collect()
}
