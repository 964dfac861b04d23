//! A store's versions: finding the latest, adding one (`load`), and removing what none needs (`vacuum`).
//!
//! `docs/store.md` has the protocol. All of it rests on one atomic step, the creation of a file whose name is free.

mod load;
mod vacuum;

use std::io::{self, ErrorKind};

use foldhash::HashSet;

pub(crate) use self::load::Load;
pub use self::load::Mode;
use self::load::unclaimed;
#[cfg(test)]
pub(crate) use self::vacuum::vacuum_folder;
pub use self::vacuum::{Vacuumed, vacuum};
use crate::format::manifest::Manifest;
use crate::format::names::{LOADS, MANIFESTS, Name};
use crate::storage::{Entry, Folder};
use crate::{Error, Result};

/// A manifest and its number. Number 0 is the state before the first commit.
#[derive(Clone)]
pub(crate) struct Version {
    pub number: u64,
    pub manifest: Manifest,
}

impl Version {
    pub fn none() -> Self {
        Self { number: 0, manifest: Manifest { placeholder: true, ..Manifest::default() } }
    }

    /// The latest version in `listing`, or a later one if that has been removed since.
    pub fn of_listing(folder: &dyn Folder, mut listing: Vec<Entry>) -> Result<Self> {
        loop {
            let number = latest_number(&listing);
            if number == 0 {
                return Ok(Self::none());
            }
            let name = Name::Manifest(number);
            if let Some(bytes) = folder.read_whole(name)? {
                return Ok(Self { number, manifest: Manifest::from_json(&bytes, &folder.locate(name))? });
            }
            listing = folder.list(MANIFESTS)?;
            if latest_number(&listing) <= number {
                return Err(Error::missing(&folder.locate(name)));
            }
        }
    }

    /// Moves on to the latest version, if there is a later one.
    fn refresh(&mut self, folder: &dyn Folder) -> Result<()> {
        let listing = folder.list(MANIFESTS)?;
        if latest_number(&listing) != self.number {
            *self = Self::of_listing(folder, listing)?;
        }
        Ok(())
    }

    /// Commits this version, unless another has its number. Says whether it did.
    fn create(&self, folder: &dyn Folder, by: u64, last_check: &dyn Fn() -> Result<()>) -> Result<bool> {
        let name = Name::Manifest(self.number);
        let json = self.manifest.to_json().map_err(Error::io(&folder.locate(name)))?;
        folder.create(by, name, json.into(), last_check)
    }

    /// Records that this version was committed. Without the first manifest, there is no store to mistake for it.
    fn write_receipt(&self, folder: &dyn Folder, by: u64) -> Result<()> {
        if self.number > 1 { folder.write(by, Name::Receipt(self.number), receipt(self.number).into()) } else { Ok(()) }
    }
}

/// The content of a version's receipt.
pub(crate) fn receipt(number: u64) -> String {
    format!("{number:08}\n")
}

fn version_of(entry: &Entry) -> Option<u64> {
    if let Name::Manifest(number) | Name::Receipt(number) = entry.name { Some(number) } else { None }
}

/// The highest version that `listing` shows a trace of.
pub(crate) fn latest_number(listing: &[Entry]) -> u64 {
    listing.iter().filter_map(version_of).max().unwrap_or(0)
}

/// The error of a folder without a version. If it is not even there, that is the cause.
pub(crate) fn not_a_store(folder: &dyn Folder) -> Error {
    match folder.path().metadata() {
        Err(cause) if !folder.is_remote() => Error::Io { path: folder.path(), cause },
        _ if unclaimed(folder).is_ok_and(|files| !files.is_empty()) => no_manifest(folder),
        _ => Error::NotAStore(folder.path()),
    }
}

fn no_manifest(folder: &dyn Folder) -> Error {
    Error::damaged(&folder.path(), "it has files of nodes and no manifest")
}

/// The loads that have a claim.
fn claimed(folder: &dyn Folder) -> Result<HashSet<u64>> {
    let load = |entry: Entry| if let Name::Claim(load) = entry.name { Some(load) } else { None };
    Ok(folder.list(LOADS)?.into_iter().filter_map(load).collect())
}

/// Counts the times that a name was taken and yet nobody's file showed up, which S3 allows while writes race.
#[derive(Default)]
struct Patience(u32);

impl Patience {
    fn renew(&mut self) {
        self.0 = self.0.min(10);
    }

    fn wait(&mut self, folder: &dyn Folder) -> Result<()> {
        self.0 += 1;
        if self.0 > 20 {
            let cause = io::Error::new(ErrorKind::TimedOut, "other writers keep taking the next name; try again");
            return Err(Error::io(&folder.path())(cause));
        }
        std::thread::sleep(std::time::Duration::from_millis(crate::storage::token() % u64::from(20 * self.0)));
        Ok(())
    }
}
