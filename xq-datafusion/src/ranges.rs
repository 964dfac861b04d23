//! Ranges of `pre`, and reading the rows that lie in them.

use std::ops::Range;

use xq_shred::{ClassSet, Column, Restriction, Selection, Store};

/// The union of ranges, as a store takes it: sorted and disjoint.
pub(crate) fn restriction(column: Column, ranges: impl IntoIterator<Item = Range<i64>>) -> Restriction {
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

/// The rows of `classes` whose `pre` lies in `within`, segment by segment.
pub(crate) fn select_within<'a>(
    store: &'a Store,
    classes: &'a ClassSet,
    within: &'a Restriction,
) -> impl Iterator<Item = Result<Selection<'a>, xq_shred::Error>> {
    let ranges = &within.ranges;
    let overlaps = |segment: &Range<i64>| {
        let first = ranges.partition_point(|range| range.end <= segment.start);
        ranges.get(first).is_some_and(|range| range.start < segment.end)
    };
    let segments = store.segments().iter().enumerate().filter(move |(_, segment)| overlaps(segment));
    segments
        .map(move |(index, _)| store.select(index, classes, Some(within)))
        .filter(|rows| !rows.as_ref().is_ok_and(Selection::is_empty))
}
