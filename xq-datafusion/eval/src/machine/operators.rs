//! The operators that need all of their operands, and give one value.

use foldhash::HashSet;
use smallvec::SmallVec;
use xq_compiler::core::StaticType;
use xq_xdm::{Atomic, Error, Function, Occurrence, Result};

use super::{Evaluator, Frame, Out};
use crate::item::{Body, Collector, FunctionItem, Item, Map, Sequence};
use crate::memory::Charge;
use crate::program::{Kind, Op};
use crate::tree::Node;

pub(super) type Values = SmallVec<[Sequence; 4]>;

impl Evaluator<'_> {
    #[inline]
    pub(super) fn values(&mut self, ops: &[Op], frame: Frame<'_>, values: &mut Values) -> Result<()> {
        ops.iter().try_for_each(|op| self.value(op, frame).map(|value| values.push(value)))
    }

    #[inline(never)]
    pub(super) fn operator(&mut self, op: &Op, frame: Frame<'_>) -> Result<Sequence> {
        Ok(match &op.kind {
            &Kind::Parameter(index) => self.host.parameter(index)?,
            Kind::Doc(name) => {
                let found = self.stored.documents().iter().find(|(_, other)| other == name);
                Node::Stored(found.ok_or_else(|| Error::new("FODC0002", format!("there is no document {name:?}")))?.0)
                    .into()
            }
            Kind::Inputs(except) => {
                let inputs =
                    self.stored.documents().iter().filter(|(_, name)| except.is_empty() || !except.contains(name));
                inputs.map(|&(id, _)| Node::Stored(id)).collect()
            }
            Kind::Map(entries) => {
                let entry = |(key, value): &(std::sync::Arc<str>, Op)| {
                    Ok((Atomic::String(key.clone()), self.value(value, frame)?))
                };
                entries.iter().map(entry).collect::<Result<Map>>()?.into()
            }
            Kind::Closure(closure, function, captured) => {
                let captured = captured.iter().map(|value| self.value(value, frame)).collect::<Result<_>>()?;
                let body = Body::Closure(function.clone(), captured, frame.library.clone());
                FunctionItem { name: closure.name.clone(), signature: closure.signature.clone(), body }.into()
            }
            Kind::Reverse(_) => self.first(op, usize::MAX, frame)?,
            Kind::DistinctValues(input) => self.distinct_values(input, frame)?,
            Kind::Flatten(input, code) => flattened(self.value(input, frame)?, Some(code))?,
            Kind::Ddo(input) => in_document_order(self.value(input, frame)?)?.counted(self.memory)?,
            Kind::Intersect(operands, except) => {
                let left = in_document_order(self.value(&operands[0], frame)?)?;
                let right = self.value(&operands[1], frame)?;
                let right = if left.len() > 1 { in_document_order(right)? } else { right };
                let is_right = |node: &Item| match left.len() {
                    1 => right.contains(node),
                    _ => right.binary_search_by_key(&node.as_node(), Item::as_node).is_ok(),
                };
                Sequence::from_iter(left.iter().filter(|node| is_right(node) != *except).cloned())
                    .counted(self.memory)?
            }
            Kind::CompareNodes(operands, order) => {
                let (left, right) =
                    (at_most_one(self.value(&operands[0], frame)?)?, at_most_one(self.value(&operands[1], frame)?)?);
                left.zip(right).map(|(left, right)| left.as_node().cmp(&right.as_node()) == *order).into()
            }
            Kind::Access(accessor, item) => {
                let value = at_most_one(self.value(item, frame)?)?.map(|item| item.access(*accessor, self.stored));
                self.counted(value.transpose()?.flatten().into())?
            }
            Kind::NodeName(node) => {
                let name = self.value(node, frame)?.first().and_then(Item::as_node).map(|node| node.name(self.stored));
                Atomic::QName(
                    name.transpose()?.flatten().ok_or_else(|| Error::new("FOCA0002", "\"\" is not a valid name"))?,
                )
                .into()
            }
            Kind::Cardinality(input, occurrence, code) => {
                let items = self.value(input, frame)?;
                check_count(items.len(), *occurrence, code).map(|()| items)?
            }
            Kind::Nodes(input, code) => {
                let items = self.value(input, frame)?;
                items
                    .iter()
                    .find(|item| item.as_node().is_none())
                    .map_or(Ok(()), |other| Err(not_a_node(other, code)))?;
                items
            }
            Kind::Checked(input, ty) => {
                let items = self.value(input, frame)?;
                self.check_type(*ty, &items).map(|()| items)?
            }
            _ => return Err(broken("an operator with the wrong operands")),
        })
    }

    pub(super) fn atomize(&mut self, input: &Op, frame: Frame<'_>) -> Result<Sequence> {
        let items = self.value(input, frame)?;
        if items.iter().all(|item| item.as_atomic().is_some()) {
            return Ok(items);
        } else if let [only] = &*items {
            return self.counted(only.atomize(self.stored)?.into());
        }
        Sequence::try_collect(items.iter().map(|item| item.atomize(self.stored).map(Item::from)), self.memory)
    }

    #[inline(never)]
    fn distinct_values(&mut self, input: &Op, frame: Frame<'_>) -> Result<Sequence> {
        let (mut texts, mut others) = (HashSet::default(), HashSet::<Box<[u8]>>::default());
        let (mut values, mut key, mut charge) = (Collector::default(), Vec::new(), Charge::default());
        let mut add = |this: &mut Self, item: Item| {
            let value = item.as_atomic().ok_or_else(|| broken("an item where only atomic values may be"))?;
            let is_new = match value.as_str() {
                Some(text) => !texts.contains(text) && texts.insert(value.string_value()),
                None => {
                    key.clear();
                    value.distinct_key(&mut key);
                    !others.contains(&key[..]) && others.insert(key[..].into())
                }
            };
            if is_new {
                charge.add(this.memory, item.weight(), "a set of distinct values")?;
                values.push(item, this.memory)?;
            }
            Ok(true)
        };
        self.push(input, frame, &mut Out::Each(&mut add))?;
        Ok(values.finish())
    }

    #[inline(never)]
    pub(super) fn call_atomic(&mut self, function: &Function, arguments: &[Op], frame: Frame<'_>) -> Result<Sequence> {
        match arguments {
            [only] => self.value(only, frame).and_then(|value| self.call_on(function, &[value])),
            [left, right] => {
                let values = [self.value(left, frame)?, self.value(right, frame)?];
                match (function.as_arithmetic(), &*values[0], &*values[1]) {
                    (Some(op), [Item::Atomic(left)], [Item::Atomic(right)]) => {
                        op.apply(left, right).map(Sequence::from)
                    }
                    _ => self.call_on(function, &values),
                }
            }
            _ => {
                let mut values = Values::new();
                self.values(arguments, frame, &mut values)?;
                self.call_on(function, &values)
            }
        }
    }

    /// A function of atomic values.
    pub(super) fn call_on(&mut self, function: &Function, operands: &[Sequence]) -> Result<Sequence> {
        let long = operands.iter().filter(|items| items.len() > 1).flat_map(|items| items.iter());
        let copies = Vec::from_iter(long.filter_map(Item::as_atomic).cloned());
        let (mut values, mut rest, mut bytes) = (SmallVec::<[&[Atomic]; 4]>::new(), &copies[..], 0);
        for items in operands {
            let own = match &**items {
                [Item::Atomic(value)] => Some(std::slice::from_ref(value)),
                [_] => None,
                _ => rest.split_off(..items.len()),
            };
            let own = own.ok_or_else(|| broken("an item where only atomic values may be"))?;
            bytes += own.iter().filter_map(Atomic::as_str).map(str::len).sum::<usize>();
            values.push(own);
        }
        if bytes > 1 << 16 {
            self.kept.make_room_for_string(function.room(&values), self.memory)?;
        }
        self.results.clear();
        function.call(&values, &mut self.results)?;
        let result = if self.results.len() > 1 { self.results.drain(..).collect() } else { self.results.pop().into() };
        self.results.shrink_to(1024);
        self.counted(result)
    }

    /// Charges for a new value, if it is large.
    #[inline]
    pub(super) fn counted(&mut self, value: Sequence) -> Result<Sequence> {
        if let [Item::Atomic(Atomic::String(text) | Atomic::Untyped(text))] = &*value {
            return self.kept.count_string(text, self.memory).map(|()| value);
        }
        value.counted(self.memory)
    }

    fn check_type(&self, ty: StaticType, items: &[Item]) -> Result<()> {
        let fault = |found: String| Err(broken(&format!("{found} under the static type {ty:?}")));
        if !ty.occurrence.allows(items.len() as u64) {
            return fault(format!("{} items", items.len()));
        }
        for item in items {
            match item {
                Item::Atomic(value) if !ty.atomic.contains(value.atomic_type()) => {
                    return fault(format!("{value:?}"));
                }
                Item::Map(_) | Item::Array(_) | Item::Function(_) if !ty.functions => {
                    return fault(item.described());
                }
                Item::Atomic(_) | Item::Map(_) | Item::Array(_) | Item::Function(_) => {}
                Item::Node(node) => {
                    let (origin, kinds) = match node {
                        Node::Stored(_) => ("stored", ty.stored),
                        Node::Constructed(..) => ("constructed", ty.constructed),
                    };
                    let kind = node.kind(self.stored)?;
                    if !kinds.contains(kind) {
                        return fault(format!("a {origin} {kind:?}"));
                    }
                }
            }
        }
        Ok(())
    }
}

