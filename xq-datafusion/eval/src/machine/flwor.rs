//! FLWOR expressions (XQuery 3.1, 3.12). A tuple is the values of some slots. Tuples stream through the clauses, except
//! those that need all of them.

use foldhash::HashMap;
use smallvec::SmallVec;
use xq_xdm::{Atomic, Error, Result};

use super::operators::at_most_one_value;
use super::positions::Source;
use super::table::{Found, LEAST_ITEMS, Table};
use super::{Evaluator, Frame, Out, all};
use crate::item::{Collector, Item, Sequence};
use crate::memory::Charge;
use crate::program::{Barrier, Clause, Flwor, For, Kind, Op, Search, Slot, SortKey};

/// Is called for each tuple, and says whether to go on.
type Visit<'v, 'a> = &'v mut dyn FnMut(&mut Evaluator<'a>) -> Result<bool>;

/// The values of some slots, for each of a list of tuples.
struct Tuples<'p> {
    slots: &'p [Slot],
    values: Vec<Sequence>,
    /// Their indexes.
    order: Vec<usize>,
    _charge: Charge,
}

impl<'a> Evaluator<'a> {
    pub(super) fn flwor(&mut self, flwor: &Flwor, frame: Frame<'_>, out: &mut Out<'_, 'a>) -> Result<bool> {
        if let ([Clause::For(each)], true) = (&flwor.clauses[..], flwor.is_slice) {
            return self.slice(each, frame).and_then(|source| self.emit_source(source, out));
        }
        let mut tuples = None;
        for (clauses, barrier) in &flwor.stages {
            tuples = Some(match barrier {
                Barrier::OrderBy(keys, slots) => self.order_by((tuples, clauses), keys, slots, frame),
                Barrier::GroupBy(keys, slots, sources) => {
                    self.group_by((tuples, clauses), sources.split_at(*keys), slots, frame)
                }
            }?);
        }
        self.stage((tuples, &flwor.clauses), frame, &mut |this| this.push(&flwor.body, frame, out))
    }

    /// Takes the tuples through the clauses. The first stage starts with what is in scope.
    #[inline]
    fn stage(
        &mut self,
        (tuples, clauses): (Option<Tuples<'_>>, &[Clause]),
        frame: Frame<'_>,
        visit: Visit<'_, 'a>,
    ) -> Result<bool> {
        for clause in clauses {
            if let &Clause::Count(_, count) = clause {
                *self.slot(count, frame) = 0.into();
            }
        }
        let Some(Tuples { slots, mut values, order, _charge }) = tuples else {
            return self.stream(clauses, frame, visit);
        };
        all(order, |index| {
            for (&slot, value) in slots.iter().zip(&mut values[index * slots.len()..]) {
                *self.slot(slot, frame) = std::mem::take(value);
            }
            self.step().and_then(|()| self.stream(clauses, frame, visit))
        })
    }

    /// Takes one tuple through clauses.
    #[inline]
    fn stream(&mut self, mut clauses: &[Clause], frame: Frame<'_>, visit: Visit<'_, 'a>) -> Result<bool> {
        while let Some(clause) = clauses.split_off_first() {
            match clause {
                Clause::Where(condition) if self.holds(condition, frame)? => {}
                Clause::Where(_) => return Ok(true),
                Clause::Let(slot, value) => *self.slot(*slot, frame) = self.value(value, frame)?,
                &Clause::Count(slot, count) => {
                    let before = self.slot(count, frame).first().and_then(|count| count.as_atomic()?.as_integer());
                    *self.slot(count, frame) = Atomic::Integer(before.unwrap_or(0) + 1).into();
                    *self.slot(slot, frame) = self.slot(count, frame).clone();
                }
                Clause::For(each) => return xq_compiler::with_stack(|| self.each(each, clauses, frame, visit)),
            }
        }
        visit(self)
    }

    fn each(&mut self, each: &For, later: &[Clause], frame: Frame<'_>, visit: Visit<'_, 'a>) -> Result<bool> {
        let mut bound = |this: &mut Self, item: Sequence, position: usize, later: &[Clause]| {
            *this.slot(each.slot, frame) = item;
            each.at.into_iter().for_each(|at| *this.slot(at, frame) = position.into());
            this.step()?;
            this.stream(later, frame, visit)
        };
        if each.streams {
            let mut position = 0;
            let mut next = |this: &mut Self, item: Item| {
                position += 1;
                bound(this, item.into(), position, later)
            };
            return self.push(&each.input, frame, &mut Out::Each(&mut next));
        }
        let (source, window) = self.window(each, frame)?;
        if let (Some(search), Source::Items(items)) = (&each.search, &source)
            && let Some((found, is_exact)) = self.search(each.slot, search, items, later, frame)
        {
            let later = &later[usize::from(is_exact && search.condition == 0)..];
            return all(found, |index| bound(self, source.get(index as usize).into(), index as usize + 1, later));
        } else if each.allowing_empty && source.len() == 0 {
            return bound(self, Sequence::EMPTY, 0, later);
        }
        all(window.range.clone(), |index| {
            Ok(!self.is_in(&window, index)? || bound(self, source.get(index).into(), index + 1, later)?)
        })
    }

    /// The indexes of the items that may pass the condition, and whether they all do. After any error it gives none, since the
    /// loop may never have met that.
    fn search(
        &mut self,
        slot: Slot,
        search: &Search,
        items: &Sequence,
        later: &[Clause],
        frame: Frame<'_>,
    ) -> Option<(Found, bool)> {
        let Clause::Where(condition) = later.get(search.condition).filter(|_| items.len() >= LEAST_ITEMS)? else {
            return None;
        };
        let condition = if let Kind::Deep(condition) = &condition.kind { condition } else { condition };
        let Kind::Compare(compare) = &condition.kind else { return None };
        let operand = |this: &mut Self, side: usize| {
            this.value(&compare.operands[side], frame).ok().filter(|values| compare.is_general || values.len() <= 1)
        };
        let build = |this: &mut Self| {
            let mut table = Table::default();
            for (index, item) in (0..).zip(items.iter()) {
                *this.slot(slot, frame) = item.clone().into();
                operand(this, search.key)?
                    .iter()
                    .try_for_each(|key| table.add(key.as_atomic()?, index, this.memory))?;
            }
            Some(table)
        };
        let table = self.table(search.site, (items, &search.reads), frame, build)?;
        table.get_all(&operand(self, 1 - search.key)?, compare.is_general)
    }

    fn order_by<'p>(
        &mut self,
        input: (Option<Tuples<'_>>, &[Clause]),
        keys: &[SortKey],
        slots: &'p [Slot],
        frame: Frame<'_>,
    ) -> Result<Tuples<'p>> {
        // Each tuple's keys are bytes in the order of the tuples, and lie end to end.
        let (mut values, mut bytes, mut ends, mut charge) = (Vec::new(), Vec::new(), vec![0], Charge::default());
        let mut firsts = vec![None::<Atomic>; keys.len()];
        self.stage(input, frame, &mut |this| {
            let start = bytes.len();
            for (SortKey { key, descending, empty_greatest }, first) in keys.iter().zip(&mut firsts) {
                let (value, start) = (at_most_one_value(this.value(key, frame)?)?, bytes.len());
                if let Some(value) = &value {
                    comparable(first.get_or_insert_with(|| value.clone()), value)
                        .map_err(|error| error.at(key.span))?;
                }
                Atomic::sort_key(value.as_ref(), *empty_greatest, &mut bytes);
                bytes[start..].iter_mut().filter(|_| *descending).for_each(|byte| *byte = !*byte);
            }
            ends.push(bytes.len());
            let weight = |&slot: &Slot| this.slot(slot, frame).first().map_or(size_of::<Sequence>(), Item::weight);
            let weights: usize = slots.iter().map(weight).sum();
            charge.add(this.memory, 24 + bytes.len() - start + weights, "the tuples of an `order by`")?;
            values.extend(slots.iter().map(|&slot| this.slot(slot, frame).clone()));
            Ok(true)
        })?;
        let mut order = Vec::from_iter(0..ends.len() - 1);
        order.sort_by_key(|&index| &bytes[ends[index]..ends[index + 1]]);
        Ok(Tuples { slots, values, order, _charge: charge })
    }

