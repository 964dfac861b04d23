//! The items that a `for` goes through, where it can have any of them without those before it.

use std::ops::Range;

use smallvec::SmallVec;
use xq_xdm::{Atomic, CompareOp, Comparison, Error, Function, Result};

use super::{Evaluator, Frame, Out, all};
use crate::item::{Item, Sequence};
use crate::program::{For, Kind, Op, Positions};

/// A range that is longer is never listed.
const MOST_LISTED: usize = 50_000_000;

pub(super) enum Source {
    Items(Sequence),
    /// The first integer, and how many there are.
    Integers(i64, usize),
}

impl Source {
    pub fn len(&self) -> usize {
        match self {
            Self::Items(items) => items.len(),
            Self::Integers(_, count) => *count,
        }
    }

    #[inline]
    pub fn get(&self, index: usize) -> Item {
        match self {
            Self::Items(items) => items[index].clone(),
            Self::Integers(first, _) => Atomic::Integer(first + index as i64).into(),
        }
    }

    fn part(&self, range: Range<usize>) -> Self {
        match self {
            Self::Items(items) => Self::Items(items.slice(range)),
            Self::Integers(first, _) => Self::Integers(first.wrapping_add(range.start as i64), range.len()),
        }
    }
}

/// The indexes that pass some conditions.
pub(super) struct Window<'p> {
    pub range: Range<usize>,
    /// The comparisons that a position in the range must still pass, each with its right operand.
    tests: SmallVec<[(&'p Function, Sequence); 1]>,
}

impl Window<'_> {
    /// Keeps the positions from `first` to `last`.
    fn narrow(&mut self, first: i128, last: i128) {
        let index = |position: i128| position.clamp(0, usize::MAX as i128) as usize;
        self.range.end = self.range.end.min(index(last));
        self.range.start = self.range.start.max(index(first.saturating_sub(1))).min(self.range.end);
    }

    /// Keeps the positions that compare so with a number, which lies from the whole number `below` to `above`.
    fn compare(&mut self, op: CompareOp, below: i128, above: i128) {
        match op {
            CompareOp::Eq => self.narrow(above, below),
            CompareOp::Ge => self.narrow(above, i128::MAX),
            CompareOp::Gt => self.narrow(below.saturating_add(1), i128::MAX),
            CompareOp::Le => self.narrow(1, below),
            CompareOp::Lt => self.narrow(1, above.saturating_sub(1)),
            CompareOp::Ne => {}
        }
    }
}

/// The whole numbers next to a number that meets a position without rounding.
fn whole_numbers(value: &Item) -> Option<(i128, i128)> {
    match *value.as_atomic()? {
        Atomic::Integer(number) | Atomic::DerivedInteger(_, number) => Some((number.into(), number.into())),
        Atomic::Double(number) if !number.is_nan() => Some((number.floor() as i128, number.ceil() as i128)),
        Atomic::Decimal(number) => {
            let (mantissa, unit) = (number.parts().0, 10_i128.pow(number.parts().1));
            Some((mantissa.div_euclid(unit), -(-mantissa).div_euclid(unit)))
        }
        _ => None,
    }
}

impl<'a> Evaluator<'a> {
    /// The items of `op`, which are not listed if it is a range or a part of one.
    pub(super) fn source(&mut self, op: &Op, frame: Frame<'_>) -> Result<Source> {
        let op = self.chosen(op, frame)?;
        match &op.kind {
            Kind::Range(function, bounds) => {
                let bounds = [self.value(&bounds[0], frame)?, self.value(&bounds[1], frame)?];
                match bounds
                    .each_ref()
                    .map(|bound| if let [Item::Atomic(bound)] = &**bound { bound.as_integer() } else { None })
                {
                    [Some(first), Some(last)] if first <= last && last.abs_diff(first) < i64::MAX as u64 => {
                        Ok(Source::Integers(first, last.abs_diff(first) as usize + 1))
                    }
                    _ => self.call_on(function, &bounds).map(Source::Items).map_err(|error| error.at(op.span)),
                }
            }
            _ => match op.as_slice() {
                Some(each) => self.slice(each, frame),
                None => self.value(op, frame).map(Source::Items),
            },
        }
    }

    /// The items that a `for` goes through.
    pub(super) fn slice(&mut self, each: &For, frame: Frame<'_>) -> Result<Source> {
        let (source, window) = self.window(each, frame)?;
        if window.tests.is_empty() {
            return Ok(source.part(window.range));
        }
        let mut kept = crate::item::Collector::default();
        for index in window.range.clone() {
            self.step()?;
            if self.is_in(&window, index)? {
                kept.push(source.get(index), self.memory)?;
            }
        }
        Ok(Source::Items(kept.finish()))
    }

