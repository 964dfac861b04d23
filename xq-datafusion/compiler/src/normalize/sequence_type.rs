//! Sequence types: testing a value against one, demanding it, and converting to it.

use xq_xdm::{AtomicType, CompareOp, Error, Function, KindSet, NodeKind, Occurrence, Result, TypeSet, ValueType};

use super::build::{
    access, all, atomize, boolean, call, cardinality, choose, compare, condition, exists, integer, nodes, not, raise,
    some,
};
use super::names::XS;
use super::node_test::Selection;
use super::{Normalizer, library, unsupported};
use crate::core::{Accessor, Axis, Expr, ExprKind, NodeTest, StaticType};
use crate::syntax::{self, ItemType, Name, SequenceType, TypedVariable};

/// A sequence type with its names resolved.
pub(super) struct SequenceTest {
    /// `None` for `empty-sequence()`.
    pub item: Option<ItemTest>,
    pub occurrence: Occurrence,
}

pub(super) enum ItemTest {
    Any,
    Atomic(AtomicTest),
    Node(Selection),
}

pub(super) struct AtomicTest {
    local: String,
    instance_of: Function,
    /// The types all of whose values are instances.
    members: TypeSet,
}

impl ItemTest {
    /// By the local name in XML Schema's namespace.
    pub fn atomic(local: &str) -> Result<Self> {
        use AtomicType::{DayTimeDuration, Decimal, Duration, Integer, YearMonthDuration};
        let instance_of = Function::instance_of(local).ok_or_else(|| unsupported_type(local))?;
        let members = match local {
            "anyAtomicType" => TypeSet::ALL,
            "numeric" => TypeSet::NUMERIC,
            "decimal" => TypeSet::of(&[Decimal, Integer]),
            "duration" => TypeSet::of(&[Duration, YearMonthDuration, DayTimeDuration]),
            _ => TypeSet::of(AtomicType::from_local(local).as_slice()),
        };
        Ok(Self::Atomic(AtomicTest { local: local.to_owned(), instance_of, members }))
    }

    /// Whether every item of the type passes.
    fn covers(&self, ty: StaticType) -> bool {
        match self {
            Self::Any => true,
            Self::Atomic(test) => !ty.has_nodes() && ty.atomic.is_subset(test.members),
            Self::Node(Selection::Test(test @ NodeTest { namespace: None, local: None, .. })) => {
                !ty.has_atomics() && ty.after_step(Axis::SelfNode, test).kinds() == ty.kinds()
            }
            Self::Node(_) => !ty.has_items(),
        }
    }
}

impl SequenceTest {
    /// The type of a value after [`Normalizer::converted`].
    pub fn static_type(&self) -> StaticType {
        let items = match &self.item {
            None | Some(ItemTest::Node(Selection::Nothing)) => return StaticType::EMPTY,
            Some(ItemTest::Any) => StaticType::ANY,
            Some(ItemTest::Atomic(test)) => {
                let anything = [ValueType { types: TypeSet::ALL, occurrence: Occurrence::ANY }];
                let convert = Function::convert(&test.local, Occurrence::ANY);
                let converted = convert.map_or(TypeSet::ALL, |convert| convert.result_type(&anything).types);
                StaticType { atomic: converted.union(test.members), ..StaticType::EMPTY }
            }
            Some(ItemTest::Node(Selection::Test(test) | Selection::WithChild { test, .. })) => {
                StaticType::ANY.after_step(Axis::SelfNode, test)
            }
        };
        items.with_occurrence(self.occurrence)
    }
}

pub(super) fn unsupported_type(local: &str) -> Error {
    Error::unsupported(&format!("the type xs:{local}"))
}

