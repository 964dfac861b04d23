//! Ranges of `pre`, and reading the rows that lie in them.

use std::ops::Range;

use itertools::Itertools;
use xq_shred::{ClassSet, Column, Outlook, Restriction, Selection, Store};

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

/// The rows of `classes` whose `pre` lies in `within`, segment by segment. The caller will read their `columns`.
pub(crate) fn select_within<'a>(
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
    windows(store, classes, within).into_iter().map(select).flatten_ok().filter_ok(|rows| !rows.is_empty())
}

/// Lets the first requests of a later [`select_within`] overlap with other work.
pub(crate) fn start_within(
    store: &Store,
    classes: &ClassSet,
    within: &Restriction,
    columns: &[Column],
) -> xq_shred::Result<()> {
    let first = store.is_remote().then(|| windows(store, classes, within).into_iter().next()).flatten();
    store
        .read_ahead(&first.unwrap_or_default(), Outlook { classes, within: Some(within), needed: columns, likely: &[] })
}

fn windows(store: &Store, classes: &ClassSet, within: &Restriction) -> Vec<Vec<usize>> {
    let ranges = &within.ranges;
    let overlaps = |segment: &Range<i64>| {
        let first = ranges.partition_point(|range| range.end <= segment.start);
        ranges.get(first).is_some_and(|range| range.start < segment.end)
    };
    let segments = store.segments().iter().enumerate().filter(|(_, segment)| overlaps(segment));
    store.windows(segments.map(|(index, _)| index), classes)
}
