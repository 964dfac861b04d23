//! Values against sequence types: matching, and the function conversion rules (XQuery 3.1, 2.5.5 and 3.1.5.2).

use std::fmt::Display;

use xq_compiler::core::{Axis, FunctionType, ItemType, Selection, SequenceType};
use xq_xdm::{Error, Function, NodeKind, Occurrence, Result};

use super::Evaluator;
use super::operators::{check_count, flattened};
use crate::item::{Body, FunctionItem, Item, Sequence, callable};
use crate::tree::Node;

impl Evaluator<'_> {
    pub(crate) fn matches(&self, items: &[Item], ty: &SequenceType) -> Result<bool> {
        match &ty.item {
            None => Ok(items.is_empty()),
            Some(_) if !ty.occurrence.allows(items.len() as u64) => Ok(false),
            Some(ItemType::Any) => Ok(true),
            Some(test @ (ItemType::Atomic(_) | ItemType::Map(None) | ItemType::Array(None))) => {
                all(items, |item| self.is_instance(item, test))
            }
            Some(test) => xq_compiler::with_stack(|| all(items, |item| self.is_instance(item, test))),
        }
    }

    fn is_instance(&self, item: &Item, test: &ItemType) -> Result<bool> {
        let takes = |wanted: &FunctionType| {
            let own =
                item.signature().map(|own| FunctionType { result: wanted.result.clone(), ..FunctionType::clone(&own) });
            own.is_some_and(|own| own.is_subtype_of(wanted))
        };
        Ok(match (item, test) {
            (_, ItemType::Any) | (Item::Map(_), ItemType::Map(None)) | (Item::Array(_), ItemType::Array(None)) => true,
            (_, ItemType::Function(None)) => item.arity().is_some(),
            (Item::Atomic(value), ItemType::Atomic(ty)) => ty.has_instance(value),
            (Item::Node(node), ItemType::Node(selection)) => self.is_selected(node, selection)?,
            (Item::Map(map), ItemType::Map(Some(entry))) => {
                all(map.entries(), |(key, value)| Ok(entry.0.has_instance(key) && self.matches(value, &entry.1)?))?
            }
            (Item::Array(array), ItemType::Array(Some(ty))) => all(array.members(), |member| self.matches(member, ty))?,
            (Item::Function(function), ItemType::Function(Some(ty))) => function.signature.is_subtype_of(ty),
            (Item::Map(map), ItemType::Function(Some(ty))) => {
                takes(ty)
                    && self.matches(&[], &ty.result)?
                    && all(map.entries(), |(_, value)| self.matches(value, &ty.result))?
            }
            (Item::Array(array), ItemType::Function(Some(ty))) => {
                takes(ty) && all(array.members(), |member| self.matches(member, &ty.result))?
            }
            _ => false,
        })
    }

    fn is_selected(&self, node: &Node, selection: &Selection) -> Result<bool> {
        let (Selection::Test(test) | Selection::WithChild { test, .. }) = selection else { return Ok(false) };
        if node.step(Axis::SelfNode, test, self.stored)?.is_empty() {
            return Ok(false);
        }
        let Selection::WithChild { child, .. } = selection else { return Ok(true) };
        let kinds =
            node.children(self.stored)?.iter().map(|child| child.kind(self.stored)).collect::<Result<Vec<_>>>()?;
        let content = kinds.iter().filter(|kind| matches!(kind, NodeKind::Element | NodeKind::Text)).count();
        Ok(content == 1 && !node.step(Axis::Child, child, self.stored)?.is_empty())
    }

    pub(crate) fn atomized(&self, items: &Sequence) -> Result<Vec<xq_xdm::Atomic>> {
        flattened(items.clone(), Some("FOTY0013"))?.iter().map(|item| item.atomize(self.stored)).collect()
    }

    /// `role` names the value in a message.
    pub(crate) fn convert(&self, items: Sequence, ty: &SequenceType, role: &dyn Display) -> Result<Sequence> {
        let in_role = |error: Error| Error { message: format!("{}, in {role}", error.message), ..error };
        let converted = match &ty.item {
            Some(ItemType::Function(Some(signature))) => {
                let coerce = |item: &Item| {
                    callable(std::slice::from_ref(item), signature.parameters.len())?;
                    let name = match item {
                        Item::Function(function) if function.signature == *signature => return Ok(item.clone()),
                        Item::Function(function) => function.name.clone(),
                        _ => None,
                    };
                    Ok(FunctionItem { name, signature: signature.clone(), body: Body::Coerced(item.clone().into()) }
                        .into())
                };
                items.iter().map(coerce).collect::<Result<Sequence>>().map_err(in_role)?
            }
            _ if self.matches(&items, ty)? => return Ok(items),
            Some(ItemType::Atomic(atomic)) => {
                let (values, mut converted) = (self.atomized(&items)?, Vec::new());
                Function::convert(atomic.local, Occurrence::ANY)
                    .map_or(Ok(()), |convert| convert.call(&[&values], &mut converted))
                    .map_err(in_role)?;
                converted.into_iter().collect()
            }
            _ => {
                check_count(items.len(), ty.occurrence, "XPTY0004").map_err(in_role)?;
                return Err(Error::new("XPTY0004", format!("an item of {role} does not match the required type")));
            }
        };
        check_count(converted.len(), ty.occurrence, "XPTY0004").map_err(in_role).map(|()| converted)
    }
}

#[inline]
pub(crate) fn all<T>(items: impl IntoIterator<Item = T>, mut test: impl FnMut(T) -> Result<bool>) -> Result<bool> {
    for item in items {
        if !test(item)? {
            return Ok(false);
        }
    }
    Ok(true)
}
