//! Sequence types: testing a value against one, demanding it, and converting to it.

use std::sync::Arc;

use xq_xdm::{CompareOp, Error, Function, KindSet, NamedType, NodeKind, Occurrence, Result};

use super::build::{
    access, all, atomize, boolean, call, cardinality, choose, compare, condition, exists, integer, nodes, not, raise,
    some,
};
use super::cast::unsupported_type;
use super::names::XS;
use super::{Normalizer, library};
use crate::core::{
    Accessor, Axis, Expr, ExprKind, FunctionType, ItemType, Native, NodeTest, Selection, SequenceType, StaticType,
};
use crate::syntax::{self, Name, TypedVariable};
use crate::with_stack;

/// Whether every item of the static type is an instance.
fn covers(item: &ItemType, ty: StaticType) -> bool {
    match item {
        ItemType::Any => true,
        ItemType::Atomic(test) => !ty.has_nodes() && !ty.functions && ty.atomic.is_subset(test.members),
        ItemType::Node(Selection::Test(test @ NodeTest { namespace: None, local: None, .. })) => {
            !ty.has_atomics() && ty.after_step(Axis::SelfNode, test).kinds() == ty.kinds()
        }
        _ => !ty.has_items(),
    }
}

/// The type of the instances among the items of `among`.
pub(super) fn instances(test: &SequenceType, among: StaticType) -> StaticType {
    let items = match &test.item {
        None | Some(ItemType::Node(Selection::Nothing)) => return StaticType::EMPTY,
        Some(ItemType::Any) => among,
        Some(ItemType::Atomic(test)) => StaticType { atomic: test.members, ..StaticType::EMPTY },
        Some(ItemType::Node(Selection::Test(test) | Selection::WithChild { test, .. })) => {
            among.after_step(Axis::SelfNode, test)
        }
        Some(_) => StaticType::FUNCTION,
    };
    items.with_occurrence(test.occurrence)
}

