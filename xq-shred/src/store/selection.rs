//! Some rows of one segment, whose columns are read on demand.

use std::fmt;
use std::ops::Range;
use std::sync::{Arc, LazyLock};

use arrow::array::{
    Array, ArrayRef, AsArray, BooleanArray, Int32Array, Int64Array, StringViewArray, UInt32Array, new_null_array,
};
use arrow::datatypes::Int64Type;
use xq_xdm::NodeKind;

use super::gather::{Piece, gather, gather_parts};
use super::order::sorting_indices;
use super::{Run, Store};
use crate::{Class, Column, Result};

/// Some rows of one segment, run by run. Each run is of one class and in `pre` order.
#[derive(Clone)]
pub struct Selection<'a> {
    store: &'a Store,
    /// None is empty.
    parts: Vec<Part>,
    /// Rows within files, for one part after the other.
    spans: Vec<Range<u32>>,
    len: usize,
}

/// The selected rows of one class in one file.
#[derive(Clone)]
struct Part {
    run: Run,
    rows: usize,
    spans: Range<usize>,
}

impl<'a> Selection<'a> {
    pub(super) fn new(store: &'a Store) -> Self {
        Self { store, parts: Vec::new(), spans: Vec::new(), len: 0 }
    }

    /// Adds rows of the file of `run`. The rows of one run must come together and in order.
    #[inline]
    pub(super) fn push(&mut self, run: Run, rows: Range<usize>) {
        if rows.is_empty() {
            return;
        }
        self.len += rows.len();
        let span = rows.start as u32..rows.end as u32;
        match (self.parts.last_mut(), self.spans.last_mut()) {
            (Some(part), Some(last)) if (part.run.file, part.run.first_row) == (run.file, run.first_row) => {
                part.rows += rows.len();
                if last.end == span.start {
                    last.end = span.end;
                    return;
                }
                part.spans.end += 1;
            }
            _ => self.parts.push(Part { run, rows: rows.len(), spans: self.spans.len()..self.spans.len() + 1 }),
        }
        self.spans.push(span);
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether it has no row.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    fn class(&self, part: &Part) -> &'a Class {
        self.store.class_of(part.run)
    }

    /// The class and the number of rows of each run, by ascending class. No run is empty. A listed class has one run
    /// at most, which is in `parent` order too; an overflow bucket may have several.
    pub fn runs(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        (self.parts.chunk_by(|a, b| a.run.class == b.run.class && self.class(a).path.is_some()))
            .map(|parts| (parts[0].run.class as usize, parts.iter().map(|part| part.rows).sum()))
    }

    /// Keeps the rows where `mask` is true. It has one entry for each row, and null counts as false.
    pub fn retain(&mut self, mask: &BooleanArray) {
        assert_eq!(mask.len(), self.len, "a mask has one entry for each row");
        let mask = mask.nulls().map_or_else(|| mask.values().clone(), |valid| mask.values() & valid.inner());
        let mut kept = Self::new(self.store);
        if mask.count_set_bits() == 0 {
            *self = kept;
            return;
        }
        let mut stretches = mask.set_slices().peekable();
        let mut position = 0;
        for part in &self.parts {
            for span in &self.spans[part.spans.clone()] {
                let end = position + span.len();
                while let Some(&(from, to)) = stretches.peek().filter(|stretch| stretch.0 < end) {
                    let row = |at: usize| span.start as usize + at - position;
                    kept.push(part.run, row(from.max(position))..row(to.min(end)));
                    if to > end {
                        break;
                    }
                    stretches.next();
                }
                position = end;
            }
        }
        *self = kept;
    }

    /// One column of the rows. What the summary knows is not read from a file.
    pub fn read(&self, column: Column) -> Result<ArrayRef> {
        self.read_unless(column, is_constant)
    }

    /// One column of the rows, as another reader of the files sees it.
    pub(crate) fn read_stored(&self, column: Column) -> Result<ArrayRef> {
        self.read_unless(column, |_, _| false)
    }

    /// Asks an object store for all of `columns` at once, before they are read one by one.
    pub fn read_ahead(&self, columns: &[Column]) -> Result<()> {
        let rows = self.parts.iter().flat_map(|Part { run, spans, .. }| {
            self.spans[spans.clone()].iter().map(|span| (*run, span.start as usize..span.end as usize))
        });
        if self.store.is_remote {
            self.store.request(rows, columns.iter().map(|&column| (column, true)))
        } else {
            Ok(())
        }
    }

    /// What [`read`](Self::read) gives, in one part or more. Long stretches of text pages are not copied together.
    pub fn read_parts(&self, column: Column) -> Result<Vec<ArrayRef>> {
        if column != Column::Value {
            return Ok(vec![self.read(column)?]);
        }
        let (pieces, pages, constants) = self.pieces(column, is_constant)?;
        gather_parts(&pieces, &pages, &constants, self.len)
    }

