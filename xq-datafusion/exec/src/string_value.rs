//! The string values of nodes with mixed or element content.
//!
//! The text below a node is a part of its ancestors'. So the strings of nested nodes are views of one buffer, and take no
//! more room than the outermost.

use std::ops::Range;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, Int64Array, StringViewArray, StringViewBuilder};
use datafusion::arrow::buffer::Buffer;
use datafusion::arrow::datatypes::Int64Type;
use datafusion::common::exec_err;
use datafusion::error::Result;
use itertools::Itertools;
use xq_shred::{ClassSet, Column, Store};
use xq_xdm::NodeKind;

use crate::error::from_store;
use crate::paths::{Reach, below, of_kind};
use crate::ranges::{restriction, select_within};

/// A longer buffer is closed as soon as no node is open.
const BUFFER_BYTES: usize = 1 << 20;

/// The text of a larger subtree is measured before it is joined.
const MEASURED_NODES: i64 = 1 << 19;

/// Joins text nodes, which come in document order.
#[derive(Default)]
struct Joiner {
    /// The subtrees that are yet to begin, with their rows. The next is the last.
    waiting: Vec<(Range<i64>, usize)>,
    /// Those that have begun, outermost first, each with the start of its text.
    open: Vec<(Range<i64>, usize, usize)>,
    text: Vec<u8>,
    /// The start of the largest subtree and the bytes of its text, if it is so large that its buffer must not grow by copies.
    largest: Option<(i64, usize)>,
    full: Vec<Buffer>,
    /// For each row, its buffer and its bytes there.
    places: Vec<(usize, Range<usize>)>,
}

impl Joiner {
    /// Begins and ends the subtrees that do so by the node `pre`.
    fn advance(&mut self, pre: i64) {
        loop {
            let next = self.waiting.pop_if(|(subtree, _)| subtree.start <= pre);
            self.close_before(next.as_ref().map_or(pre, |(subtree, _)| subtree.start));
            let Some((subtree, row)) = next else { return };
            self.text.reserve_exact(
                self.largest.take_if(|(start, _)| *start == subtree.start).map_or(0, |(_, bytes)| bytes),
            );
            self.open.push((subtree, row, self.text.len()));
        }
    }

    fn close_before(&mut self, pre: i64) {
        while let Some((_, row, start)) = self.open.pop_if(|(subtree, ..)| subtree.end <= pre) {
            self.places[row] = (self.full.len(), start..self.text.len());
        }
        if self.open.is_empty() && self.text.len() > BUFFER_BYTES {
            self.full.push(std::mem::take(&mut self.text).into());
        }
    }

    /// The open subtrees that have at most `enough` bytes, innermost first.
    fn lacking(&self, enough: usize) -> impl Iterator<Item = &Range<i64>> {
        self.open
            .iter()
            .rev()
            .take_while(move |(.., start)| self.text.len() - start <= enough)
            .map(|(subtree, ..)| subtree)
    }
}

/// `value`, with the joined text of the node's descendants where it is null. The nodes are of `classes`.
///
/// Past `enough` bytes, a string may lack some text. Its order against a string of that length stays the same.
pub(crate) fn string_values(
    store: &Store,
    classes: &ClassSet,
    (pre, size, value): (&Int64Array, &Int64Array, &StringViewArray),
    enough: usize,
) -> Result<StringViewArray> {
    if value.null_count() == 0 {
        return Ok(value.clone());
    }
    let inside = below(store.summary(), classes, Reach::AnyLevel);
    let text_classes = of_kind(store.summary(), &inside, |kind| kind == NodeKind::Text);
    let subtree = |row| (pre.value(row)..pre.value(row) + size.value(row) + 1, row);
    let mut waiting = (0..value.len()).rev().filter(|&row| value.is_null(row)).map(subtree).collect_vec();
    waiting.sort_by_key(|(subtree, _)| std::cmp::Reverse(subtree.start));
    let largest = waiting.iter().map(|(subtree, _)| subtree).max_by_key(|subtree| subtree.end - subtree.start);
    let largest = largest.filter(|subtree| subtree.end - subtree.start > MEASURED_NODES && enough == usize::MAX);
    let largest = largest.map(|subtree| text_bytes(store, &text_classes, subtree).map(|bytes| (subtree.start, bytes)));
    let largest = largest.transpose().map_err(from_store)?;
    let (mut joiner, mut done) =
        (Joiner { waiting, largest, places: vec![(0, 0..0); value.len()], ..Joiner::default() }, 0);
    // One segment at a time, so that a node which has enough reads no further.
    while let Some(first) =
        { joiner.lacking(enough).next().map(|_| done) }.or(joiner.waiting.last().map(|(subtree, _)| subtree.start))
    {
        let segment = store.segments().partition_point(|segment| segment.end <= first);
        let Some(end) = store.segments().get(segment).map(|segment| segment.end) else { break };
        let beginning =
            joiner.waiting.iter().rev().map(|(subtree, _)| subtree).take_while(|subtree| subtree.start < end);
        let ranges =
            joiner.lacking(enough).chain(beginning).map(|subtree| done.max(subtree.start + 1)..subtree.end.min(end));
        let within = restriction(Column::Pre, ranges);
        for rows in select_within(store, &text_classes, &within, &[Column::Pre, Column::Value]) {
            let read =
                rows.and_then(|rows| Ok((rows.read(Column::Pre)?, rows.read(Column::Value)?, rows.pre_order()?)));
            let (pre, texts, order) = read.map_err(from_store)?;
            let (pre, texts) = (pre.as_primitive::<Int64Type>().values(), texts.as_string_view());
            for row in (0..pre.len()).map(|at| order.as_ref().map_or(at, |order| order.value(at) as usize)) {
                joiner.advance(pre[row]);
                if joiner.lacking(enough).next().is_some() {
                    joiner.text.extend_from_slice(texts.value(row).as_bytes());
                }
            }
        }
        joiner.advance(end - 1);
        joiner.close_before(end);
        done = end;
    }
    joiner.advance(i64::MAX);

    let mut strings = StringViewBuilder::with_capacity(value.len());
    let blocks = joiner.full.into_iter().chain([joiner.text.into()]);
    let blocks = blocks.map(|bytes: Buffer| i32::try_from(bytes.len()).is_ok().then(|| strings.append_block(bytes)));
    let Some(blocks) = blocks.collect::<Option<Vec<_>>>() else {
        return exec_err!("a node's string value is longer than 2 GiB, so it cannot be compared");
    };
    for (value, (block, bytes)) in value.iter().zip(joiner.places) {
        match value {
            Some(value) => strings.append_value(value),
            None => strings.try_append_view(blocks[block], bytes.start as u32, bytes.len() as u32)?,
        }
    }
    Ok(strings.finish())
}

fn text_bytes(store: &Store, texts: &ClassSet, subtree: &Range<i64>) -> xq_shred::Result<usize> {
    let within = restriction(Column::Pre, [subtree.clone()]);
    let bytes = |values: ArrayRef| values.as_string_view().lengths().map(|length| length as usize).sum::<usize>();
    select_within(store, texts, &within, &[Column::Value]).map(|rows| Ok(bytes(rows?.read(Column::Value)?))).sum()
}
