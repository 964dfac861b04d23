//! Comparing and sorting any items, and diagnostics.

use std::cmp::Ordering;
use std::sync::Arc;

use xq_xdm::{Atomic, Collation, CompareOp, Error, NodeKind, Result};

use super::{Call, Definition};
use crate::machine::all;
use crate::{Item, Node, Sequence, StoredNodes};

pub(super) const FUNCTIONS: &[Definition] = &[
    ("fn:deep-equal", |call| {
        Ok(Equality { collation: call.collation(2)?, stored: call.stored }
            .sequences(&call.arguments[0], &call.arguments[1])?
            .into())
    }),
    ("fn:error", |call| {
        let name = if let Some(Atomic::QName(name)) = call.value(0) { Some(name.clone()) } else { None };
        Err(Error::raise(name, call.string(1), Some(Arc::new(call.arguments[2].clone()))))
    }),
    ("fn:trace", |call| {
        let shown = |item: &Item| item.string_value(call.stored).unwrap_or_else(|_| item.described().into());
        let items: Vec<_> = call.arguments[0].iter().map(shown).collect();
        call.evaluator.host.trace(&format!("{}: {}", call.string(1).unwrap_or("trace"), items.join(", ")));
        Ok(call.arguments[0].clone())
    }),
];

fn collated(value: &Atomic, collation: &Collation) -> Atomic {
    value.as_str().map_or_else(|| value.clone(), |text| Atomic::String(collation.key(text).into()))
}

/// The collation is the second argument, and the function that gives a key the third.
pub(super) fn sort(call: &mut Call<'_, '_>, members: Vec<Sequence>) -> Result<Vec<Sequence>> {
    let collation = call.collation(1)?;
    let keys = match call.arguments {
        [_, _, _] => members.iter().map(|member| call.apply(2, [member.clone()])).collect::<Result<_>>()?,
        _ => members.clone(),
    };
    let mut keyed = Vec::new();
    for (key, member) in keys.iter().zip(members) {
        let part = |value: &Atomic| {
            let (value, mut bytes) = (collated(value, &collation), Vec::new());
            Atomic::sort_key(Some(&value), false, &mut bytes);
            (bytes, value)
        };
        keyed.push((call.evaluator.atomized(key)?.iter().map(part).collect::<Vec<_>>(), member));
    }
    let order = |a: &[(Vec<u8>, Atomic)], b: &[(Vec<u8>, Atomic)]| -> Ordering {
        a.iter().map(|part| &part.0).cmp(b.iter().map(|part| &part.0))
    };
    keyed.sort_by(|a, b| order(&a.0, &b.0));
    // Values that cannot be compared have keys of different classes, and so two of them end up side by side.
    for [(a, _), (b, _)] in keyed.array_windows() {
        if let Some(((_, a), (_, b))) = a.iter().zip(b).find(|(a, b)| a.0 != b.0) {
            a.compare_value(CompareOp::Lt, b)?;
        }
    }
    Ok(keyed.into_iter().map(|(_, member)| member).collect())
}

struct Equality<'a> {
    collation: Collation,
    stored: &'a dyn StoredNodes,
}

impl Equality<'_> {
    fn sequences(&self, left: &[Item], right: &[Item]) -> Result<bool> {
        Ok(left.len() == right.len()
            && xq_compiler::with_stack(|| all(left.iter().zip(right), |(a, b)| self.items(a, b)))?)
    }

    fn items(&self, left: &Item, right: &Item) -> Result<bool> {
        Ok(match (left, right) {
            (Item::Function(_), _) | (_, Item::Function(_)) => {
                return Err(Error::new("FOTY0015", "deep-equal() cannot compare a function"));
            }
            (Item::Atomic(a), Item::Atomic(b)) => {
                let is_nan = |value: &Atomic| value.as_double().is_some_and(f64::is_nan);
                is_nan(a) && is_nan(b)
                    || collated(a, &self.collation)
                        .compare_value(CompareOp::Eq, &collated(b, &self.collation))
                        .unwrap_or(false)
            }
            (Item::Array(a), Item::Array(b)) => {
                a.len() == b.len() && all(a.members().zip(b.members()), |(a, b)| self.sequences(a, b))?
            }
            (Item::Map(a), Item::Map(b)) => {
                a.len() == b.len()
                    && all(a.entries(), |(key, a)| b.get(key).map_or(Ok(false), |b| self.sequences(a, b)))?
            }
            (Item::Node(a), Item::Node(b)) => self.nodes(a, b)?,
            _ => false,
        })
    }

    fn nodes(&self, a: &Node, b: &Node) -> Result<bool> {
        let (stored, kind) = (self.stored, a.kind(self.stored)?);
        let name = |node: &Node| node.name(stored).map(|name| name.map(|name| (name.ns.clone(), name.local.clone())));
        if kind != b.kind(stored)? || name(a)? != name(b)? {
            return Ok(false);
        } else if !matches!(kind, NodeKind::Document | NodeKind::Element) {
            let text = |node: &Node| Item::Node(node.clone()).string_value(stored);
            let (a, b) = (text(a)?, text(b)?);
            return Ok(a == b || kind != NodeKind::Namespace && self.collation.key(&a) == self.collation.key(&b));
        }
        let parts = |node: &Node| -> Result<Vec<Item>> {
            let mut parts = node.attributes(stored)?;
            parts.sort_by_cached_key(|attribute| name(attribute).ok());
            for child in node.children(stored)? {
                parts.extend(matches!(child.kind(stored)?, NodeKind::Element | NodeKind::Text).then_some(child));
            }
            Ok(parts.into_iter().map(Item::Node).collect())
        };
        self.sequences(&parts(a)?, &parts(b)?)
    }
}
