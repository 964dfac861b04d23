//! The functions of `map:`.

use crate::item::Collector;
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
        let mut map = call.changed_map()?;
        map.insert(call.one(1, Item::as_atomic)?.clone(), call.arguments[2].clone());
        Ok(map.into())
    }),
    ("map:remove", |call| {
        let mut map = call.changed_map()?;
        call.arguments[1].iter().filter_map(Item::as_atomic).for_each(|key| map.remove(key));
        Ok(map.into())
    }),
    ("map:find", |call| {
        let mut found = Array::default();
        find(&call.arguments[0], call.one(1, Item::as_atomic)?, &mut found);
        Ok(found.into())
    }),
    ("map:for-each", |call| {
        let mut results = Collector::default();
        for (key, value) in call.map(0)?.entries() {
            results.extend(call.apply(1, [key.clone().into(), value.clone()])?, call.evaluator.memory)?;
        }
        Ok(results.finish())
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
    let policy = call.option(1, "duplicates", "string")?.map(|policy| policy.string_value());
    let policy = policy.as_deref().unwrap_or("use-first");
    if !["reject", "use-first", "use-last", "use-any", "combine"].contains(&policy) {
        return Err(Error::new("FOJS0005", format!("{policy:?} is no value of the option `duplicates`")));
    }
    let maps = std::mem::take(&mut call.changed).into_vec().into_iter();
    let mut maps = maps.filter_map(|item| if let Item::Map(map) = item { Some(map) } else { None });
    let mut merged = maps.next().unwrap_or_default();
    for map in maps {
        for (key, value) in map.entries() {
            match (merged.get(key), policy) {
                (None, _) | (_, "use-last") => merged.insert(key.clone(), value.clone()),
                (_, "reject") => return Err(Error::new("FOJS0003", format!("two maps have the key \"{key}\""))),
                (_, "combine") => {
                    // With the map's hold on them gone, the values grow in place.
                    let mut values = Collector::default();
                    values.extend(
                        merged.replace(key.clone(), Sequence::EMPTY).unwrap_or_default(),
                        call.evaluator.memory,
                    )?;
                    values.extend(value.clone(), call.evaluator.memory)?;
                    merged.insert(key.clone(), values.finish());
                }
                _ => {}
            }
        }
    }
    Ok(merged.into())
}