impl Normalizer<'_> {
    pub(super) fn sequence_test(&self, ty: &SequenceType) -> Result<SequenceTest> {
        let occurrence = match ty.occurrence {
            syntax::Occurrence::One => Occurrence::ONE,
            syntax::Occurrence::ZeroOrOne => Occurrence::OPTIONAL,
            syntax::Occurrence::ZeroOrMore => Occurrence::ANY,
            syntax::Occurrence::OneOrMore => Occurrence::SOME,
        };
        let item = match ty.item.as_deref() {
            None => return Ok(SequenceTest { item: None, occurrence: Occurrence::OPTIONAL }),
            Some(ItemType::Item) => Ok(ItemTest::Any),
            Some(ItemType::AtomicOrUnion(name)) => self.atomic_test(name),
            Some(ItemType::Node(test)) => self.kind_test(test).map(ItemTest::Node),
            Some(ItemType::Function { .. }) => unsupported("a function type", ty.span),
            Some(ItemType::Map(_)) => unsupported("a map type", ty.span),
            Some(ItemType::Array(_)) => unsupported("an array type", ty.span),
        };
        Ok(SequenceTest { item: Some(item.map_err(|error| error.at(ty.span))?), occurrence })
    }

    fn atomic_test(&self, name: &Name) -> Result<ItemTest> {
        let expanded = self.namespaces.element(name)?;
        let is_atomic = match name.local.as_str() {
            "anyAtomicType" | "NOTATION" => true,
            "ENTITIES" | "IDREFS" | "NMTOKENS" => false,
            _ => library::takes(&expanded, 1).is_some(),
        };
        if &*expanded.namespace != XS || !is_atomic {
            return Err(Error::new("XPST0051", format!("there is no atomic type {name}")).at(name.span));
        }
        ItemTest::atomic(&name.local)
    }

    /// The condition that `value`, which is a variable or a constant, has the type.
    pub(super) fn matches(&mut self, value: &Expr, test: &SequenceTest) -> Expr {
        let (ty, span) = (value.ty, value.span);
        let Some(item_test) = &test.item else { return not(exists(value.clone())) };
        let mut conditions = Vec::new();
        if ty.occurrence.may_be_empty && !test.occurrence.may_be_empty {
            conditions.push(exists(value.clone()));
        }
        if ty.occurrence.may_be_many && !test.occurrence.may_be_many {
            conditions.push(compare(value.clone().wrap(ExprKind::Count), CompareOp::Le, integer(1, span)));
        }
        if ty.occurrence == Occurrence::ONE {
            conditions.push(self.item_matches(value, item_test));
        } else if !item_test.covers(ty) {
            let (each, item) = self.vars.each(value.clone());
            conditions.push(not(some(vec![each], not(self.item_matches(&item, item_test)))));
        }
        all(conditions, span)
    }

    fn item_matches(&mut self, item: &Expr, test: &ItemTest) -> Expr {
        let (ty, span) = (item.ty, item.span);
        let is_node = match (ty.has_nodes(), ty.has_atomics()) {
            (true, true) => access(Accessor::IsNode, item.clone()),
            (has_nodes, _) => boolean(has_nodes, span),
        };
        let (of_node, of_value) = match test {
            _ if test.covers(ty) => return boolean(true, span),
            ItemTest::Any | ItemTest::Node(Selection::Nothing) => (None, None),
            ItemTest::Atomic(test) => (None, Some(condition(call(test.instance_of.clone(), vec![item.clone()], span)))),
            ItemTest::Node(selection @ (Selection::Test(node_test) | Selection::WithChild { test: node_test, .. })) => {
                let node = nodes(item.clone(), "XPTY0004");
                let mut conditions = Vec::new();
                if ty.after_step(Axis::SelfNode, node_test).kinds() == KindSet::EMPTY {
                    return boolean(false, span);
                } else if let Selection::WithChild { child, .. } = selection {
                    conditions.push(Expr::exists(node.clone().step(Axis::SelfNode, node_test.clone())));
                    conditions.push(self.has_document_element(node, child.clone()));
                } else if !test.covers(node.ty) {
                    conditions.push(Expr::exists(node.step(Axis::SelfNode, node_test.clone())));
                }
                (Some(all(conditions, span)), None)
            }
        };
        let or_false = |condition: Option<Expr>| condition.unwrap_or_else(|| boolean(false, span));
        choose(is_node, or_false(of_node), or_false(of_value))
    }

    /// The inner part of `document-node(element)`. Only a constructed document can have text or several elements.
    pub(super) fn has_document_element(&self, document: Expr, element: NodeTest) -> Expr {
        let span = document.span;
        let children = |kind| document.clone().step(Axis::Child, NodeTest { kind: Some(kind), ..NodeTest::default() });
        let mut conditions = vec![Expr::exists(document.clone().step(Axis::Child, element))];
        if document.ty.constructed != KindSet::EMPTY {
            conditions.push(compare(
                children(NodeKind::Element).wrap(ExprKind::Count),
                CompareOp::Eq,
                integer(1, span),
            ));
            conditions.push(not(Expr::exists(children(NodeKind::Text))));
        }
        all(conditions, span)
    }

    /// The value, or the error `code` if it does not have the type. `role` names the value in the message.
    pub(super) fn checked(&mut self, value: Expr, test: &SequenceTest, code: &'static str, role: &str) -> Expr {
        let span = value.span;
        let mismatch = raise(code, &format!("an item of {role} does not match the required type"), span);
        let Some(item_test) = &test.item else { return choose(exists(value), mismatch, Expr::empty(span)) };
        let mut value = cardinality(value, test.occurrence, code);
        if let ItemTest::Node(_) = item_test {
            value = nodes(value, code);
        }
        if item_test.covers(value.ty) {
            return value;
        }
        let (each, item) = self.vars.each(value);
        let is_instance = self.item_matches(&item, item_test);
        let item = if let ItemTest::Atomic(_) = item_test { atomize(item) } else { item };
        Expr::flwor(vec![each], choose(is_instance, item, mismatch))
    }

    pub(super) fn with_declared_type(&mut self, variable: &TypedVariable, value: Expr) -> Result<Expr> {
        let Some(declared) = &variable.declared_type else { return Ok(value) };
        Ok(self.checked(value, &self.sequence_test(declared)?, "XPTY0004", &format!("${}", variable.name)))
    }

    /// The function conversion rules.
    pub(super) fn converted(&mut self, value: Expr, test: &SequenceTest, role: &str) -> Result<Expr> {
        let Some(ItemTest::Atomic(atomic)) = &test.item else { return Ok(self.checked(value, test, "XPTY0004", role)) };
        let values = cardinality(atomize(value), test.occurrence, "XPTY0004");
        if values.ty.atomic.is_subset(atomic.members) {
            return Ok(values);
        }
        let convert =
            Function::convert(&atomic.local, test.occurrence).ok_or_else(|| unsupported_type(&atomic.local))?;
        let span = values.span;
        Ok(call(convert, vec![values], span))
    }
}
