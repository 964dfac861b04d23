//! Asks an object store early for what a scan will read, so that requests overlap. On local disk, nothing is asked.

use std::ops::Range;

use foldhash::HashMap;

use super::selection::is_constant;
use super::{Restriction, Run, Store};
use crate::{ClassSet, Column, Result};

/// A window ends at either of these.
const WINDOW_SEGMENTS: usize = 32;
const WINDOW_ROWS: usize = 1 << 20;

/// Fetching this much of a file's column in vain costs less than waiting for it.
const SPECULATION_BYTES: u64 = 96 << 10;

/// What a scan will read in some segments.
#[derive(Clone, Copy, Debug)]
pub struct Outlook<'a> {
    /// The classes of its rows.
    pub classes: &'a ClassSet,
    /// What narrows them. Its column need not be listed.
    pub within: Option<&'a Restriction>,
    /// The columns that it reads of all those rows.
    pub needed: &'a [Column],
    /// The columns that it reads of some.
    pub likely: &'a [Column],
}

impl Store {
    /// Whether some of its files are in an object store.
    pub fn is_remote(&self) -> bool {
        self.is_remote
    }

    /// Cuts `segments` into groups whose reads of `classes` are worth overlapping. A local segment stands alone.
    pub fn windows(&self, segments: impl IntoIterator<Item = usize>, classes: &ClassSet) -> Vec<Vec<usize>> {
        let (mut windows, mut rows) = (Vec::<Vec<usize>>::new(), 0);
        for segment in segments {
            let more = if self.is_remote { self.rows_in(segment, classes) } else { WINDOW_ROWS };
            match windows.last_mut() {
                _ if more == 0 => {}
                Some(window) if window.len() < WINDOW_SEGMENTS && rows + more <= WINDOW_ROWS => {
                    window.push(segment);
                    rows += more;
                }
                _ => {
                    windows.push(vec![segment]);
                    rows = more;
                }
            }
        }
        windows
    }

    /// Requests the footers of the files that have rows of `classes` in `segments`.
    pub fn open_ahead(&self, segments: &[usize], classes: &ClassSet) {
        if self.is_remote {
            let mut files: Vec<_> =
                segments.iter().flat_map(|&segment| self.runs_in(segment, classes)).map(|run| run.file).collect();
            files.dedup();
            files.into_iter().for_each(|file| self.files[file as usize].open_ahead());
        }
    }

    /// Waits for the footers, and requests the pages.
    pub fn read_ahead(&self, segments: &[usize], outlook: Outlook<'_>) -> Result<()> {
        if !self.is_remote {
            return Ok(());
        }
        self.open_ahead(segments, outlook.classes);
        // The page index tells only roughly which rows a restriction keeps.
        let columns = (outlook.needed.iter().map(|&column| (column, outlook.within.is_none())))
            .chain(outlook.likely.iter().map(|&column| (column, false)))
            .chain(outlook.within.map(|within| (within.column, true)));
        for &segment in segments {
            let runs: Vec<_> = self.runs_in(segment, outlook.classes).collect();
            let rows = match outlook.within {
                Some(within) => within.possible_rows(self, &self.segments[segment], &runs)?,
                None => runs.into_iter().map(|run| (run, run.rows())).collect(),
            };
            self.request(rows.iter().cloned(), columns.clone())?;
        }
        Ok(())
    }

    /// Requests columns of some rows of runs. One that is not certain to be read is left out if it is large.
    pub(super) fn request(
        &self,
        rows: impl Iterator<Item = (Run, Range<usize>)> + Clone,
        columns: impl Iterator<Item = (Column, bool)>,
    ) -> Result<()> {
        let mut wanted: HashMap<u32, Vec<Range<u64>>> = HashMap::default();
        for (column, is_certain) in columns {
            let mut pages = Vec::new();
            for (run, rows) in rows.clone().filter(|(run, _)| !is_constant(self.class_of(*run), column)) {
                for (page, _) in self.files[run.file as usize].layout(column)?.split(rows) {
                    if pages.last() != Some(&(run.file, page)) {
                        pages.push((run.file, page));
                    }
                }
            }
            pages.sort_unstable();
            pages.dedup();
            let mut held = self.cache.get(pages.iter().map(|&(file, page)| (file, column, page))).into_iter();
            pages.retain(|_| held.next().flatten().is_none());
            for pages in pages.chunk_by(|a, b| a.0 == b.0) {
                let (file, pages) = (pages[0].0, Vec::from_iter(pages.iter().map(|&(_, page)| page)));
                let ranges = self.files[file as usize].byte_ranges(column, &pages)?;
                if is_certain || ranges.iter().map(|range| range.end - range.start).sum::<u64>() <= SPECULATION_BYTES {
                    wanted.entry(file).or_default().extend(ranges);
                }
            }
        }
        wanted.into_iter().for_each(|(file, ranges)| self.files[file as usize].read_ahead(&ranges));
        Ok(())
    }
}
