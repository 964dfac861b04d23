//! The built-in functions that take or give other items than atomic values: one file a family.
//!
//! Their signatures are in the compiler's `normalize/library.rs`, and a call's arguments have been converted to those.

mod array;
mod higher_order;
mod json;
mod map;
mod node;
mod resource;
mod sequence;
mod serialize;
mod text;

use crate::program::CHANGING_FUNCTIONS;
use std::sync::{Arc, LazyLock};

use foldhash::HashMap;
use xq_compiler::core::{ItemType, SequenceType};
use xq_xdm::{Atomic, Collation, FUNCTIONS_NS, QName, Result, Statics};

use crate::machine::{Evaluator, broken};
use crate::{Array, Item, Map, Node, Sequence, StoredNodes};

/// A name with its prefix, and a body.
type Definition = (&'static str, fn(&mut Call<'_, '_>) -> Result<Sequence>);

const FAMILIES: &[&[Definition]] = &[
    array::FUNCTIONS,
    higher_order::FUNCTIONS,
    json::FUNCTIONS,
    map::FUNCTIONS,
    node::FUNCTIONS,
    resource::FUNCTIONS,
    sequence::FUNCTIONS,
    serialize::FUNCTIONS,
    text::FUNCTIONS,
];

/// Each with whether it changes its first argument.
pub(crate) static BY_NAME: LazyLock<HashMap<&str, (&Definition, bool)>> = LazyLock::new(|| {
    let all = FAMILIES.iter().copied().flatten();
    all.map(|definition| (definition.0, (definition, CHANGING_FUNCTIONS.contains(&definition.0)))).collect()
});

impl Evaluator<'_> {
    pub(crate) fn built_in(&mut self, name: &str, arguments: &mut [Sequence], statics: &Statics) -> Result<Sequence> {
        let &((_, body), changes) = BY_NAME.get(name).ok_or_else(|| broken(&format!("the unknown function {name}")))?;
        let changed = arguments.first_mut().filter(|_| changes).map(std::mem::take).unwrap_or_default();
        body(&mut Call { stored: self.stored, evaluator: self, arguments, changed, statics })
    }
}

fn unprefixed(ns: &str, local: &str) -> Arc<QName> {
    Arc::new(QName { ns: ns.into(), prefix: "".into(), local: local.into() })
}

pub(crate) struct Call<'c, 'e> {
    evaluator: &'c mut Evaluator<'e>,
    stored: &'c dyn StoredNodes,
    arguments: &'c [Sequence],
    /// The first argument of one of the [`CHANGING_FUNCTIONS`], which is not among the others.
    changed: Sequence,
    statics: &'c Statics,
}

/// An argument that is left out counts as empty.
impl<'c> Call<'c, '_> {
    fn item(&self, index: usize) -> Option<&'c Item> {
        self.arguments.get(index)?.first()
    }

    /// Of an argument that is one item.
    fn one<T>(&self, index: usize, view: impl Fn(&'c Item) -> Option<T>) -> Result<T> {
        self.item(index).and_then(view).ok_or_else(|| broken("an argument of the wrong type"))
    }

    fn value(&self, index: usize) -> Option<&'c Atomic> {
        self.item(index)?.as_atomic()
    }

    fn string(&self, index: usize) -> Option<&'c str> {
        self.value(index)?.as_str()
    }

    fn integer(&self, index: usize) -> Result<i64> {
        self.one(index, |item| item.as_atomic()?.as_integer())
    }

    fn node(&self, index: usize) -> Option<&'c Node> {
        self.item(index)?.as_node()
    }

    fn map(&self, index: usize) -> Result<&'c Map> {
        self.one(index, |item| if let Item::Map(map) = item { Some(map) } else { None })
    }

    fn array(&self, index: usize) -> Result<&'c Array> {
        self.one(index, |item| if let Item::Array(array) = item { Some(array) } else { None })
    }

    fn changed_map(&mut self) -> Result<Map> {
        let Some(Item::Map(map)) = std::mem::take(&mut self.changed).into_first() else {
            return Err(broken("an argument of the wrong type"));
        };
        Ok(map)
    }

    fn changed_array(&mut self) -> Result<Array> {
        let Some(Item::Array(array)) = std::mem::take(&mut self.changed).into_first() else {
            return Err(broken("an argument of the wrong type"));
        };
        Ok(array)
    }

    /// Calls the function that is the argument `index`.
    fn apply(&mut self, index: usize, arguments: impl IntoIterator<Item = Sequence>) -> Result<Sequence> {
        self.evaluator.call(self.one(index, Some)?, arguments)
    }

    fn base_uri(&self) -> Option<&'c str> {
        self.statics.base_uri.as_deref()
    }

    /// The one that the argument `index` names, or else the default.
    fn collation(&self, index: usize) -> Result<Collation> {
        let uri = self.string(index).or(self.statics.default_collation.as_deref());
        uri.map_or(Ok(Collation::default()), |uri| Collation::new(uri, self.base_uri()))
    }

    /// An entry of the map of options that is the argument `index`, converted to one value of the type `xs:{local}`.
    fn option(&self, index: usize, name: &str, local: &str) -> Result<Option<Atomic>> {
        let Some(value) = self.map(index).ok().and_then(|options| options.named(name)) else { return Ok(None) };
        let converted = self.evaluator.convert(
            value.clone(),
            &SequenceType::one(ItemType::atomic(local)),
            &format_args!("the option `{name}`"),
        )?;
        Ok(converted.first().and_then(Item::as_atomic).cloned())
    }
}
