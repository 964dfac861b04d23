//! The operators that plans do not have: those on maps, arrays and functions, `try`, and windows.

use xq_compiler::core::{FunctionType, ItemType, Native, NodeTest, SequenceType};
use xq_xdm::{Atomic, Error, Result};

use super::operators::{Values, broken};
use super::{Evaluator, Frame};
use crate::item::{Array, Body, Collector, FunctionItem, Item, Map, Sequence, callable};
use crate::program::Op;

impl Evaluator<'_> {
    #[inline(never)]
    pub(super) fn native(&mut self, op: &Native, arguments: &[Op], frame: Frame<'_>) -> Result<Sequence> {
        if let Native::Try(tests) = op {
            return self.value(&arguments[0], frame).or_else(|error| self.catch(error, tests, &arguments[1..], frame));
        } else if let &Native::Keep { defers } = op {
            return match self.value(&arguments[0], frame) {
                Err(error) if defers && is_the_querys(&error) => {
                    let signature = FunctionType { parameters: Vec::new(), result: SequenceType::ANY }.into();
                    Ok(FunctionItem { name: None, signature, body: Body::Failed(error.into()) }.into())
                }
                value => Ok(Array::from_iter([value?]).into()),
            };
        }
        let mut values = Values::new();
        self.values(arguments, frame, &mut values)?;
        let value = match (op, &mut values[..]) {
            (Native::Function(name, statics), values) => self.built_in(name, values, statics),
            (Native::Call, [function, key]) if matches!(**function, [Item::Map(_) | Item::Array(_)]) => {
                return self.look_up_by(&function[0], std::mem::take(key));
            }
            (Native::Call, [function, arguments @ ..]) => {
                return self.call(&callable(function, arguments.len())?, arguments.iter_mut().map(std::mem::take));
            }
            (Native::Convert(ty, role), [items]) => return self.convert(std::mem::take(items), ty, role),
            (_, values) => self.structure(op, values),
        };
        value.and_then(|value| self.counted(value))
    }

    #[inline(never)]
    fn structure(&mut self, op: &Native, values: &[Sequence]) -> Result<Sequence> {
        Ok(match (op, values) {
            (Native::Given(given), _) => {
                given.0.downcast_ref::<Sequence>().cloned().ok_or_else(|| broken("a foreign value"))?
            }
            (Native::Map, _) => map(values)?.into(),
            (Native::Array, _) => values.iter().cloned().collect::<Array>().into(),
            (Native::ArrayOfItems, [items]) => items.iter().cloned().map(Sequence::from).collect::<Array>().into(),
            (Native::Lookup, [items, keys]) if items.len() == 1 && keys.len() == 1 => {
                self.look_up(&items[0], keys[0].as_atomic())?
            }
            (Native::Lookup, [items, keys @ ..]) => {
                let keys = keys.first().map_or(vec![None], |keys| keys.iter().map(Item::as_atomic).collect());
                let mut found = Collector::default();
                for item in items.iter() {
                    keys.iter().try_for_each(|&key| found.extend(self.look_up(item, key)?, self.memory))?;
                }
                found.finish()
            }
            (Native::Partial(given), [function, arguments @ ..]) => self.partial(function, given, arguments)?,
            (Native::InstanceOf(ty), [items]) => self.matches(items, ty)?.into(),
            (Native::Treat(ty, _, _), [items]) if self.matches(items, ty)? => items.clone(),
            (Native::Treat(_, code, message), _) => return Err(Error::new(code, &**message)),

            (&Native::Windows { is_sliding, needs_end }, [items, start, end @ ..]) => {
                self.windows(items, &start[0], end.first().map(|end| &end[0]), is_sliding, needs_end)?
            }
            (Native::Kept, [kept]) => match &kept[0] {
                failed @ Item::Function(_) => self.call(failed, [])?,
                array => self.look_up(array, Some(&Atomic::Integer(1)))?,
            },
            (Native::Member(index), [window]) => self.look_up(&window[0], Some(&Atomic::Integer(*index as i64 + 1)))?,
            _ => return Err(broken("an operator with the wrong operands")),
        })
    }

    /// Without a key, all values.
    pub(super) fn look_up(&self, item: &Item, key: Option<&Atomic>) -> Result<Sequence> {
        match (item, key) {
            (Item::Map(map), Some(key)) => Ok(map.get(key).cloned().unwrap_or_default()),
            (Item::Map(map), None) => Ok(map.entries().flat_map(|(_, value)| value.iter().cloned()).collect()),
            (Item::Array(array), None) => Ok(array.members().flat_map(|member| member.iter().cloned()).collect()),
            (Item::Array(array), Some(key)) => match key.as_integer() {
                Some(position) => array.get(position).cloned(),
                None => {
                    let position = self.convert(
                        key.clone().into(),
                        &SequenceType::one(ItemType::atomic("integer")),
                        &"the position in an array",
                    )?;
                    self.look_up(item, position[0].as_atomic())
                }
            },
            _ => Err(Error::new(
                "XPTY0004",
                format!("expected a map or an array before `?`, found {}", item.described()),
            )),
        }
    }

    #[inline(never)]
    fn catch(&mut self, error: Error, tests: &[Vec<NodeTest>], handlers: &[Op], frame: Frame<'_>) -> Result<Sequence> {
        let name = error.name();
        let fits = |test: &NodeTest| {
            test.namespace.as_ref().is_none_or(|ns| *ns == name.ns)
                && test.local.as_ref().is_none_or(|local| *local == name.local)
        };
        let Some(index) = tests.iter().position(|tests| tests.iter().any(fits)).filter(|_| is_the_querys(&error))
        else {
            return Err(error);
        };
        let value = error.raised.as_ref().and_then(|raised| raised.value.as_ref()?.downcast_ref::<Sequence>().cloned());
        let place = error.span.and_then(|span| self.host.place(span));
        let arguments = [
            Atomic::QName(name).into(),
            error.message.into(),
            value.unwrap_or_default(),
            place.as_ref().map(|place| place.0.as_str()).into(),
            place.as_ref().map(|place| place.1).into(),
            place.as_ref().map(|place| place.2).into(),
            Sequence::default(),
        ];
        let handler = self.value(&handlers[index], frame)?;
        self.call(&handler[0], arguments)
    }

    fn windows(
        &mut self,
        items: &Sequence,
        start: &Item,
        end: Option<&Item>,
        is_sliding: bool,
        needs_end: bool,
    ) -> Result<Sequence> {
        let around = |index: usize| -> [Sequence; 4] {
            let item = |index: Option<usize>| index.and_then(|index| items.get(index)).cloned().into();
            [item(Some(index)), (index + 1).into(), item(index.checked_sub(1)), item(Some(index + 1))]
        };
        let mut holds = |condition, places: &[usize]| {
            Ok::<_, Error>(self.call(condition, places.iter().flat_map(|&index| around(index)))? == true.into())
        };
        let (mut windows, mut next) = (Vec::new(), 0);
        while next < items.len() {
            let first = next;
            next += 1;
            if !holds(start, &[first])? {
                continue;
            }
            let mut last = first;
            while last < items.len()
                && !match end {
                    Some(end) => holds(end, &[first, last])?,
                    None => last + 1 == items.len() || holds(start, &[last + 1])?,
                }
            {
                last += 1;
            }
            if !is_sliding {
                next = last + 1;
            }
            if last < items.len() || !needs_end {
                let last = last.min(items.len() - 1);
                windows.push(
                    [items.slice(first..last + 1)]
                        .into_iter()
                        .chain(around(first))
                        .chain(around(last))
                        .collect::<Array>(),
                );
            }
        }
        Ok(windows.into_iter().collect())
    }
}

/// What is not the query's doing must not pass for one of its errors.
fn is_the_querys(error: &Error) -> bool {
    !matches!(error.code, Error::INTERNAL | Error::UNSUPPORTED | Error::TRANSPORT | Error::MEMORY)
}

fn map(keys_and_values: &[Sequence]) -> Result<Map> {
    let mut map = Map::default();
    for [key, value] in keys_and_values.as_chunks().0 {
        let key = key.first().and_then(Item::as_atomic).ok_or_else(|| broken("a key that is not atomic"))?;
        if map.get(key).is_some() {
            return Err(Error::new("XQDY0137", format!("the map has the key \"{key}\" twice")));
        }
        map.insert(key.clone(), value.clone());
    }
    Ok(map)
}
