//! The rows of some subtrees, fetched in bulk and put in document order without a sort.

use std::ops::Range;

use datafusion::arrow::array::{Array, AsArray, Int64Array, StringViewArray};
use datafusion::arrow::datatypes::Int64Type;
use xq_shred::{Class, Column, Selection};
use xq_xdm::NodeKind;

use super::Format;
use super::chunk::{Chunk, Part};
use crate::paths::{Reach, below, is_container, of_kind};
use crate::ranges::{restriction, select_within, start_within};
use crate::store::StoreRef;

/// The columns of one selection. Those that the summary answers, or shows to be all null, are not read.
struct Columns {
    size: Option<Int64Array>,
    value: Option<StringViewArray>,
    name: Option<StringViewArray>,
    prefix: Option<StringViewArray>,
    xmlns: Option<StringViewArray>,
}

#[derive(Clone, Copy)]
struct Slot {
    columns: u32,
    row: u32,
    class: u32,
}

const NOT_FETCHED: Slot = Slot { columns: u32::MAX, row: 0, class: 0 };

pub(super) struct Subtrees {
    store: StoreRef,
    /// Disjoint ranges of `pre`, and the slot at which each starts.
    ranges: Vec<(Range<i64>, usize)>,
    slots: Vec<Slot>,
    columns: Vec<Columns>,
}

#[derive(Clone, Copy)]
pub(super) struct Node<'a> {
    class: &'a Class,
    columns: &'a Columns,
    row: usize,
}

impl Subtrees {
    pub(super) fn fetch(store: &StoreRef, chunk: &Chunk, format: Format) -> xq_shred::Result<Self> {
        let summary = store.summary();
        let Chunk { parts, roots, .. } = chunk;
        let mut classes = below(summary, roots, Reach::AnyLevelOrSelf);
        if format == Format::Text {
            classes = of_kind(summary, &classes, |kind| kind == NodeKind::Text);
            classes.union_with(&of_kind(summary, roots, |kind| !is_container(kind)));
        }
        let within = restriction(Column::Pre, parts.iter().map(|part| part.first..part.last + 1));
        let mut total = 0;
        let place = |range: &Range<i64>| {
            let start = total;
            total += (range.end - range.start) as usize;
            (range.clone(), start)
        };
        let ranges = within.ranges.iter().map(place).collect();
        let mut subtrees = Self { store: store.clone(), ranges, slots: vec![NOT_FETCHED; total], columns: Vec::new() };
        let halves = [(true, Column::Size), (false, Column::Value)].map(|(containers, column)| {
            let columns = [Column::Pre, column, Column::Name, Column::Prefix, Column::Xmlns];
            (containers, of_kind(summary, &classes, |kind| is_container(kind) == containers), columns)
        });
        for (_, classes, columns) in &halves {
            start_within(store, classes, &within, columns)?;
        }
        for (containers, classes, columns) in &halves {
            for rows in select_within(store, classes, &within, columns) {
                subtrees.add(&rows?, *containers)?;
            }
        }
        Ok(subtrees)
    }

    fn add(&mut self, rows: &Selection<'_>, containers: bool) -> xq_shred::Result<()> {
        let pre = rows.read(Column::Pre)?;
        let pre = pre.as_primitive::<Int64Type>().values();
        let (mut start, columns) = (0, self.columns.len() as u32);
        for (class, count) in rows.runs() {
            let mut range = 0;
            for row in start..start + count {
                let slot = self.slot_of(&mut range, pre[row]);
                self.slots[slot] = Slot { columns, row: row as u32, class: class as u32 };
            }
            start += count;
        }
        let classes = self.store.summary().classes();
        let any = |test: fn(&Class) -> bool| rows.runs().any(|(class, _)| test(&classes[class]));
        let read = |wanted: bool, column| wanted.then(|| rows.read(column)).transpose();
        let strings = |wanted, column| read(wanted, column).map(|array| Some(array?.as_string_view().clone()));
        self.columns.push(Columns {
            size: read(containers, Column::Size)?.map(|array| array.as_primitive().clone()),
            value: strings(!containers, Column::Value)?,
            name: strings(any(|class| class.path.is_none()), Column::Name)?,
            prefix: strings(any(|class| class.with_prefix > 0), Column::Prefix)?,
            xmlns: strings(any(|class| class.with_xmlns > 0), Column::Xmlns)?,
        });
        Ok(())
    }

    /// `range` is where the last search ended, which is mostly where this one does, or just before.
    fn slot_of(&self, range: &mut usize, pre: i64) -> usize {
        let holds = |index: &usize| self.ranges.get(*index).is_some_and(|(range, _)| range.contains(&pre));
        let search = || self.ranges.partition_point(|(range, _)| range.end <= pre);
        *range = (*range..*range + 2).find(holds).unwrap_or_else(search);
        let (range, start) = &self.ranges[*range];
        start + (pre - range.start) as usize
    }

    /// Each `pre` of a part, with its node if that was fetched. `range` is kept from call to call.
    pub(super) fn nodes(&self, range: &mut usize, part: &Part) -> impl Iterator<Item = (i64, Option<Node<'_>>)> {
        let classes = self.store.summary().classes();
        let node = move |slot: &Slot| {
            let columns = self.columns.get(slot.columns as usize)?;
            Some(Node { class: &classes[slot.class as usize], columns, row: slot.row as usize })
        };
        (part.first..=part.last).zip(self.slots[self.slot_of(range, part.first)..].iter().map(node))
    }
}

impl<'a> Node<'a> {
    pub(super) fn kind(self) -> NodeKind {
        self.class.kind
    }

    pub(super) fn size(self) -> i64 {
        self.columns.size.as_ref().map_or(0, |size| size.value(self.row))
    }

    pub(super) fn value(self) -> &'a str {
        self.string(&self.columns.value).unwrap_or_default()
    }

    pub(super) fn name(self) -> &'a str {
        self.class.name.as_deref().or_else(|| self.string(&self.columns.name)).unwrap_or_default()
    }

    pub(super) fn prefix(self) -> Option<&'a str> {
        self.string(&self.columns.prefix)
    }

    pub(super) fn xmlns(self) -> Option<&'a str> {
        self.string(&self.columns.xmlns)
    }

    fn string(self, column: &'a Option<StringViewArray>) -> Option<&'a str> {
        column.as_ref().filter(|column| column.is_valid(self.row)).map(|column| column.value(self.row))
    }
}
