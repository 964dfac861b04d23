//! FLWOR expressions (XQuery 3.1, 3.12). Tuples stream through the clauses, except those that need all of them.

use std::cmp::Ordering;
use std::collections::HashMap;

use xq_compiler::core::{Clause, Expr, OrderSpec, Var};
use xq_xdm::{Atomic, Error, Result};

use crate::Sequence;
use crate::evaluate::Evaluator;
use crate::scope::Scope;

/// Takes a tuple, and says whether to go on.
type Visit<'v, 'a> = &'v mut dyn FnMut(&mut Evaluator<'a>, &Scope) -> Result<bool>;

impl<'a> Evaluator<'a> {
    #[inline(never)]
    pub fn flwor(&mut self, clauses: &[Clause], body: &Expr, outer: &Scope) -> Result<Sequence> {
        if clauses.iter().all(|clause| matches!(clause, Clause::Let { .. })) {
            let mut result = Sequence::default();
            self.stream(clauses, outer.clone(), &mut |this, tuple| {
                this.items(body, tuple).map(|items| result = items).map(|()| true)
            })?;
            return Ok(result);
        }
        let mut result = Vec::new();
        self.each_tuple(clauses, outer, &mut |this, tuple| {
            this.items(body, tuple).map(|items| items.append_to(&mut result)).map(|()| true)
        })?;
        Ok(result.into())
    }

    pub fn each_tuple(&mut self, clauses: &[Clause], outer: &Scope, visit: Visit<'_, 'a>) -> Result<()> {
        let needs_all =
            |clause: &Clause| matches!(clause, Clause::Count(_) | Clause::OrderBy(_) | Clause::GroupBy { .. });
        let (mut tuples, mut rest) = (vec![outer.clone()], clauses);
        while let Some(index) = rest.iter().position(needs_all) {
            let mut all = Vec::new();
            for tuple in tuples {
                self.stream(&rest[..index], tuple, &mut |_, tuple| {
                    all.push(tuple.clone());
                    Ok(true)
                })?;
            }
            tuples = match &rest[index] {
                Clause::Count(var) => {
                    all.iter().zip(1usize..).map(|(tuple, number)| tuple.with(var, number.into())).collect()
                }
                Clause::OrderBy(specs) => self.order_by(specs, all)?,
                Clause::GroupBy { keys, rebound } => self.group_by(keys, rebound, all, outer)?,
                _ => all,
            };
            rest = &rest[index + 1..];
        }
        for tuple in tuples {
            if !self.stream(rest, tuple, visit)? {
                break;
            }
        }
        Ok(())
    }

    /// Takes one tuple through `for`, `let` and `where` clauses, and says whether to go on.
    fn stream(&mut self, mut clauses: &[Clause], mut tuple: Scope, visit: Visit<'_, 'a>) -> Result<bool> {
        while let Some(clause) = clauses.split_off_first() {
            match clause {
                Clause::Let { var, value } => tuple = tuple.with(var, self.items(value, &tuple)?),
                Clause::Where(condition) if !self.holds(condition, &tuple)? => return Ok(true),
                Clause::For { var, at, last, allowing_empty, input } => {
                    let items = self.source(input, &tuple)?;
                    let tuple = last.as_ref().map_or(tuple.clone(), |last| tuple.with(last, items.len().into()));
                    for position in usize::from(!(items.len() == 0 && *allowing_empty))..=items.len() {
                        let inner = tuple.with(var, items.slice(position.saturating_sub(1)..position));
                        let inner = if let Some(at) = at { inner.with(at, position.into()) } else { inner };
                        if !self.deeper(|this| this.stream(clauses, inner, visit))? {
                            return Ok(false);
                        }
                    }
                    return Ok(true);
                }
                _ => {}
            }
        }
        visit(self, &tuple)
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
                with_keys = with_keys.with(var, value.into());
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
                    self.items(source, member)?.append_to(&mut items);
                }
                group = group.with(var, items.into());
            }
            next.push(group);
        }
        Ok(next)
    }
}
