//! Checks every byte of a store against its checksums, and its rows against the tree that they stand for.

mod tree;

use std::io::ErrorKind;
use std::sync::Arc;

use foldhash::HashSet;

use self::tree::Walk;
use crate::fault::Failure;
use crate::format::checksum::checksum;
use crate::format::manifest::{FileEntry, Manifest};
use crate::format::names::{MANIFESTS, NODES, Name};
use crate::storage::{Folder, Location, check_size};
use crate::versions::{Version, latest_number, not_a_store, receipt};
use crate::{Error, Result, Store};

/// What [`verify`] found.
#[derive(Debug, Default)]
pub struct Verified {
    /// The number of files that were read.
    pub files: usize,
    /// Their bytes.
    pub bytes: u64,
    /// One error for each damaged file, and for the first row that breaks the tree.
    pub damage: Vec<Error>,
    /// The number of files in `nodes/` that the latest version does not list.
    pub strays: usize,
}

/// Reads all of a store. `go_on` is given the bytes that are done and their total, and can stop the work.
pub fn verify(store: &Location, go_on: &dyn Fn(u64, u64) -> bool) -> Result<Verified> {
    verify_folder(store.folder(), go_on)
}

pub(crate) fn verify_folder(folder: Arc<dyn Folder>, go_on: &dyn Fn(u64, u64) -> bool) -> Result<Verified> {
    let (mut verified, listing) = (Verified::default(), folder.list(MANIFESTS)?);
    let latest = verified.note(Version::of_listing(&*folder, listing.clone()))?;
    if latest.as_ref().is_some_and(|version| version.manifest.placeholder) {
        return Err(not_a_store(&*folder));
    }
    let mut files = latest.as_ref().map_or_else(Vec::new, |version| version.manifest.files.clone());
    let (current, mut seen) = (files.len(), files.iter().map(|file| file.name).collect::<HashSet<_>>());
    let is_stray = |name: Name| matches!(name, Name::Nodes(name) if latest.is_some() && !seen.contains(&name));
    verified.strays = folder.list(NODES)?.into_iter().filter(|entry| is_stray(entry.name)).count();
    let newest = Name::Manifest(latest_number(&listing));
    for entry in listing {
        verified.count(entry.bytes);
        let Some(bytes) = (if entry.name == newest { None } else { folder.read_whole(entry.name)? }) else { continue };
        let path = folder.locate(entry.name);
        if let Name::Receipt(number) = entry.name {
            verified.damage.extend(
                (bytes != receipt(number))
                    .then(|| Error::damaged(&path, "this receipt does not hold its number; it can be removed")),
            );
        } else if let Some(earlier) = verified.note(Manifest::from_json(&bytes, &path).map_err(of_earlier))? {
            files.extend(earlier.files.into_iter().filter(|file| seen.insert(file.name)));
        }
    }

    let stopped =
        || Failure::new(ErrorKind::Other, "the check was stopped").counting_as(None).at(folder.path().display());
    let (mut done, total, mut is_whole) = (0, files.iter().map(|file| file.bytes).sum(), true);
    for (index, file) in files.iter().enumerate() {
        go_on(done, total).then_some(()).ok_or_else(stopped)?;
        let found = verified.note(
            check_file(&*folder, file, index < current)
                .map_err(|error| if index < current { error } else { of_earlier(error) }),
        )?;
        is_whole &= found.is_some() || index >= current;
        found.filter(|&found| found).inspect(|_| verified.count(file.bytes));
        done += file.bytes;
    }
    if let Some(version) = latest.filter(|_| is_whole) {
        // No page is read twice.
        let store = Store::stored(folder.clone(), version.manifest).with_cache_bytes(16 << 20);
        let mut walk = Walk::new(&store);
        for segment in 0..store.segments().len() {
            go_on(done, total).then_some(()).ok_or_else(stopped)?;
            let broken = |(pre, what)| Error::damaged(&store.file_of(segment), format!("node {pre}: {what}"));
            if verified.note(walk.segment(segment).and_then(|fault| fault.map_err(broken)))?.is_none() {
                return Ok(verified);
            }
        }
        if walk.documents < store.documents().len() {
            verified.damage.push(Error::damaged(&folder.locate(newest), "a document has no node"));
        }
    }
    Ok(verified)
}

fn of_earlier(error: Error) -> Error {
    let Error::Damaged { path, reason } = error else { return error };
    Error::Damaged { path, reason: reason + "; only an earlier version needs it, which vacuum removes" }
}

impl Verified {
    fn count(&mut self, bytes: u64) {
        (self.files, self.bytes) = (self.files + 1, self.bytes + bytes);
    }

    /// Records damage. Other errors say nothing about the store, and end the check.
    fn note<T>(&mut self, outcome: Result<T>) -> Result<Option<T>> {
        match outcome {
            Err(error @ (Error::Damaged { .. } | Error::NewerFormat { .. })) => {
                self.damage.push(error);
                Ok(None)
            }
            outcome => outcome.map(Some),
        }
    }
}

/// Says whether the file is there. One of an earlier version need not be.
fn check_file(folder: &dyn Folder, file: &FileEntry, is_needed: bool) -> Result<bool> {
    for name in [Name::Nodes(file.name), Name::Retired(file.name)] {
        if let Some(bytes) = folder.read_whole(name)? {
            check_size(|| folder.locate(name), bytes.len() as u64, file.bytes)?;
            let changed = || Error::damaged(&folder.locate(name), "this file does not match its checksum");
            return (checksum(&bytes) == file.checksum).then_some(true).ok_or_else(changed);
        }
    }
    if is_needed { Err(Error::missing(&folder.locate(Name::Nodes(file.name)))) } else { Ok(false) }
}
