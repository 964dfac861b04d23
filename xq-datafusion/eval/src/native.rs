//! The operators that plans do not have: those on maps, arrays and functions, `try`, and windows.

use xq_compiler::core::{Expr, ItemType, Native, NodeTest, SequenceType};
use xq_xdm::{Atomic, Error, Result};

use crate::evaluate::{Evaluator, broken};
use crate::item::{Body, callable};
use crate::scope::Scope;
use crate::{Array, FunctionItem, Item, Map, Sequence, functions};

impl Evaluator<'_> {
    #[inline(never)]
    pub fn native(&mut self, op: &Native, arguments: &[Expr], scope: &Scope) -> Result<Sequence> {
        if let Native::Try(tests) = op {
            return self.items(&arguments[0], scope).or_else(|error| self.catch(error, tests, &arguments[1..], scope));
        }
        let mut values = self.all(arguments, scope)?;
        match op {
            Native::Function(name, statics) => functions::call(self, name, &values, statics),
            Native::Call => callable(&values.remove(0), values.len()).and_then(|function| self.call(&function, values)),
            _ => self.structure(op, values),
        }
    }

    #[inline(never)]
    fn structure(&mut self, op: &Native, values: Vec<Sequence>) -> Result<Sequence> {
        Ok(match (op, &values[..]) {
            (Native::Given(given), _) => {
                given.0.downcast_ref::<Sequence>().cloned().ok_or_else(|| broken("a foreign value"))?
            }
            (Native::Map, _) => map(&values)?.into(),
            (Native::Array, _) => values.into_iter().collect::<Array>().into(),
            (Native::ArrayOfItems, [items]) => items.iter().cloned().map(Sequence::from).collect::<Array>().into(),
            (Native::Lookup, [items, keys]) if items.len() == 1 && keys.len() == 1 => {
                self.look_up(&items[0], keys[0].as_atomic())?
            }
            (Native::Lookup, [items, keys @ ..]) => {
                let keys = keys.first().map_or(vec![None], |keys| keys.iter().map(Item::as_atomic).collect());
                let mut found = Vec::new();
                for item in items.iter() {
                    keys.iter()
                        .try_for_each(|&key| self.look_up(item, key).map(|value| value.append_to(&mut found)))?;
                }
                found.into()
            }
            (Native::Closure(closure), _) => {
                let body = Body::Closure(closure.clone(), values, self.functions.clone());
                FunctionItem { name: closure.name.clone(), signature: closure.signature.clone(), body }.into()
            }
            (Native::Partial(given), [function, arguments @ ..]) => self.partial(function, given, arguments)?,
            (Native::InstanceOf(ty), [items]) => self.matches(items, ty)?.into(),
            (Native::Treat(ty, _, _), [items]) if self.matches(items, ty)? => items.clone(),
            (Native::Treat(_, code, message), _) => return Err(Error::new(code, &**message)),
            (Native::Convert(ty, role), [items]) => self.convert(items, ty, role)?,
            (&Native::Windows { is_sliding, needs_end }, [items, start, end @ ..]) => {
                self.windows(items, &start[0], end.first().map(|end| &end[0]), is_sliding, needs_end)?
            }
            (Native::Member(index), [window]) => self.look_up(&window[0], Some(&Atomic::Integer(*index as i64 + 1)))?,
            _ => return Err(broken("an operator with the wrong operands")),
        })
    }

    /// Without a key, all values.
    pub fn look_up(&self, item: &Item, key: Option<&Atomic>) -> Result<Sequence> {
        match (item, key) {
            (Item::Map(map), Some(key)) => Ok(map.get(key).cloned().unwrap_or_default()),
            (Item::Map(map), None) => Ok(map.entries().flat_map(|(_, value)| value.iter().cloned()).collect()),
            (Item::Array(array), None) => Ok(array.members().flat_map(|member| member.iter().cloned()).collect()),
            (Item::Array(array), Some(key)) => match key.as_integer() {
                Some(position) => array.get(position).cloned(),
                None => {
                    let position = self.convert(
                        &key.clone().into(),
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
    fn catch(&mut self, error: Error, tests: &[Vec<NodeTest>], handlers: &[Expr], scope: &Scope) -> Result<Sequence> {
        let name = error.name();
        let fits = |test: &NodeTest| {
            test.namespace.as_ref().is_none_or(|ns| *ns == name.ns)
                && test.local.as_ref().is_none_or(|local| *local == name.local)
        };
        // What is not the query's doing must not pass for one of its errors.
        let is_ours = matches!(error.code, Error::INTERNAL | Error::UNSUPPORTED | Error::TRANSPORT);
        let Some(index) = tests.iter().position(|tests| tests.iter().any(fits)).filter(|_| !is_ours) else {
            return Err(error);
        };
        let value = error.raised.as_ref().and_then(|raised| raised.value.as_ref()?.downcast_ref::<Sequence>().cloned());
        let place = error.span.and_then(|span| self.host.place(span));
        let arguments = vec![
            Atomic::QName(name).into(),
            error.message.into(),
            value.unwrap_or_default(),
            place.as_ref().map(|place| place.0.as_str()).into(),
            place.as_ref().map(|place| place.1).into(),
            place.as_ref().map(|place| place.2).into(),
            Sequence::default(),
        ];
        let handler = self.items(&handlers[index], scope)?;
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
        let around = |index: usize| -> Vec<Sequence> {
            let item = |index: Option<usize>| index.and_then(|index| items.get(index)).cloned().into();
            vec![item(Some(index)), (index + 1).into(), item(index.checked_sub(1)), item(Some(index + 1))]
        };
        let mut holds = |condition, arguments| Ok::<_, Error>(self.call(condition, arguments)? == true.into());
        let (mut windows, mut next) = (Vec::new(), 0);
        while next < items.len() {
            let first = next;
            next += 1;
            if !holds(start, around(first))? {
                continue;
            }
            let mut last = first;
            while last < items.len()
                && !match end {
                    Some(end) => holds(end, [around(first), around(last)].concat())?,
                    None => last + 1 == items.len() || holds(start, around(last + 1))?,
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
                    [vec![items.slice(first..last + 1)], around(first), around(last)]
                        .concat()
                        .into_iter()
                        .collect::<Array>(),
                );
            }
        }
        Ok(windows.into_iter().collect())
    }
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
