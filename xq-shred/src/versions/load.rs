//! One writer's way from its claim to its commit.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, PoisonError};

use bytes::Bytes;
use foldhash::HashSet;

use super::{Patience, Version, claimed, latest_number, no_manifest};
use crate::format::manifest::Manifest;
use crate::format::names::{MANIFESTS, NODES, Name, NodesName};
use crate::storage::{Claim, Folder, token};
use crate::{Error, Result};

/// A load's ranks start at its number times this.
const RANKS: i64 = 1 << 40;

/// What a load does to a store that is already there.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mode {
    /// It fails.
    #[default]
    Create,
    /// It adds its documents.
    Append,
    /// It replaces all documents.
    Overwrite,
}

/// If it is dropped before it commits, it removes its files.
pub(crate) struct Load {
    pub folder: Arc<dyn Folder>,
    number: u64,
    token: u64,
    mode: Mode,
    claim: Option<Box<dyn Claim>>,
    written: Mutex<Vec<Name>>,
    committed: AtomicBool,
    /// Set while a manifest that lists its files may yet appear.
    in_doubt: AtomicBool,
}

impl Load {
    /// Claims a number. Also gives the latest version.
    pub fn begin(folder: Arc<dyn Folder>, mode: Mode) -> Result<(Self, Version)> {
        let mut version = Version::none();
        refresh(&mut version, &*folder, mode)?;
        check_folder(&mut version, &*folder, mode)?;
        let (mut patience, mut tried) = (Patience::default(), None);
        loop {
            let number = claimed(&*folder)?.into_iter().map(|load| load + 1).fold(version.manifest.next_load, u64::max);
            if number >= (i64::MAX / RANKS) as u64 {
                return Err(Error::damaged(&folder.path(), "it has used up its 8,388,607 loads"));
            }
            // While other writers get their numbers, its turn will come, however many they are.
            if tried.replace(number).is_some_and(|tried| tried < number) {
                patience.renew();
            }
            let token = token();
            if let Some(claim) = folder.claim(number, token).inspect_err(|_| folder.tidy())? {
                let (written, committed, in_doubt) = Default::default();
                let load = Self {
                    folder: folder.clone(),
                    number,
                    token,
                    mode,
                    claim: Some(claim),
                    written,
                    committed,
                    in_doubt,
                };
                // The number may have been used and its claim removed since the version was read.
                refresh(&mut version, &*folder, mode)?;
                if number >= version.manifest.next_load {
                    return Ok((load, version));
                }
            }
            patience.wait(&*folder)?;
        }
    }

    /// The ranks that its nodes may have.
    pub fn ranks(&self) -> std::ops::Range<i64> {
        self.number as i64 * RANKS..(self.number as i64 + 1) * RANKS
    }

    /// Makes its file number `index` durable.
    pub fn write(&self, index: usize, bytes: Bytes) -> Result<NodesName> {
        let name = NodesName { load: self.number, index: index as u64, token: self.token };
        self.written.lock().unwrap_or_else(PoisonError::into_inner).push(Name::Nodes(name));
        self.folder.write(self.number, Name::Nodes(name), bytes).map(|()| name).map_err(|error| self.blame(error))
    }

    /// Commits after `version` or a later one. `add` puts the load's documents into a manifest, anew for each try.
    /// What fails after the commit is a warning.
    pub fn commit(
        &self,
        mut version: Version,
        add: impl Fn(&mut Manifest) -> Result<()>,
        warnings: &mut Vec<String>,
    ) -> Result<Manifest> {
        let (folder, mut patience, mut tried) = (&*self.folder, Patience::default(), 0);
        let mut replaced = Vec::new();
        loop {
            refresh(&mut version, folder, self.mode).map_err(|error| self.doubt(error))?;
            if version.manifest.files.iter().any(|file| file.name.token == self.token) {
                break;
            }
            if version.number < tried {
                patience.wait(folder).map_err(|error| self.doubt(error))?;
            } else {
                self.in_doubt.store(false, SeqCst);
            }
            self.check_turn(&version.manifest)?;
            let mut manifest = version.manifest.clone();
            if self.mode != Mode::Append {
                replaced = manifest.clear();
            }
            add(&mut manifest)?;
            (manifest.next_load, manifest.placeholder) = (manifest.next_load.max(self.number + 1), false);
            let next = Version { number: version.number + 1, manifest };
            tried = next.number;
            // A vacuum revokes the claim, removes the draft, and only then reads which files are needed. So if the claim
            // stands once the draft is there, either the draft goes and cannot land, or the vacuum sees this version.
            let last_check = || self.check_claim().inspect(|()| self.in_doubt.store(true, SeqCst));
            if next.create(folder, self.number, &last_check).map_err(|error| self.settle(next.number, error))? {
                version = next;
                break;
            }
        }
        self.confirm(&version)?;
        self.committed.store(true, SeqCst);
        let retire = |name: &NodesName| folder.rename(Name::Nodes(*name), Name::Retired(*name));
        for outcome in [version.write_receipt(folder, self.number), replaced.iter().try_for_each(retire)] {
            warnings.extend(outcome.err().map(|error| format!("the load is committed, but run vacuum: {error}")));
        }
        Ok(version.manifest)
    }