    /// The input of a `for`, as far as it is needed, and which of it passes the conditions on the position.
    pub(super) fn window<'p>(&mut self, each: &'p For, frame: Frame<'_>) -> Result<(Source, Window<'p>)> {
        let mut window = Window { range: 0..usize::MAX, tests: SmallVec::new() };
        if each.positions.is_empty() || each.last.is_some() || each.input.is_listed() {
            let source = self.source(&each.input, frame)?;
            each.last.into_iter().for_each(|last| *self.slot(last, frame) = source.len().into());
            window.range.end = source.len();
            each.positions.iter().try_for_each(|positions| self.narrow(positions, &mut window, frame))?;
            return Ok((source, window));
        }
        // A bound's error counts only if there is an item to compare it for.
        let narrowed = each.positions.iter().try_for_each(|positions| self.narrow(positions, &mut window, frame));
        let items =
            if window.range.is_empty() { Sequence::EMPTY } else { self.first(&each.input, window.range.end, frame)? };
        window.narrow(1, items.len() as i128);
        narrowed.or_else(|error| if window.range.is_empty() { Ok(()) } else { Err(error) })?;
        Ok((Source::Items(items), window))
    }

    fn narrow<'p>(&mut self, positions: &'p Positions, window: &mut Window<'p>, frame: Frame<'_>) -> Result<()> {
        match positions {
            _ if window.range.is_empty() => {}
            Positions::Let(slot, value, rest) => {
                *self.slot(*slot, frame) = self.value(value, frame)?;
                self.narrow(rest, window, frame)?;
            }
            Positions::If(condition, then, _) if self.holds(condition, frame)? => self.narrow(then, window, frame)?,
            Positions::If(_, _, otherwise) if self.holds(otherwise, frame)? => {}
            Positions::If(..) => window.narrow(1, 0),
            Positions::Compare(function, bound) => {
                let (op, is_general) = match function.as_comparison() {
                    Some(Comparison::General(op)) => (op, true),
                    Some(Comparison::Value(op)) => (op, false),
                    None => (CompareOp::Ne, false),
                };
                let bounds = match self.source(bound, frame)? {
                    Source::Integers(first, count) if is_general && op == CompareOp::Eq => {
                        window.narrow(first.into(), i128::from(first) + count as i128 - 1);
                        return Ok(());
                    }
                    source => self.listed(source)?,
                };
                match bounds.iter().map(whole_numbers).collect::<Option<SmallVec<[_; 1]>>>().as_deref() {
                    Some([]) => window.narrow(1, 0),
                    Some(&[(below, above)]) if op != CompareOp::Ne => window.compare(op, below, above),
                    numbers => {
                        if let Some(numbers) = numbers.filter(|_| is_general && op == CompareOp::Eq) {
                            let each = || numbers.iter().map(|&(below, _)| below);
                            window.narrow(each().min().unwrap_or(1), each().max().unwrap_or(0));
                        }
                        window.tests.push((function, bounds));
                    }
                }
            }
        }
        Ok(())
    }

    /// Of an index in its range.
    #[inline]
    pub(super) fn is_in(&mut self, window: &Window<'_>, index: usize) -> Result<bool> {
        all(&window.tests, |(function, bounds)| {
            Ok(self.call_on(function, &[(index + 1).into(), bounds.clone()])? == true.into())
        })
    }

    fn listed(&mut self, source: Source) -> Result<Sequence> {
        let mut items = crate::item::Collector::default();
        self.emit_source(source, &mut Out::List(&mut items, usize::MAX))?;
        Ok(items.finish())
    }

    pub(super) fn emit_source(&mut self, source: Source, out: &mut Out<'_, 'a>) -> Result<bool> {
        match (source, &mut *out) {
            (Source::Items(items), _) => self.emit_all(items, out),
            (Source::Integers(_, more), Out::Count(count, limit)) => {
                let sum = count.checked_add(more).filter(|&sum| i64::try_from(sum).is_ok());
                **count =
                    sum.ok_or_else(|| Error::new(Error::LIMIT, "a sequence has more items than an integer can count"))?;
                Ok(**count < *limit)
            }
            (Source::Integers(_, MOST_LISTED..), Out::List(_, MOST_LISTED..) | Out::Tree(_)) => {
                Err(Error::new(Error::LIMIT, format!("a range has more than {MOST_LISTED} items")))
            }
            (source, _) => all(0..source.len(), |index| self.step().and_then(|()| self.emit(source.get(index), out))),
        }
    }
}