    /// Where the rows lie: in the returned pages, or among the returned constants.
    fn pieces(
        &self,
        column: Column,
        is_constant: impl Fn(&Class, Column) -> bool,
    ) -> Result<(Vec<Piece>, Vec<ArrayRef>, ArrayRef)> {
        let (mut pieces, mut pages, mut constant) = (Vec::with_capacity(self.spans.len()), Vec::new(), Vec::new());
        for part in &self.parts {
            let class = self.class(part);
            if is_constant(class, column) {
                pieces.push(Piece::Repeat { constant: constant.len() as u32, rows: part.rows as u32 });
                constant.push(class);
                continue;
            }
            let starts = &self.store.files[part.run.file as usize].layout(column)?.starts;
            let mut held = 0..0;
            for span in &self.spans[part.spans.clone()] {
                let mut row = span.start as usize;
                while row < span.end as usize {
                    if row >= held.end {
                        let page = starts.partition_point(|&start| start <= row) - 1;
                        held = starts[page]..starts[page + 1];
                        pages.push((part.run.file, page));
                    }
                    let end = held.end.min(span.end as usize);
                    let (start, rows) = ((row - held.start) as u32, (end - row) as u32);
                    pieces.push(Piece::Slice { page: pages.len() as u32 - 1, start, rows });
                    row = end;
                }
            }
        }
        static NONE: LazyLock<[ArrayRef; Column::ALL.len()]> =
            LazyLock::new(|| Column::ALL.map(|column| constants(&[], column)));
        let constants = if constant.is_empty() { NONE[column as usize].clone() } else { constants(&constant, column) };
        Ok((pieces, self.store.load(column, &pages)?, constants))
    }

    fn read_unless(&self, column: Column, is_constant: impl Fn(&Class, Column) -> bool) -> Result<ArrayRef> {
        let (pieces, pages, constants) = self.pieces(column, is_constant)?;
        let array = gather(&pieces, &pages, &constants, self.len)?;
        // A segment's files all come from one store, and so have one shift.
        match self.parts.first().map_or(0, |part| self.store.files[part.run.file as usize].shift) {
            shift if shift != 0 && matches!(column, Column::Pre | Column::Parent) => {
                Ok(Arc::new(array.as_primitive::<Int64Type>().unary::<_, Int64Type>(|pre| pre.wrapping_add(shift))))
            }
            _ => Ok(array),
        }
    }

    /// The indices with which `take` puts the rows in `pre` order. `None` if they are in that order.
    pub fn pre_order(&self) -> Result<Option<UInt32Array>> {
        if self.runs().nth(1).is_none() {
            return Ok(None);
        }
        let pre = self.read(Column::Pre)?;
        let pre = pre.as_primitive::<Int64Type>().values();
        Ok((!pre.is_sorted()).then(|| sorting_indices(pre).into()))
    }
}

impl fmt::Debug for Selection<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_map().entries(self.runs()).finish()
    }
}

/// Whether all nodes of `class` have the value that [`constants`] gives.
pub(super) fn is_constant(class: &Class, column: Column) -> bool {
    match column {
        Column::Pre => false,
        Column::Kind => true,
        Column::Size => !matches!(class.kind, NodeKind::Document | NodeKind::Element),
        Column::Parent => class.kind == NodeKind::Document,
        Column::Level | Column::Path | Column::Ns => class.path.is_some(),
        Column::Name => class.is_uniform(),
        Column::Value => class.with_value == 0,
        Column::Data => class.with_data == 0,
        Column::Prefix => class.with_prefix == 0,
        Column::Xmlns => class.with_xmlns == 0,
    }
}

/// One value for each of `classes`, in all of which `column` is constant.
fn constants(classes: &[&Class], column: Column) -> ArrayRef {
    let each = classes.iter();
    match column {
        Column::Size => Arc::new(Int64Array::from_value(0, classes.len())),
        Column::Level => Arc::new(Int32Array::from_iter_values(each.map(|class| class.level))),
        Column::Path => Arc::new(Int64Array::from_iter_values(each.filter_map(|class| class.path))),
        Column::Kind => Arc::new(StringViewArray::from_iter_values(each.map(|class| class.kind.tag()))),
        Column::Name => Arc::new(StringViewArray::from_iter(each.map(|class| class.name.as_deref()))),
        Column::Ns => Arc::new(StringViewArray::from_iter(each.map(|class| class.ns.as_deref()))),
        _ => new_null_array(column.field().data_type(), classes.len()),
    }
}
