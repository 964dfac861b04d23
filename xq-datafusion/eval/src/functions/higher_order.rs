//! The functions that take or give functions.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use xq_compiler::core::{FunctionType, ItemType, SequenceType};
use xq_xdm::{Atomic, Error, Result};

use super::{Call, Definition, sequence};
use crate::item::{Body, Collector};
use crate::{FunctionItem, Item, Map, Sequence};

fn singles(call: &Call<'_, '_>, index: usize) -> Vec<Sequence> {
    call.arguments[index].iter().cloned().map(Sequence::from).collect()
}

fn joined(parts: Vec<Sequence>, call: &Call<'_, '_>) -> Result<Sequence> {
    let mut items = Collector::default();
    parts.into_iter().try_for_each(|part| items.extend(part, call.evaluator.memory))?;
    Ok(items.finish())
}

pub(super) const FUNCTIONS: &[Definition] = &[
    ("fn:for-each", |call| joined(each(call, [singles(call, 0)])?, call)),
    ("fn:for-each-pair", |call| joined(each(call, [singles(call, 0), singles(call, 1)])?, call)),
    ("fn:filter", |call| joined(filter(call, singles(call, 0))?, call)),
    ("fn:fold-left", |call| fold_left(call, call.arguments[0].iter().cloned().map(Sequence::from))),
    ("fn:fold-right", |call| fold_right(call, singles(call, 0))),
    ("fn:sort", |call| joined(sequence::sort(call, singles(call, 0))?, call)),
    ("fn:function-arity", |call| Ok(call.one(0, Item::arity)?.into())),
    ("fn:function-name", |call| match call.item(0) {
        Some(Item::Function(function)) => Ok(function.name.clone().map(Atomic::QName).into()),
        _ => Ok(Sequence::default()),
    }),
    // The compiler adds a third argument, with all functions.
    ("fn:function-lookup", |call| {
        let (Some(Atomic::QName(wanted)), arity) = (call.value(0), usize::try_from(call.integer(1)?).ok()) else {
            return Ok(Sequence::default());
        };
        let is_named = |item: &Item| matches!(item, Item::Function(it) if it.name.iter().any(|name| name.ns == wanted.ns && name.local == wanted.local));
        Ok(call.arguments[2].iter().find(|item| item.arity() == arity && is_named(item)).cloned().into())
    }),
    ("fn:apply", |call| match (call.one(0, Item::arity)?, call.array(1)?) {
        (arity, arguments) if arity == arguments.len() => call.apply(0, arguments.members().cloned()),
        (arity, arguments) => Err(Error::new(
            "FOAP0001",
            format!("a function of arity {arity} cannot take an array of size {}", arguments.len()),
        )),
    }),
    ("fn:random-number-generator", |call| {
        let mut hasher = DefaultHasher::new();
        call.value(0).map(Atomic::string_value).hash(&mut hasher);
        Ok(generator(hasher.finish(), &[]))
    }),
];

/// The function, which is the argument after the lists, of their first members, of their second, and so on.
pub(super) fn each<const N: usize>(call: &mut Call<'_, '_>, lists: [Vec<Sequence>; N]) -> Result<Vec<Sequence>> {
    let length = lists.iter().map(Vec::len).min().unwrap_or(0);
    (0..length).map(|index| call.apply(N, lists.iter().map(|list| list[index].clone()))).collect()
}

pub(super) fn filter(call: &mut Call<'_, '_>, members: Vec<Sequence>) -> Result<Vec<Sequence>> {
    let verdicts = each(call, [members.clone()])?;
    Ok(members
        .into_iter()
        .zip(verdicts)
        .filter(|(_, verdict)| *verdict == true.into())
        .map(|(member, _)| member)
        .collect())
}

pub(super) fn fold_left(call: &mut Call<'_, '_>, mut members: impl Iterator<Item = Sequence>) -> Result<Sequence> {
    members.try_fold(call.arguments[1].clone(), |so_far, member| call.apply(2, [so_far, member]))
}

pub(super) fn fold_right(call: &mut Call<'_, '_>, members: Vec<Sequence>) -> Result<Sequence> {
    members.into_iter().try_rfold(call.arguments[1].clone(), |so_far, member| call.apply(2, [member, so_far]))
}

/// A step of the SplitMix64 generator.
fn draw(state: &mut u64) -> u64 {
    *state = state.wrapping_add(0x9E37_79B9_7F4A_7C15);
    let mixed = (*state ^ *state >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    mixed ^ mixed >> 31
}

fn generator(mut state: u64, _: &[Sequence]) -> Sequence {
    let number = (draw(&mut state) >> 11) as f64 / (1_u64 << 53) as f64;
    let function = |parameters, result, part| FunctionItem {
        name: None,
        signature: Arc::new(FunctionType { parameters, result }),
        body: Body::Random(part, state),
    };
    let entry = xq_xdm::NamedType::from_local("string").map(|key| Arc::new((key, SequenceType::one(ItemType::Any))));
    let entries = [
        ("number", Atomic::Double(number).into()),
        ("next", function(Vec::new(), SequenceType::one(ItemType::Map(entry)), generator).into()),
        ("permute", function(vec![SequenceType::ANY], SequenceType::ANY, permute).into()),
    ];
    entries.into_iter().map(|(key, value)| (Atomic::String(key.into()), value)).collect::<Map>().into()
}

fn permute(mut state: u64, arguments: &[Sequence]) -> Sequence {
    let mut items = arguments[0].to_vec();
    (1..items.len()).rev().for_each(|last| items.swap(last, (draw(&mut state) % (last as u64 + 1)) as usize));
    items.into()
}
