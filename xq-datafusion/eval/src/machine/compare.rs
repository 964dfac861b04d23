//! Comparisons as conditions, and `index-of`.

use xq_xdm::{Atomic, CompareOp, Function, Result};

use super::table::{LEAST_ITEMS, Table};
use super::{Evaluator, Frame, Out, all};
use crate::item::{Item, Sequence};
use crate::program::{Compare, Kind, Op, Site};

fn plain_text(value: &Atomic) -> Option<&str> {
    if let Atomic::Untyped(text) | Atomic::String(text) = value { Some(text) } else { None }
}

impl Compare {
    /// Of a value of the streamed operand, and one of the other.
    #[inline]
    fn of_pair(&self, streamed: &Atomic, other: &Atomic) -> Result<bool> {
        let (left, right) = if self.streamed == 0 { (streamed, other) } else { (other, streamed) };
        match (left, right) {
            (Atomic::Integer(left), Atomic::Integer(right)) => Ok(self.op.holds(left, right)),
            _ if self.is_general => left.compare(self.op, right),
            _ => left.compare_value(self.op, right),
        }
    }

    /// Whether the value compares so with any of the others.
    fn of_value(&self, value: &Atomic, others: &[Item], table: Option<&Table>) -> Result<bool> {
        let fails =
            |other: &Item| other.as_atomic().map_or(Ok(true), |other| self.of_pair(value, other).map(|holds| !holds));
        let all_fail = match table.and_then(|table| table.get(value, true)) {
            Some(found) => all(found, |&position| fails(&others[position as usize])),
            None => all(others, fails),
        };
        Ok(!all_fail?)
    }

    /// Likewise for the text of a node, unless one of the others is no text.
    #[inline]
    fn of_text<'v>(&self, text: &str, others: impl Iterator<Item = Option<&'v Atomic>>) -> Option<bool> {
        let op = if self.streamed == 0 { self.op } else { self.op.swapped() };
        for other in others {
            if op.holds(text, plain_text(other?)?) {
                return Some(true);
            }
        }
        Some(false)
    }
}

impl Evaluator<'_> {
    pub(super) fn compare(&mut self, compare: &Compare, frame: Frame<'_>) -> Result<bool> {
        let (streamed, other) = (&compare.operands[compare.streamed], &compare.operands[1 - compare.streamed]);
        let nodes = if let Kind::Atomize(nodes) = &streamed.kind { Some(&**nodes) } else { None };
        if let (Kind::Literal(literal), Some(nodes), true) = (&other.kind, nodes, compare.is_general) {
            return self.any(nodes, frame, |this, item| match item {
                Item::Node(node) => node.with_string(this.stored, |kind, text| {
                    let holds = compare.of_text(text, [Some(literal)].into_iter());
                    holds.map_or_else(|| compare.of_pair(&Atomic::of_node(kind, text), literal), Ok)
                })?,
                item => compare.of_pair(&item.into_atomic(this.stored)?, literal),
            });
        }
        let others = self.value(other, frame)?;
        if !compare.is_general
            || nodes.is_none() && others.len() == 1 && !matches!(streamed.kind, Kind::Range(..) | Kind::Flwor(_))
        {
            let values = self.value(streamed, frame)?;
            if let ([Item::Atomic(value)], [Item::Atomic(other)]) = (&*values, &*others) {
                return compare.of_pair(value, other);
            } else if compare.is_general {
                let mut values = values.iter().filter_map(Item::as_atomic);
                return Ok(!all(&mut values, |value| Ok(!compare.of_value(value, &others, None)?))?);
            }
            let mut operands = [values, others];
            operands.rotate_left(compare.streamed);
            return Ok(self.call_on(&compare.function, &operands)? == true.into());
        }
        let is_hashed = compare.op == CompareOp::Eq && others.len() >= LEAST_ITEMS;
        let kept = compare.site.filter(|_| is_hashed);
        let mut table =
            kept.and_then(|site| self.table(site, (&others, &[]), frame, |this| Table::of(&others, this.memory)));
        let mut seen = 0;
        self.any(nodes.unwrap_or(streamed), frame, |this, item| {
            seen += 1;
            if is_hashed && seen == LEAST_ITEMS && table.is_none() {
                table = Table::of(&others, this.memory).map(Into::into);
            }
            match item {
                Item::Node(node) => node.with_string(this.stored, |kind, text| {
                    let holds =
                        table.is_none().then(|| compare.of_text(text, others.iter().map(Item::as_atomic))).flatten();
                    holds.map_or_else(|| compare.of_value(&Atomic::of_node(kind, text), &others, table.as_deref()), Ok)
                })?,
                item => compare.of_value(&item.into_atomic(this.stored)?, &others, table.as_deref()),
            }
        })
    }

    #[inline]
    fn any(
        &mut self,
        items: &Op,
        frame: Frame<'_>,
        mut test: impl FnMut(&mut Self, Item) -> Result<bool>,
    ) -> Result<bool> {
        Ok(!self.push(items, frame, &mut Out::Each(&mut |this, item| Ok(!test(this, item)?)))?)
    }

    pub(super) fn index_of(
        &mut self,
        function: &Function,
        [values, sought]: &[Op; 2],
        site: Site,
        frame: Frame<'_>,
    ) -> Result<Sequence> {
        let arguments = [self.value(values, frame)?, self.value(sought, frame)?];
        if let ([values, sought], true) = (&arguments, arguments[0].len() >= LEAST_ITEMS)
            && let [Item::Atomic(sought)] = &**sought
            && let Some(table) = self.table(site, (values, &[]), frame, |this| Table::of(values, this.memory))
            && let Some(found) = table.get(sought, false)
        {
            let is_equal = |value: &Atomic| value.compare_value(CompareOp::Eq, sought) == Ok(true);
            let found = found
                .iter()
                .map(|&index| index as usize)
                .filter(|&index| values[index].as_atomic().is_some_and(is_equal));
            return Ok(found.map(|index| index + 1).collect());
        }
        self.call_on(function, &arguments)
    }
}
