//! Checks a store, and removes what it does not need.

use std::path::Path;
use std::time::Duration;

use xq_exec::error::Error;

use super::Loader;
use crate::Result;

/// What [`Loader::verify`] found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Verified {
    /// One error for each damaged file. The store is whole if there is none.
    pub damage: Vec<Error>,
    /// The number of files that were read.
    pub files: usize,
    /// Their bytes.
    pub bytes: u64,
    /// The number of Parquet files in `nodes/` that are no part of the store: those of running and of failed loads.
    pub strays: usize,
}

/// How [`Loader::vacuum`] works.
#[derive(Clone, Debug)]
pub struct Vacuum {
    dry_run: bool,
    grace: Duration,
}

impl Default for Vacuum {
    fn default() -> Self {
        Self { dry_run: false, grace: Duration::from_secs(600) }
    }
}

impl Vacuum {
    /// Only says what would go.
    #[must_use]
    pub fn dry_run(self, dry_run: bool) -> Self {
        Self { dry_run, ..self }
    }

    /// In an object store, a load counts as dead once it has been silent for so long. The default is 10 minutes.
    ///
    /// A running load gives a sign every 20 seconds. One that is taken for dead fails, and does no harm.
    #[must_use]
    pub fn grace(self, grace: Duration) -> Self {
        Self { grace, ..self }
    }
}

/// What [`Loader::vacuum`] did, or would do.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Vacuumed {
    /// The paths or URLs of the files that go.
    pub removed: Vec<String>,
    /// Their bytes.
    pub bytes: u64,
    /// The number of loads that may be running. Their files stay, and so do earlier versions.
    pub running: usize,
}

impl Loader {
    /// Checks each file of a store against its checksum, and the rows against the rules of a tree.
    ///
    /// Damage is part of the result. An error says that the check could not be made.
    pub fn verify(&self, store: impl AsRef<Path>) -> Result<Verified> {
        let store = self.locator.locate(store.as_ref()).map_err(Error::of_store)?;
        let go_on = |done, total| (self.on_progress)(done, Some(total)).is_continue();
        let xq_shred::Verified { files, bytes, damage, strays } =
            xq_shred::verify(&store, &go_on).map_err(Error::of_store)?;
        Ok(Verified { damage: damage.into_iter().map(Error::of_store).collect(), files, bytes, strays })
    }

    /// Removes what failed loads have left in a store, and its earlier versions. Other people's files stay.
    ///
    /// A query that is still reading an overwritten version fails then.
    pub fn vacuum(&self, store: impl AsRef<Path>, options: &Vacuum) -> Result<Vacuumed> {
        let store = self.locator.locate(store.as_ref()).map_err(Error::of_store)?;
        let done = xq_shred::vacuum(&store, options.grace, options.dry_run).map_err(Error::of_store)?;
        let bytes = done.removed.iter().map(|(_, bytes)| bytes).sum();
        Ok(Vacuumed { removed: done.removed.into_iter().map(|(name, _)| name).collect(), bytes, running: done.running })
    }
}
