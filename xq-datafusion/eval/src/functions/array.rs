//! The functions of `array:`.

use xq_xdm::{Error, Result};

use super::{Call, Definition, higher_order, sequence};
use crate::machine::flattened;
use crate::{Array, Item, Sequence};

fn array(members: impl IntoIterator<Item = Sequence>) -> Result<Sequence> {
    Ok(Array::from_iter(members).into())
}

fn members(call: &Call<'_, '_>, index: usize) -> Result<Vec<Sequence>> {
    Ok(call.array(index)?.members().cloned().collect())
}

pub(super) const FUNCTIONS: &[Definition] = &[
    ("array:size", |call| Ok(call.array(0)?.len().into())),
    ("array:get", |call| call.array(0)?.get(call.integer(1)?).cloned()),
    ("array:head", |call| call.array(0)?.get(1).cloned()),
    ("array:tail", |call| call.array(0)?.get(1).and(array(members(call, 0)?.into_iter().skip(1)))),
    ("array:reverse", |call| array(members(call, 0)?.into_iter().rev())),
    ("array:flatten", |call| flattened(call.arguments[0].clone(), None)),
    ("array:append", |call| {
        let mut array = call.changed_array()?;
        array.push(call.arguments[1].clone());
        Ok(array.into())
    }),
    ("array:put", |call| {
        let mut array = call.changed_array()?;
        array.set(call.integer(1)?, call.arguments[2].clone()).map(|()| array.into())
    }),
    ("array:insert-before", |call| {
        let mut all = members(call, 0)?;
        all.insert(call.array(0)?.index(call.integer(1)?, 1)?, call.arguments[2].clone());
        array(all)
    }),
    ("array:remove", |call| {
        let mut all: Vec<_> = members(call, 0)?.into_iter().map(Some).collect();
        for position in call.arguments[1].iter().filter_map(|item| item.as_atomic()?.as_integer()) {
            all[call.array(0)?.index(position, 0)?] = None;
        }
        array(all.into_iter().flatten())
    }),
    ("array:join", |call| {
        let mut arrays = std::mem::take(&mut call.changed)
            .into_vec()
            .into_iter()
            .filter_map(|item| if let Item::Array(array) = item { Some(array) } else { None });
        let mut joined = arrays.next().unwrap_or_default();
        arrays.for_each(|array| array.members().for_each(|member| joined.push(member.clone())));
        Ok(joined.into())
    }),
    ("array:subarray", subarray),
    ("array:for-each", |call| array(higher_order::each(call, [members(call, 0)?])?)),
    ("array:for-each-pair", |call| array(higher_order::each(call, [members(call, 0)?, members(call, 1)?])?)),
    ("array:filter", |call| array(higher_order::filter(call, members(call, 0)?)?)),
    ("array:fold-left", |call| higher_order::fold_left(call, call.array(0)?.members().cloned())),
    ("array:fold-right", |call| higher_order::fold_right(call, members(call, 0)?)),
    ("array:sort", |call| array(sequence::sort(call, members(call, 0)?)?)),
];

fn subarray(call: &mut Call<'_, '_>) -> Result<Sequence> {
    let (all, position) = (call.array(0)?, call.integer(1)?);
    let start = all.index(position, 1)?;
    let end = match call.integer(2) {
        Ok(..0) => return Err(Error::new("FOAY0002", "the length of a subarray cannot be negative")),
        Ok(length) => all.index(position.saturating_add(length), 1)?,
        Err(_) => all.len(),
    };
    array(all.members().take(end).skip(start).cloned())
}
