//! Removes the files of ours that the latest version does not need.

use std::time::Duration;

use foldhash::HashSet;

use super::{Patience, Version, claimed, latest_number, no_manifest, not_a_store, unclaimed, version_of};
use crate::format::names::{LOADS, MANIFESTS, NODES, Name, RETIRED};
use crate::storage::{Entry, Folder, Location};
use crate::{Error, Result};

/// What [`vacuum`] did, or would do.
#[derive(Clone, Debug, Default)]
pub struct Vacuumed {
    /// The paths or URLs of the files that go, and their sizes.
    pub removed: Vec<(String, u64)>,
    /// The number of loads that may be running. Their files stay, and so do earlier versions.
    pub running: usize,
}

/// Removes what failed loads have left, and earlier versions.
///
/// A load counts as dead once nobody locks its claim or, in an object store, once it has not renewed that for `grace`.
/// If it is not dead, it fails when it tries to commit.
pub fn vacuum(store: &Location, grace: Duration, dry_run: bool) -> Result<Vacuumed> {
    vacuum_folder(&*store.folder(), grace, dry_run)
}

/// The order of the reads matters. A file that is listed belongs to a load that had its claim by then. So if the later
/// list of claims lacks that load, it has ended, and the yet later manifest says whether it committed. A load on
/// local disk that is taken for dead has lost its claim and its drafts by then, and can no longer commit.
pub(crate) fn vacuum_folder(folder: &dyn Folder, grace: Duration, dry_run: bool) -> Result<Vacuumed> {
    let (mut dead, mut holds) = (HashSet::default(), Vec::new());
    let before = folder.list(LOADS)?;
    for entry in &before {
        if let Name::Claim(load) = entry.name
            && let Some(hold) = folder.seize(entry, grace, !dry_run)?
        {
            dead.insert(load);
            holds.push(hold);
        }
    }
    let parts = [MANIFESTS, NODES, RETIRED, LOADS].into_iter().map(|part| folder.list(part));
    let mut entries = parts.collect::<Result<Vec<_>>>()?.concat();
    if !dry_run {
        let is_lost = |name: &Name| matches!(name, Name::Draft { load, .. } if dead.contains(load));
        folder.remove(&Vec::from_iter(entries.iter().map(|entry| entry.name).filter(is_lost)))?;
    }
    let claims = claimed(folder)?;
    let mut version = Version::of_listing(folder, folder.list(MANIFESTS)?)?;
    if version.number == 0 && claims.is_empty() {
        return Err(not_a_store(folder));
    }
    dead.extend(claims.iter().filter(|load| version.manifest.abandoned.contains(load)));
    let running: HashSet<u64> = claims.difference(&dead).copied().collect();
    // Without a manifest, files that no load claims are all that is left of a store.
    let has_strays = version.number == 0 && !unclaimed(folder)?.is_empty();
    if has_strays && latest_number(&folder.list(MANIFESTS)?) == 0 {
        return Err(no_manifest(folder));
    }
    check_files(folder, &version)?;
    let mut kept = latest_number(&entries);
    if folder.is_remote() && !dry_run {
        abandon(folder, &mut version, &dead)?;
        // A load that has started since then must find the manifest after the one that it read.
        if claimed(folder)?.is_subset(&dead) {
            kept = version.number;
        }
    }

    let needed: HashSet<_> = version.manifest.files.iter().map(|file| file.name).collect();
    entries.retain(|entry| match entry.name {
        Name::Manifest(_) | Name::Receipt(_) => running.is_empty() && version_of(entry) < Some(kept),
        Name::Retired(name) => running.is_empty() && !needed.contains(&name),
        Name::Nodes(name) => !running.contains(&name.load) && !needed.contains(&name),
        Name::Draft { load, .. } => !running.contains(&load),
        Name::Claim(load) => dead.contains(&load),
    });
    if !dry_run {
        // Claims go last, so that the files of a dead load are never without one.
        let (claims, files): (Vec<_>, Vec<_>) =
            entries.iter().map(|entry| entry.name).partition(|name| matches!(name, Name::Claim(_)));
        folder.remove(&files).and_then(|()| folder.remove(&claims))?;
        drop(holds);
        folder.tidy();
    }
    // Revoking a claim changes its size.
    let bytes = |entry: &Entry| before.iter().find(|earlier| earlier.name == entry.name).unwrap_or(entry).bytes;
    let removed = entries.iter().map(|entry| (folder.locate(entry.name).display().to_string(), bytes(entry))).collect();
    Ok(Vacuumed { removed, running: running.len() })
}

/// Where a file of the latest version is lost, those of earlier ones may be all that is left.
fn check_files(folder: &dyn Folder, version: &Version) -> Result<()> {
    let present: HashSet<_> = folder.list(NODES)?.into_iter().map(|entry| (entry.name, entry.bytes)).collect();
    match version.manifest.files.iter().find(|file| !present.contains(&(Name::Nodes(file.name), file.bytes))) {
        Some(file) if latest_number(&folder.list(MANIFESTS)?) == version.number => Err(Error::damaged(
            &folder.locate(Name::Nodes(file.name)),
            "this file is missing or cut, so vacuum removes nothing",
        )),
        _ => Ok(()),
    }
}

/// Commits a version after which none of the `dead` loads can commit. `version` becomes the latest.
fn abandon(folder: &dyn Folder, version: &mut Version, dead: &HashSet<u64>) -> Result<()> {
    let mut patience = Patience::default();
    loop {
        let manifest = &version.manifest;
        let settled: HashSet<u64> =
            manifest.files.iter().map(|file| file.name.load).chain(manifest.abandoned.iter().copied()).collect();
        let Some(&last) = dead.difference(&settled).max() else { return Ok(()) };
        let mut next = Version { number: version.number + 1, manifest: manifest.clone() };
        next.manifest.abandoned.extend(dead.difference(&settled));
        next.manifest.next_load = manifest.next_load.max(last + 1);
        if next.create(folder, last, &|| Ok(()))? {
            next.write_receipt(folder, last)?;
        } else {
            patience.wait(folder)?;
        }
        // Without a claim, this may have filled a gap that another vacuum left. Only the latest version counts.
        version.refresh(folder)?;
    }
}
