//! FLWOR expressions (XQuery 3.1, 3.12): each clause makes a whole stream of tuples from the one before it.

use std::cmp::Ordering;
use std::collections::HashMap;

use xq_compiler::core::{Clause, Expr, OrderSpec, Var};
use xq_xdm::{Atomic, Error, Result};

use crate::Item;
use crate::evaluate::{Evaluator, integer};
use crate::scope::Scope;

impl Evaluator<'_> {
    pub fn flwor(&mut self, clauses: &[Clause], body: &Expr, outer: &Scope) -> Result<Vec<Item>> {
        let mut tuples = vec![outer.clone()];
        for clause in clauses {
            tuples = self.clause(clause, tuples, outer)?;
        }
        let mut result = Vec::new();
        for tuple in tuples {
            result.extend(self.items(body, &tuple)?);
        }
        Ok(result)
    }

    fn clause(&mut self, clause: &Clause, tuples: Vec<Scope>, outer: &Scope) -> Result<Vec<Scope>> {
        let mut next = Vec::new();
        match clause {
            Clause::For { var, at, last, allowing_empty, input } => {
                for tuple in tuples {
                    let items = self.items(input, &tuple)?;
                    let length = items.len();
                    let bind = |value, position| {
                        let numbers = [(at, position), (last, length)].into_iter();
                        numbers.fold(tuple.with(var, value), |tuple, (var, number)| match var {
                            Some(var) => tuple.with(var, integer(number)),
                            None => tuple,
                        })
                    };
                    if length == 0 && *allowing_empty {
                        next.push(bind(Vec::new(), 0));
                    }
                    next.extend(items.into_iter().zip(1..).map(|(item, position)| bind(vec![item], position)));
                }
            }
            Clause::Let { var, value } => {
                for tuple in tuples {
                    next.push(tuple.with(var, self.items(value, &tuple)?));
                }
            }
            Clause::Where(condition) => {
                for tuple in tuples {
                    if self.holds(condition, &tuple)? {
                        next.push(tuple);
                    }
                }
            }
            Clause::Count(var) => next.extend(tuples.iter().zip(1..).map(|(tuple, n)| tuple.with(var, integer(n)))),
            Clause::OrderBy(specs) => return self.order_by(specs, tuples),
            Clause::GroupBy { keys, rebound } => return self.group_by(keys, rebound, tuples, outer),
        }
        Ok(next)
    }

    fn order_by(&mut self, specs: &[OrderSpec], tuples: Vec<Scope>) -> Result<Vec<Scope>> {
        let columns = specs.iter().map(|spec| self.sort_keys(spec, &tuples).map_err(|error| error.at(spec.key.span)));
        let columns = columns.collect::<Result<Vec<_>>>()?;
        let mut order: Vec<usize> = (0..tuples.len()).collect();
        order.sort_by(|&a, &b| {
            specs.iter().zip(&columns).fold(Ordering::Equal, |so_far, (spec, keys)| {
                so_far.then_with(|| if spec.descending { keys[b].cmp(&keys[a]) } else { keys[a].cmp(&keys[b]) })
            })
        });
        Ok(order.into_iter().map(|index| tuples[index].clone()).collect())
    }

    fn sort_keys(&mut self, spec: &OrderSpec, tuples: &[Scope]) -> Result<Vec<Vec<u8>>> {
        let values = tuples.iter().map(|tuple| self.value(&spec.key, tuple)).collect::<Result<Vec<_>>>()?;
        if let Some(first) = values.iter().flatten().next() {
            for value in values.iter().flatten() {
                if value.sort_class()? != first.sort_class()? {
                    let message = format!("order by cannot compare \"{first}\" and \"{value}\": their types differ");
                    return Err(Error::new("XPTY0004", message));
                }
            }
        }
        let key = |value: &Option<Atomic>| {
            let mut key = Vec::new();
            Atomic::sort_key(value.as_ref(), spec.empty_greatest, &mut key);
            key
        };
        Ok(values.iter().map(key).collect())
    }

    fn group_by(
        &mut self,
        keys: &[(Var, Expr)],
        rebound: &[(Var, Expr)],
        tuples: Vec<Scope>,
        outer: &Scope,
    ) -> Result<Vec<Scope>> {
        // Each group has the keys of its first tuple, and its tuples.
        let mut groups: Vec<(Scope, Vec<Scope>)> = Vec::new();
        let mut places = HashMap::new();
        for tuple in tuples {
            let (mut identity, mut with_keys) = (Vec::new(), outer.clone());
            for (var, key) in keys {
                let value = self.value(key, &tuple)?;
                identity.push(value.as_ref().map(|value| {
                    let mut bytes = Vec::new();
                    value.distinct_key(&mut bytes);
                    bytes
                }));
                with_keys = with_keys.with(var, value.into_iter().map(Item::Atomic).collect());
            }
            let place = *places.entry(identity).or_insert_with(|| {
                groups.push((with_keys, Vec::new()));
                groups.len() - 1
            });
            groups[place].1.push(tuple);
        }
        let mut next = Vec::new();
        for (mut group, members) in groups {
            for (var, source) in rebound {
                let mut items = Vec::new();
                for member in &members {
                    items.extend(self.items(source, member)?);
                }
                group = group.with(var, items);
            }
            next.push(group);
        }
        Ok(next)
    }
}