impl Normalizer<'_> {
    pub(super) fn sequence_test(&self, ty: &syntax::SequenceType) -> Result<SequenceType> {
        let occurrence = match ty.occurrence {
            _ if ty.item.is_none() => Occurrence::OPTIONAL,
            syntax::Occurrence::One => Occurrence::ONE,
            syntax::Occurrence::ZeroOrOne => Occurrence::OPTIONAL,
            syntax::Occurrence::ZeroOrMore => Occurrence::ANY,
            syntax::Occurrence::OneOrMore => Occurrence::SOME,
        };
        let item = ty.item.as_deref().map(|item| with_stack(|| self.item_test(item))).transpose();
        Ok(SequenceType { item: item.map_err(|error| error.at(ty.span))?, occurrence })
    }

    /// `item()*` if there is none.
    pub(super) fn optional_test(&self, ty: Option<&syntax::SequenceType>) -> Result<SequenceType> {
        ty.map_or(Ok(SequenceType::ANY), |ty| self.sequence_test(ty))
    }

    pub(super) fn item_test(&self, item: &syntax::ItemType) -> Result<ItemType> {
        Ok(match item {
            syntax::ItemType::Item => ItemType::Any,
            syntax::ItemType::AtomicOrUnion(name) => ItemType::Atomic(self.atomic_test(name)?),
            syntax::ItemType::Node(test) => ItemType::Node(self.kind_test(test)?),
            syntax::ItemType::Function { annotations, signature } => {
                self.visibility(annotations)?;
                let Some((parameters, result)) = signature else { return Ok(ItemType::Function(None)) };
                let parameters = parameters.iter().map(|ty| self.sequence_test(ty)).collect::<Result<_>>()?;
                ItemType::Function(Some(Arc::new(FunctionType { parameters, result: self.sequence_test(result)? })))
            }
            syntax::ItemType::Map(None) => ItemType::Map(None),
            syntax::ItemType::Map(Some((key, value))) => {
                ItemType::Map(Some(Arc::new((self.atomic_test(key)?, self.sequence_test(value)?))))
            }
            syntax::ItemType::Array(member) => {
                ItemType::Array(member.as_ref().map(|ty| self.sequence_test(ty).map(Arc::new)).transpose()?)
            }
        })
    }

    fn atomic_test(&self, name: &Name) -> Result<NamedType> {
        let is_in_schema =
            *self.namespaces.element(name)?.namespace == *XS && library::list_item(&name.local).is_none();
        let found = NamedType::from_local(&name.local).filter(|_| is_in_schema);
        found.ok_or_else(|| Error::new("XPST0051", format!("there is no atomic type {name}")).at(name.span))
    }

    /// The type of a value of which only its declared type is known.
    pub(super) fn static_type(&self, test: &SequenceType) -> StaticType {
        let has_nodes = matches!(test.item, Some(ItemType::Any | ItemType::Node(_)));
        instances(test, if has_nodes { self.universe.any() } else { StaticType::EMPTY })
    }

    /// The condition that `value`, which is a variable or a constant, has the type.
    pub(super) fn matches(&mut self, value: &Expr, test: &SequenceType) -> Expr {
        let (ty, span) = (value.ty, value.span);
        let Some(item_test) = &test.item else { return not(exists(value.clone())) };
        if ty.functions && !matches!(item_test, ItemType::Any | ItemType::Node(_)) {
            let op = Native::InstanceOf(Arc::new(test.clone()));
            return Expr::native(op, vec![value.clone()], StaticType::one(xq_xdm::AtomicType::Boolean), span);
        }
        let mut conditions = Vec::new();
        if ty.occurrence.may_be_empty && !test.occurrence.may_be_empty {
            conditions.push(exists(value.clone()));
        }
        if ty.occurrence.may_be_many && !test.occurrence.may_be_many {
            conditions.push(compare(value.clone().wrap(ExprKind::Count), CompareOp::Le, integer(1, span)));
        }
        if ty.occurrence == Occurrence::ONE {
            conditions.push(self.item_matches(value, item_test));
        } else if !covers(item_test, ty) {
            let (each, item) = self.vars.each(value.clone());
            conditions.push(not(some(vec![each], not(self.item_matches(&item, item_test)))));
        }
        all(conditions, span)
    }

    fn item_matches(&mut self, item: &Expr, test: &ItemType) -> Expr {
        let (ty, span) = (item.ty, item.span);
        let is_node = match (ty.has_nodes(), ty.has_atomics()) {
            (true, true) => access(Accessor::IsNode, item.clone()),
            (has_nodes, _) => boolean(has_nodes, span),
        };
        let (of_node, of_value) = match test {
            _ if covers(test, ty) => return boolean(true, span),
            ItemType::Atomic(test) => {
                (None, Function::instance_of(test.local).map(|is| condition(call(is, vec![item.clone()], span))))
            }
            ItemType::Node(selection @ (Selection::Test(node_test) | Selection::WithChild { test: node_test, .. })) => {
                let node = nodes(item.clone(), "XPTY0004");
                let mut conditions = Vec::new();
                if ty.after_step(Axis::SelfNode, node_test).kinds() == KindSet::EMPTY {
                    return boolean(false, span);
                } else if let Selection::WithChild { child, .. } = selection {
                    conditions.push(Expr::exists(node.clone().step(Axis::SelfNode, node_test.clone())));
                    conditions.push(self.has_document_element(node, child.clone()));
                } else if !covers(test, node.ty) {
                    conditions.push(Expr::exists(node.step(Axis::SelfNode, node_test.clone())));
                }
                (Some(all(conditions, span)), None)
            }
            _ => (None, None),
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
    pub(super) fn checked(&mut self, value: Expr, test: &SequenceType, code: &'static str, role: &str) -> Expr {
        let span = value.span;
        let message = format!("an item of {role} does not match the required type");
        if value.ty.functions && !matches!(test.item, None | Some(ItemType::Any | ItemType::Node(_))) {
            let ty = instances(test, StaticType::EMPTY);
            return Expr::native(Native::Treat(Arc::new(test.clone()), code, message.into()), vec![value], ty, span);
        }
        let mismatch = raise(code, &message, span);
        let Some(item_test) = &test.item else { return choose(exists(value), mismatch, Expr::empty(span)) };
        let mut value = cardinality(value, test.occurrence, code);
        if let ItemType::Node(_) = item_test {
            value = nodes(value, code);
        }
        if covers(item_test, value.ty) {
            return value;
        }
        let (each, item) = self.vars.each(value);
        let is_instance = self.item_matches(&item, item_test);
        let item = if let ItemType::Atomic(_) = item_test { atomize(item) } else { item };
        let checked = Expr::flwor(vec![each], choose(is_instance, item, mismatch));
        // The error has no items, and so looks like an empty sequence.
        if checked.ty.has_items() { cardinality(checked, test.occurrence, code) } else { checked }
    }

    pub(super) fn with_declared_type(&mut self, variable: &TypedVariable, value: Expr) -> Result<Expr> {
        let Some(declared) = &variable.declared_type else { return Ok(value) };
        Ok(self.checked(value, &self.sequence_test(declared)?, "XPTY0004", &format!("${}", variable.name)))
    }

    /// The function conversion rules.
    pub(super) fn converted(&mut self, value: Expr, test: &SequenceType, role: &str) -> Result<Expr> {
        if value.ty.functions && test.item.as_ref().is_some_and(ItemType::is_function) {
            let (ty, span) = (instances(test, StaticType::EMPTY), value.span);
            return Ok(Expr::native(Native::Convert(Arc::new(test.clone()), role.into()), vec![value], ty, span));
        }
        let Some(ItemType::Atomic(atomic)) = &test.item else { return Ok(self.checked(value, test, "XPTY0004", role)) };
        let values = cardinality(atomize(value), test.occurrence, "XPTY0004");
        if values.ty.atomic.is_subset(atomic.members) {
            return Ok(values);
        }
        let convert = Function::convert(atomic.local, test.occurrence).ok_or_else(|| unsupported_type(atomic.local))?;
        let span = values.span;
        Ok(call(convert, vec![values], span))
    }
}