/// The error for Core that does not keep its guarantees.
#[cold]
pub(crate) fn broken(fault: &str) -> Error {
    Error::new(Error::INTERNAL, format!("Core has {fault}"))
}

#[inline]
fn at_most_one(items: Sequence) -> Result<Option<Item>> {
    if items.len() > 1 { Err(broken("several items where at most one may be")) } else { Ok(items.into_first()) }
}

#[inline]
pub(super) fn at_most_one_value(items: Sequence) -> Result<Option<Atomic>> {
    match at_most_one(items)? {
        Some(Item::Atomic(value)) => Ok(Some(value)),
        Some(_) => Err(broken("an item where only atomic values may be")),
        None => Ok(None),
    }
}

pub(super) fn effective_boolean(items: &[Item]) -> Result<bool> {
    match items {
        [] => Ok(false),
        [Item::Node(_), ..] => Ok(true),
        [Item::Atomic(value)] => value.effective_boolean(),
        [Item::Atomic(_), ..] => {
            Err(Error::new("FORG0006", "several items that start with an atomic value are neither true nor false"))
        }
        [other, ..] => Err(Error::new("FORG0006", format!("{} is neither true nor false", other.described()))),
    }
}

pub(crate) fn flattened(items: Sequence, code: Option<&'static str>) -> Result<Sequence> {
    if items.iter().all(|item| matches!(item, Item::Atomic(_) | Item::Node(_))) {
        return Ok(items);
    }
    let mut flat = Vec::new();
    items.iter().try_for_each(|item| item.flatten(code, &mut flat))?;
    Ok(flat.into())
}

