//! Narrows runs to ranges of `pre` or `parent`.

use std::ops::Range;

use arrow::array::AsArray;
use arrow::datatypes::Int64Type;
use xq_xdm::NodeKind;

use super::file::PageId;
use super::{Run, Selection, Store};
use crate::{Column, Error, Result};

/// Keeps exactly the rows whose `pre` or `parent` lies in one of some ranges.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Restriction {
    /// [`Column::Pre`] or [`Column::Parent`].
    pub column: Column,
    /// Ascending and disjoint.
    pub ranges: Vec<Range<i64>>,
}

/// The part of a run within one page that the page index could not rule out.
struct Candidate<'a> {
    run: Run,
    rows: Range<usize>,
    /// The page's first row, and the ranges that its values may meet. `None` if one range holds them all.
    undecided: Option<(usize, &'a [Range<i64>])>,
}

impl Restriction {
    /// Whether a row of the segment with these values of `pre` may pass.
    pub fn may_meet(&self, segment: &Range<i64>) -> bool {
        self.possible_values(segment).map_or(true, |possible| !meeting(&self.ranges, possible).is_empty())
    }

    /// The rows of `runs` that may pass, by the page index alone.
    pub(super) fn possible_rows(
        &self,
        store: &Store,
        segment: &Range<i64>,
        runs: &[Run],
    ) -> Result<Vec<(Run, Range<usize>)>> {
        Ok(self
            .candidates(store, segment, runs)?
            .0
            .into_iter()
            .map(|candidate| (candidate.run, candidate.rows))
            .collect())
    }

    /// The least and the greatest value that the column can have in a segment.
    fn possible_values(&self, segment: &Range<i64>) -> Result<(i64, i64)> {
        match self.column {
            Column::Pre => Ok((segment.start, segment.end - 1)),
            Column::Parent => Ok((0, segment.end - 1)),
            _ => Err(Error::Misuse("only `pre` and `parent` can be restricted to ranges")),
        }
    }

    /// Also gives the page of each undecided one.
    fn candidates(
        &self,
        store: &Store,
        segment: &Range<i64>,
        runs: &[Run],
    ) -> Result<(Vec<Candidate<'_>>, Vec<PageId>)> {
        let possible = self.possible_values(segment)?;
        let ranges = meeting(&self.ranges, possible);
        if ranges.is_empty() {
            return Ok(Default::default());
        }
        let (mut candidates, mut pages) = (Vec::new(), Vec::new());
        for &run in runs {
            if self.column == Column::Parent && store.class_of(run).kind == NodeKind::Document {
                continue;
            }
            let rows = run.rows();
            if covers(ranges, possible) {
                candidates.push(Candidate { run, rows, undecided: None });
                continue;
            }
            let file = &store.files[run.file as usize];
            let layout = file.layout(self.column)?;
            for (page, rows) in layout.split(rows) {
                let shifted =
                    |&(min, max): &(i64, i64)| (min.saturating_add(file.shift), max.saturating_add(file.shift));
                let bounds = layout.bounds.get(page).map_or(possible, shifted);
                let ranges = meeting(ranges, bounds);
                if covers(ranges, bounds) {
                    candidates.push(Candidate { run, rows, undecided: None });
                } else if !ranges.is_empty() {
                    candidates.push(Candidate { run, rows, undecided: Some((layout.starts[page], ranges)) });
                    pages.push((run.file, page));
                }
            }
        }
        Ok((candidates, pages))
    }

    pub(super) fn apply<'a>(&self, store: &'a Store, segment: &Range<i64>, runs: &[Run]) -> Result<Selection<'a>> {
        let (candidates, pages) = self.candidates(store, segment, runs)?;
        let mut selection = Selection::new(store);
        let mut arrays = store.load(self.column, &pages)?.into_iter();
        let possible = self.possible_values(segment)?;
        let bitmap = Bitmap::if_worthwhile(&candidates, meeting(&self.ranges, possible), possible);
        for Candidate { run, rows, undecided } in candidates {
            let Some(((page_start, ranges), array)) = undecided.and_then(|page| Some((page, arrays.next()?))) else {
                selection.push(run, rows);
                continue;
            };
            let keys = &array.as_primitive::<Int64Type>().values()[rows.start - page_start..rows.end - page_start];
            let keep = |found: Range<usize>| selection.push(run, rows.start + found.start..rows.start + found.end);
            let shift = store.files[run.file as usize].shift;
            if let Some(bitmap) = bitmap.as_ref().filter(|_| is_scattered(keys.len(), ranges)) {
                bitmap.probe(keys, shift, keep);
            } else if self.column == Column::Pre || store.class_of(run).path.is_some() {
                leapfrog(keys, shift, ranges, keep);
            } else {
                probe(keys, shift, ranges, keep);
            }
        }
        Ok(selection)
    }
}

