//! Ranges of `pre`, and reading the rows that lie in them.

use std::ops::{ControlFlow, Range};

use datafusion::arrow::array::AsArray;
use datafusion::arrow::datatypes::Int64Type;
use datafusion::error::Result;
use itertools::Itertools;
use xq_shred::{ClassSet, Column, Outlook, Restriction, Selection, Store};

/// The union of ranges, as a store takes it: sorted and disjoint.
pub fn restriction(column: Column, ranges: impl IntoIterator<Item = Range<i64>>) -> Restriction {
    let mut ranges: Vec<Range<i64>> = ranges.into_iter().filter(|range| !range.is_empty()).collect();
    ranges.sort_unstable_by_key(|range| range.start);
    ranges.dedup_by(|next, last| {
        let touches = next.start <= last.end;
        if touches {
            last.end = last.end.max(next.end);
        }
        touches
    });
    Restriction { column, ranges }
}

/// The rows of `classes` whose `pre` lies in `within`, segment by segment. The caller will read their `columns`.
pub fn select_within<'a>(
    store: &'a Store,
    classes: &'a ClassSet,
    within: &'a Restriction,
    columns: &'a [Column],
) -> impl Iterator<Item = Result<Selection<'a>, xq_shred::Error>> {
    let select = move |window: Vec<usize>| {
        store.read_ahead(&window, Outlook { classes, within: Some(within), needed: columns, likely: &[] })?;
        let select = |&segment: &usize| {
            let rows = store.select(segment, classes, Some(within))?;
            rows.read_ahead(columns).map(|()| rows)
        };
        window.iter().map(select).collect::<Result<Vec<_>, _>>()
    };
    windows(store, classes, &within.ranges).into_iter().map(select).flatten_ok().filter_ok(|rows| !rows.is_empty())
}

/// How many nodes of `classes` lie in the ascending, disjoint `ranges`. Whole segments are not read.
pub fn count_within(store: &Store, classes: &ClassSet, ranges: &[Range<i64>]) -> xq_shred::Result<u64> {
    let count = |(index, segment): (usize, &Range<i64>)| {
        let ranges = &ranges[ranges.partition_point(|range| range.end <= segment.start)..];
        Ok(match &ranges[..ranges.partition_point(|range| range.start < segment.end)] {
            [] => 0,
            [only] if only.start <= segment.start && segment.end <= only.end => store.rows_in(index, classes),
            some => store.select(index, classes, Some(&restriction(Column::Pre, some.iter().cloned())))?.len(),
        } as u64)
    };
    store.segments().iter().enumerate().map(count).sum()
}

/// Gives `visit` each text in a column of the nodes of `classes` until it breaks, segment by segment.
pub fn visit_texts<T>(
    store: &Store,
    classes: &ClassSet,
    column: Column,
    mut visit: impl FnMut(i64, &str) -> ControlFlow<T>,
) -> xq_shred::Result<Option<T>> {
    for rows in select_within(store, classes, &everywhere(), &[Column::Pre, column]) {
        let rows = rows?;
        let (pre, texts) = (rows.read(Column::Pre)?, rows.read(column)?);
        for (&pre, text) in pre.as_primitive::<Int64Type>().values().iter().zip(texts.as_string_view()) {
            if let Some(ControlFlow::Break(found)) = text.map(|text| visit(pre, text)) {
                return Ok(Some(found));
            }
        }
    }
    Ok(None)
}

pub fn everywhere() -> Restriction {
    restriction(Column::Pre, std::iter::once(0..i64::MAX))
}

/// As [`select_within`] for ascending, disjoint `ranges`, and perhaps with the rows between them. Where those are few,
/// reading them costs less than leaving them out.
pub(crate) fn select_around<'a>(
    store: &'a Store,
    classes: &'a ClassSet,
    ranges: &[Range<i64>],
    columns: &'a [Column],
) -> impl Iterator<Item = Result<Selection<'a>, xq_shred::Error>> + use<'a> {
    select_near(store, classes, ranges, Restriction { column: Column::Pre, ranges: ranges.to_vec() }, columns)
}

/// As [`select_around`] for any restriction, in the segments that have a `pre` of the ascending, disjoint `spans`.
pub(crate) fn select_near<'a>(
    store: &'a Store,
    classes: &'a ClassSet,
    spans: &[Range<i64>],
    within: Restriction,
    columns: &'a [Column],
) -> impl Iterator<Item = Result<Selection<'a>, xq_shred::Error>> + use<'a> {
    const ROWS_PER_RANGE: usize = 8;
    let select = move |window: Vec<usize>| {
        store.read_ahead(&window, Outlook { classes, within: Some(&within), needed: columns, likely: &[] })?;
        let select = |&segment: &usize| {
            let Range { start, end } = store.segments()[segment];
            // A parent may lie in any earlier segment.
            let start = if within.column == Column::Pre { start } else { 0 };
            let ranges = &within.ranges[within.ranges.partition_point(|range| range.end <= start)..];
            if let [first, .., last] = &ranges[..ranges.partition_point(|range| range.start < end)]
                && !store.is_remote()
            {
                let hull = restriction(within.column, std::iter::once(first.start..last.end));
                let rows = store.select(segment, classes, Some(&hull))?;
                if rows.len() <= ROWS_PER_RANGE * ranges.partition_point(|range| range.start < end) {
                    return Ok(rows);
                }
            }
            let rows = store.select(segment, classes, Some(&within))?;
            rows.read_ahead(columns).map(|()| rows)
        };
        window.iter().map(select).collect::<Result<Vec<_>, _>>()
    };
    windows(store, classes, spans).into_iter().map(select).flatten_ok().filter_ok(|rows| !rows.is_empty())
}

/// The first place in `ascending` that has `wanted` or more. It is mostly at `near`, or just after.
#[inline]
pub(crate) fn seek(ascending: &[i64], near: usize, wanted: i64) -> usize {
    const STEPS: usize = 8;
    if near > 0 && ascending[near - 1] >= wanted {
        return ascending[..near].partition_point(|&value| value < wanted);
    }
    let ahead = &ascending[near..];
    let steps = ahead.iter().take(STEPS).take_while(|&&value| value < wanted).count();
    near + if steps < STEPS { steps } else { ahead.partition_point(|&value| value < wanted) }
}

/// Lets the first requests of a later [`select_within`] overlap with other work.
pub(crate) fn start_within(
    store: &Store,
    classes: &ClassSet,
    within: &Restriction,
    columns: &[Column],
) -> xq_shred::Result<()> {
    let first = store.is_remote().then(|| windows(store, classes, &within.ranges).into_iter().next()).flatten();
    store
        .read_ahead(&first.unwrap_or_default(), Outlook { classes, within: Some(within), needed: columns, likely: &[] })
}

fn windows(store: &Store, classes: &ClassSet, ranges: &[Range<i64>]) -> Vec<Vec<usize>> {
    let overlaps = |segment: &Range<i64>| {
        let first = ranges.partition_point(|range| range.end <= segment.start);
        ranges.get(first).is_some_and(|range| range.start < segment.end)
    };
    let segments = store.segments().iter().enumerate().filter(|(_, segment)| overlaps(segment));
    store.windows(segments.map(|(index, _)| index), classes)
}
