//! Overlaps the requests of scans over a remote store.
//!
//! A join starts one input only when the other has ended, so each scan would wait for its own footers and pages in
//! turn. Instead, the first scan that runs also asks for what the small scans of its plan will read.

use std::sync::{Arc, Weak};

use itertools::Itertools;
use parking_lot::Mutex;
use xq_shred::{ClassSet, Column, Outlook, Restriction, Store};

use crate::paths::count;

/// A join may narrow a larger scan so much that fetching all of it would be a waste.
const SMALL_ROWS: u64 = 100_000;
const SMALL_SEGMENTS: usize = 32;

/// The small scans of a store that have been planned since one last ran.
#[derive(Default)]
pub(crate) struct Planned(Mutex<Vec<Weak<Reads>>>);

/// What a scan reads.
#[derive(Debug)]
pub(crate) struct Reads {
    classes: ClassSet,
    segments: Vec<usize>,
    /// The columns of its filters.
    tested: Vec<Column>,
    /// The columns of the rows that pass them.
    pub(crate) results: Vec<Column>,
}

impl Reads {
    pub(crate) fn new(classes: ClassSet, segments: Vec<usize>, tested: Vec<Column>, results: Vec<Column>) -> Arc<Self> {
        Arc::new(Self { classes, segments, tested, results })
    }

    /// Says that the scan is about to run.
    pub(crate) fn announce(self: &Arc<Self>, store: &Store, planned: &Planned) {
        if store.is_remote()
            && self.segments.len() <= SMALL_SEGMENTS
            && count(store.summary(), &self.classes) <= SMALL_ROWS
        {
            let (mut planned, own) = (planned.0.lock(), Arc::downgrade(self));
            planned.retain(|other| other.strong_count() > 0 && !other.ptr_eq(&own));
            planned.push(own);
        }
    }

    /// Requests the pages of the first two of `windows`, and the footers of the third.
    pub(crate) fn start(
        &self,
        (store, planned): (&Store, &Planned),
        windows: &[Vec<usize>],
        within: Option<&Restriction>,
    ) -> xq_shred::Result<()> {
        if !store.is_remote() {
            return Ok(());
        }
        let others = planned.0.lock().drain(..).filter_map(|other| other.upgrade()).collect_vec();
        windows.iter().take(3).for_each(|window| store.open_ahead(window, &self.classes));
        others.iter().for_each(|other| store.open_ahead(&other.segments, &other.classes));
        let (needed, likely) =
            if self.tested.is_empty() { (&self.results, &self.tested) } else { (&self.tested, &self.results) };
        for window in windows.iter().take(2) {
            store.read_ahead(window, Outlook { classes: &self.classes, within, needed, likely })?;
        }
        for Self { classes, segments, tested, results } in others.iter().map(AsRef::as_ref) {
            let likely = &[&tested[..], results].concat();
            // A scan reports its own failure, if it runs.
            let _ = store.read_ahead(segments, Outlook { classes, within: None, needed: &[], likely });
        }
        Ok(())
    }
}