    fn group_by<'p>(
        &mut self,
        input: (Option<Tuples<'_>>, &[Clause]),
        (keys, sources): (&[Op], &[Op]),
        slots: &'p [Slot],
        frame: Frame<'_>,
    ) -> Result<Tuples<'p>> {
        let (mut groups, mut identity, mut charge) =
            (HashMap::<Box<[u8]>, usize>::default(), Vec::new(), Charge::default());
        // Each group has the keys of its first tuple.
        let mut values = Vec::<Collector>::new();
        self.stage(input, frame, &mut |this| {
            let own = keys
                .iter()
                .map(|key| at_most_one_value(this.value(key, frame)?))
                .collect::<Result<SmallVec<[_; 2]>>>()?;
            identity.clear();
            own.iter().for_each(|key| Atomic::sort_key(key.as_ref(), false, &mut identity));
            let group = groups.get(&identity[..]).copied().unwrap_or(groups.len());
            if group == groups.len() {
                groups.insert(identity[..].into(), group);
                values.resize_with(values.len() + slots.len(), Collector::default);
                for (value, key) in values[group * slots.len()..].iter_mut().zip(own) {
                    value.extend(key.into(), this.memory)?;
                }
                charge.add(
                    this.memory,
                    2 * (identity.len() + slots.len() * size_of::<Collector>()),
                    "the groups of a `group by`",
                )?;
            }
            for (members, source) in values[group * slots.len() + keys.len()..].iter_mut().zip(sources) {
                let items = this.value(source, frame)?;
                charge.add(this.memory, items.first().map_or(0, Item::weight), "the groups of a `group by`")?;
                members.extend(items, this.memory)?;
            }
            Ok(true)
        })?;
        Ok(Tuples {
            slots,
            values: values.into_iter().map(Collector::finish).collect(),
            order: (0..groups.len()).collect(),
            _charge: charge,
        })
    }
}

fn comparable(first: &Atomic, value: &Atomic) -> Result<()> {
    if value.sort_class()? == first.sort_class()? {
        return Ok(());
    }
    Err(Error::new("XPTY0004", format!("order by cannot compare \"{first}\" and \"{value}\": their types differ")))
}