/// Without repeats.
pub(crate) fn in_document_order(nodes: Sequence) -> Result<Sequence> {
    if let Some(other) = nodes.iter().find(|item| item.as_node().is_none()) {
        return Err(not_a_node(other, Error::INTERNAL));
    } else if nodes.is_sorted_by(|a, b| a.as_node() < b.as_node()) {
        return Ok(nodes);
    }
    let mut nodes = nodes.into_vec();
    // Nodes mostly come in ascending or descending runs, which a merge sort finds.
    nodes.sort_by(|a, b| a.as_node().cmp(&b.as_node()));
    nodes.dedup();
    Ok(nodes.into())
}

#[inline]
pub(super) fn check_count(count: usize, occurrence: Occurrence, code: &'static str) -> Result<()> {
    let expected = match occurrence {
        _ if occurrence.allows(count as u64) => return Ok(()),
        Occurrence::ONE => "exactly",
        Occurrence::OPTIONAL => "at most",
        _ => "at least",
    };
    Err(Error::new(code, format!("expected {expected} one item, found {count}")))
}

pub(super) fn not_a_node(item: &Item, code: &'static str) -> Error {
    match item {
        Item::Atomic(value) => Error::new(code, format!("expected a node, found the value \"{value}\"")),
        _ => Error::new(code, format!("expected a node, found {}", item.described())),
    }
}
