//! The functions of `map:`.

use xq_xdm::{Atomic, Error, Result};

use super::{Call, Definition};
use crate::{Array, Item, Map, Sequence};

pub(super) const FUNCTIONS: &[Definition] = &[
    ("map:size", |call| Ok(call.map(0)?.len().into())),
    ("map:keys", |call| Ok(call.map(0)?.entries().map(|(key, _)| key.clone()).collect())),
    ("map:contains", |call| Ok(call.map(0)?.get(call.one(1, Item::as_atomic)?).is_some().into())),
    ("map:get", |call| Ok(call.map(0)?.get(call.one(1, Item::as_atomic)?).cloned().unwrap_or_default())),
    ("map:entry", |call| {
        Ok(Map::from_iter([(call.one(0, Item::as_atomic)?.clone(), call.arguments[1].clone())]).into())
    }),
    ("map:put", |call| {
        let mut map = call.map(0)?.clone();
        map.insert(call.one(1, Item::as_atomic)?.clone(), call.arguments[2].clone());
        Ok(map.into())
    }),
    ("map:remove", |call| {
        let mut map = call.map(0)?.clone();
        call.arguments[1].iter().filter_map(Item::as_atomic).for_each(|key| map.remove(key));
        Ok(map.into())
    }),
    ("map:find", |call| {
        let mut found = Array::default();
        find(&call.arguments[0], call.one(1, Item::as_atomic)?, &mut found);
        Ok(found.into())
    }),
    ("map:for-each", |call| {
        let mut results = Vec::new();
        for (key, value) in call.map(0)?.entries() {
            call.apply(1, vec![key.clone().into(), value.clone()])?.append_to(&mut results);
        }
        Ok(results.into())
    }),
    ("map:merge", merge),
];

fn find(items: &[Item], key: &Atomic, found: &mut Array) {
    for item in items {
        xq_compiler::with_stack(|| match item {
            Item::Array(array) => array.members().for_each(|member| find(member, key, found)),
            Item::Map(map) => {
                map.get(key).into_iter().for_each(|value| found.push(value.clone()));
                map.entries().for_each(|(_, value)| find(value, key, found));
            }
            _ => {}
        });
    }
}

fn merge(call: &mut Call<'_, '_>) -> Result<Sequence> {
    let policy = call.option(1, "duplicates", "string")?.map_or("use-first".into(), |policy| policy.string_value());
    if !["reject", "use-first", "use-last", "use-any", "combine"].contains(&&*policy) {
        return Err(Error::new("FOJS0005", format!("{policy:?} is no value of the option `duplicates`")));
    }
    let mut maps = call.arguments[0].iter().filter_map(|item| if let Item::Map(map) = item { Some(map) } else { None });
    // Values that are combined are gathered apart, since a sequence cannot grow in place.
    let (mut merged, mut more) = (maps.next().cloned().unwrap_or_default(), std::collections::BTreeMap::new());
    for (key, value) in maps.flat_map(Map::entries) {
        match (merged.get(key), &*policy) {
            (None, _) | (_, "use-last") => merged.insert(key.clone(), value.clone()),
            (_, "reject") => return Err(Error::new("FOJS0003", format!("two maps have the key \"{key}\""))),
            (Some(first), "combine") => {
                let mut bytes = Vec::new();
                key.map_key(&mut bytes);
                more.entry(bytes).or_insert_with(|| (key, first.to_vec())).1.extend_from_slice(value);
            }
            _ => {}
        }
    }
    more.into_values().for_each(|(key, values)| merged.insert(key.clone(), values.into()));
    Ok(merged.into())
}