    fn check_turn(&self, latest: &Manifest) -> Result<()> {
        if latest.abandoned.contains(&self.number) {
            Err(Error::Abandoned(self.folder.path()))
        } else if self.mode == Mode::Create && !latest.placeholder {
            Err(Error::LostRace(self.folder.path()))
        } else {
            Ok(())
        }
    }

    fn check_claim(&self) -> Result<()> {
        let stands = self.claim.as_ref().map_or(Ok(false), |claim| claim.stands())?;
        if stands { Ok(()) } else { Err(Error::Abandoned(self.folder.path())) }
    }

    /// A write fails where a vacuum has removed its draft or its folder. Then that is the cause.
    fn blame(&self, error: Error) -> Error {
        match (!self.folder.is_remote()).then(|| self.check_claim()) {
            Some(Err(abandoned @ Error::Abandoned(_))) => abandoned,
            _ => error,
        }
    }

    /// A load that was taken for dead may have created a manifest in the place of an old one that `vacuum` removed.
    fn confirm(&self, ours: &Version) -> Result<()> {
        if self.folder.is_remote() {
            let listing = self.folder.list(MANIFESTS).map_err(|error| self.doubt(error))?;
            if latest_number(&listing) > ours.number {
                let latest = Version::of_listing(&*self.folder, listing).map_err(|error| self.doubt(error))?;
                if latest.manifest.abandoned.contains(&self.number) {
                    return Err(Error::Abandoned(self.folder.path()));
                }
            }
        }
        Ok(())
    }

    /// On local disk, a manifest that is missing after its write failed stays so.
    fn settle(&self, number: u64, error: Error) -> Error {
        if !self.folder.is_remote() && matches!(self.folder.read_whole(Name::Manifest(number)), Ok(None)) {
            self.in_doubt.store(false, SeqCst);
        }
        if self.in_doubt.load(SeqCst) { self.doubt(error) } else { self.blame(error) }
    }

    fn doubt(&self, error: Error) -> Error {
        if self.in_doubt.load(SeqCst) { Error::InDoubt(Box::new(error)) } else { error }
    }
}

impl Drop for Load {
    /// The claim goes last, and stays if files do, so that `vacuum` knows whose they are.
    fn drop(&mut self) {
        let written = self.written.get_mut().unwrap_or_else(PoisonError::into_inner);
        let is_settled =
            *self.committed.get_mut() || (!*self.in_doubt.get_mut() && self.folder.remove(written).is_ok());
        // A lock is kept until its file is gone, and renewals end before that.
        self.claim.iter_mut().for_each(|claim| claim.settle());
        // Another load may have the name of a claim that was taken away.
        if is_settled && self.check_claim().is_ok() {
            let _ = self.folder.remove(&[Name::Claim(self.number)]);
        }
        self.claim.take();
        self.folder.tidy();
    }
}

/// As [`Version::refresh`]. A damaged store can be overwritten, as if its manifest listed the files that no load claims.
fn refresh(version: &mut Version, folder: &dyn Folder, mode: Mode) -> Result<()> {
    match version.refresh(folder) {
        Err(Error::Damaged { .. }) if mode == Mode::Overwrite => {
            let number = latest_number(&folder.list(MANIFESTS)?);
            if folder.list(NODES)?.is_empty() {
                return Err(Error::FolderInUse { path: folder.path(), name: Name::Manifest(number).to_string() });
            }
            *version = Version { number, manifest: Manifest::of_unknown(unclaimed(folder)?) };
            Ok(())
        }
        outcome => outcome,
    }
}

/// Refuses a folder in which the load could cause anything to be lost.
fn check_folder(version: &mut Version, folder: &dyn Folder, mode: Mode) -> Result<()> {
    if (mode != Mode::Append || version.manifest.placeholder)
        && let Some(name) = folder.find_foreign()?
    {
        return Err(Error::FolderInUse { path: folder.path(), name });
    }
    if version.number == 0 {
        let strays = unclaimed(folder)?;
        refresh(version, folder, mode)?;
        if version.number == 0 && !strays.is_empty() {
            if mode != Mode::Overwrite {
                return Err(no_manifest(folder));
            }
            version.manifest = Manifest::of_unknown(strays);
        }
    }
    if mode == Mode::Create && !version.manifest.placeholder { Err(Error::StoreExists(folder.path())) } else { Ok(()) }
}

/// The files of nodes that stay although their load has ended. They are listed twice, as a load may end meanwhile.
pub(super) fn unclaimed(folder: &dyn Folder) -> Result<Vec<NodesName>> {
    let list = || -> Result<HashSet<NodesName>> {
        let names = folder.list(NODES)?.into_iter().map(|entry| entry.name);
        Ok(names.filter_map(|name| if let Name::Nodes(name) = name { Some(name) } else { None }).collect())
    };
    let mut names = list()?;
    if !names.is_empty() {
        let (running, later) = (claimed(folder)?, list()?);
        names.retain(|name| !running.contains(&name.load) && later.contains(name));
    }
    Ok(names.into_iter().collect())
}