/// Whether so many keys are better tested one by one than searched for the ends of `ranges`.
fn is_scattered(keys: usize, ranges: &[Range<i64>]) -> bool {
    keys <= 8 * ranges.len()
}

/// The values in some ranges. The runs of a recursive document are many and short, and each would search all the ranges.
struct Bitmap {
    first: i64,
    words: Vec<u64>,
}

impl Bitmap {
    /// `None` if making it would take longer than the searches. `all` holds the ranges of every candidate.
    fn if_worthwhile(candidates: &[Candidate<'_>], all: &[Range<i64>], (min, max): (i64, i64)) -> Option<Self> {
        let scattered =
            |it: &&Candidate<'_>| it.undecided.is_some_and(|(_, ranges)| is_scattered(it.rows.len(), ranges));
        let keys: usize = candidates.iter().filter(scattered).map(|candidate| candidate.rows.len()).sum();
        let (first, end) = (all.first()?.start.max(min), all.last()?.end.min(max + 1));
        let length = (end - first) as usize / 64 + 1;
        (length / 16 + all.len() / 4 < keys).then(|| {
            let mut words = vec![0; length];
            for range in all.iter().filter(|range| !range.is_empty()) {
                let (start, last) =
                    ((range.start.max(first) - first) as usize, (range.end.min(end) - 1 - first) as usize);
                let (head, tail) = (u64::MAX << (start % 64), u64::MAX >> (63 - last % 64));
                match &mut words[start / 64..=last / 64] {
                    [low, between @ .., high] => {
                        *low |= head;
                        between.fill(u64::MAX);
                        *high |= tail;
                    }
                    only => only[0] |= head & tail,
                }
            }
            Self { first, words }
        })
    }

    fn probe(&self, keys: &[i64], shift: i64, mut keep: impl FnMut(Range<usize>)) {
        let holds = |key: i64| {
            let bit = key.wrapping_add(shift).wrapping_sub(self.first) as usize;
            self.words.get(bit / 64).map_or(0, |word| word >> (bit % 64) & 1)
        };
        for (chunk, keys) in keys.chunks(64).enumerate() {
            let mut found = keys.iter().rev().fold(0, |found: u64, &key| found << 1 | holds(key));
            while found != 0 {
                let start = found.trailing_zeros();
                let end = start + (found >> start).trailing_ones();
                keep(64 * chunk + start as usize..64 * chunk + end as usize);
                found &= u64::MAX.checked_shl(end).unwrap_or(0);
            }
        }
    }
}

/// The ranges that reach into `min..=max`.
fn meeting(ranges: &[Range<i64>], (min, max): (i64, i64)) -> &[Range<i64>] {
    let ranges = &ranges[ranges.partition_point(|range| range.end <= min)..];
    &ranges[..gallop(ranges, |range| range.start <= max)]
}

fn covers(meeting: &[Range<i64>], (min, max): (i64, i64)) -> bool {
    meeting.first().is_some_and(|range| range.start <= min && max < range.end)
}

/// Finds the stretches of ascending `keys` that lie in `ranges` once shifted. Each side skips ahead to the other, so
/// the cost follows the shorter one.
fn leapfrog(keys: &[i64], shift: i64, mut ranges: &[Range<i64>], mut keep: impl FnMut(Range<usize>)) {
    let mut at = 0;
    while let Some(key) = keys.get(at) {
        ranges = &ranges[gallop(ranges, |range| range.end <= key.wrapping_add(shift))..];
        let Some(range) = ranges.split_off_first() else { return };
        let start = at + gallop(&keys[at..], |key| key.wrapping_add(shift) < range.start);
        at = start + gallop(&keys[start..], |key| key.wrapping_add(shift) < range.end);
        keep(start..at);
    }
}

/// As [`leapfrog`], for the parents of an overflow bucket, which are in no order.
fn probe(keys: &[i64], shift: i64, ranges: &[Range<i64>], mut keep: impl FnMut(Range<usize>)) {
    for (at, key) in keys.iter().map(|key| key.wrapping_add(shift)).enumerate() {
        if covers(meeting(ranges, (key, key)), (key, key)) {
            keep(at..at + 1);
        }
    }
}

/// As `partition_point`, in time that is logarithmic in the answer and not in the length.
#[inline]
fn gallop<T>(items: &[T], before: impl Fn(&T) -> bool) -> usize {
    let (mut passed, mut step) = (0, 1);
    while items.get(passed + step - 1).is_some_and(&before) {
        passed += step;
        step *= 2;
    }
    passed + items[passed..items.len().min(passed + step - 1)].partition_point(before)
}
