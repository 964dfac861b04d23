//! A store's folder on local disk.

use std::fs::{self, DirEntry, File};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use tempfile::{PathPersistError, TempDir, TempPath};

use super::claim_file::{self, ClaimFile};
use super::{Claim, Entry, Folder, Hold, Traffic, check_size, token};
use crate::fault::Failure;
use crate::format::names::{LOADS, Name, PARTS};
use crate::{Error, Result};

/// Keeps no file open, because a store may have more of them than a process may hold.
pub(super) struct LocalFolder {
    path: PathBuf,
    /// Whether it was there before us, and so stays even if it is empty.
    existed: bool,
    traffic: Arc<Traffic>,
    /// Set if the folder goes with this, so that nothing in it need be durable.
    temporary: Option<TempDir>,
}

pub(crate) fn temporary_folder() -> Result<Arc<dyn Folder>> {
    let folder = tempfile::Builder::new().prefix("xqdf-").tempdir().map_err(Error::io(&std::env::temp_dir()))?;
    let local = LocalFolder::new(folder.path().to_owned(), Arc::default());
    Ok(Arc::new(LocalFolder { temporary: Some(folder), ..local }))
}

impl LocalFolder {
    pub fn new(path: PathBuf, traffic: Arc<Traffic>) -> Self {
        Self { existed: path.exists(), path, traffic, temporary: None }
    }

    /// Writes and syncs a draft, which goes when it is dropped.
    fn draft(&self, load: u64, bytes: &[u8]) -> io::Result<TempPath> {
        let draft = TempPath::try_from_path(self.locate(Name::Draft { load, token: token() }))?;
        let mut file = File::create_new(&draft)?;
        file.write_all(bytes)?;
        file.sync_all()?;
        Ok(draft)
    }
}

impl Folder for LocalFolder {
    fn path(&self) -> PathBuf {
        self.path.clone()
    }

    fn is_remote(&self) -> bool {
        false
    }

    fn list(&self, part: &str) -> Result<Vec<Entry>> {
        self.traffic.count(1, 0);
        let mut ours = Vec::new();
        for entry in entries(&self.path.join(part))? {
            let Some(name) = Name::parse(&format!("{part}/{}", entry.file_name().display())) else { continue };
            let path = entry.path();
            if let Some(file) = present(fs::metadata(&path)).map_err(Error::io(&path))? {
                let modified = file.modified().map_err(Error::io(&path))?;
                ours.push(Entry { name, bytes: file.len(), modified, tag: None });
            }
        }
        Ok(ours)
    }

    fn find_foreign(&self) -> Result<Option<String>> {
        if self.path.is_file() {
            return Err(Error::io(&self.path)(Failure::no_folder("it is a file, not a folder").into()));
        }
        for entry in entries(&self.path)? {
            let part = entry.file_name().display().to_string();
            if !PARTS.contains(&&*part) || entry.path().is_file() {
                return Ok(Some(part));
            }
            let named = |file: DirEntry| format!("{part}/{}", file.file_name().display());
            if let Some(name) = entries(&entry.path())?.into_iter().map(named).find(|name| Name::parse(name).is_none())
            {
                return Ok(Some(name));
            }
        }
        Ok(None)
    }

    fn read_whole(&self, name: Name) -> Result<Option<Bytes>> {
        let path = self.locate(name);
        let bytes = present(fs::read(&path)).map_err(Error::io(&path))?;
        self.traffic.count(1, bytes.as_ref().map_or(0, Vec::len) as u64);
        Ok(bytes.map(Bytes::from))
    }

    fn read(&self, name: Name, size: u64, ranges: &[Range<u64>]) -> Result<Option<Vec<Bytes>>> {
        let path = self.locate(name);
        let Some(mut file) = present(File::open(&path)).map_err(Error::io(&path))? else { return Ok(None) };
        check_size(|| path.clone(), file.metadata().map_err(Error::io(&path))?.len(), size)?;
        let read = |range: &Range<u64>| {
            self.traffic.count(1, range.end - range.start);
            let mut bytes = vec![0; (range.end - range.start) as usize];
            file.seek(SeekFrom::Start(range.start))?;
            file.read_exact(&mut bytes)?;
            Ok(bytes.into())
        };
        ranges.iter().map(read).collect::<io::Result<_>>().map(Some).map_err(Error::io(&path))
    }

    fn write(&self, by: u64, name: Name, bytes: Bytes) -> Result<()> {
        let path = self.locate(name);
        if self.temporary.is_some() {
            return fs::create_dir_all(parent(&path)).and_then(|()| fs::write(&path, bytes)).map_err(Error::io(&path));
        }
        let written = self.draft(by, &bytes).and_then(|draft| land(draft, &path, |draft, path| draft.persist(path)));
        written.and_then(|()| sync_folder(parent(&path))).map_err(Error::io(&path))
    }

    fn create(&self, by: u64, name: Name, bytes: Bytes, last_check: &dyn Fn() -> Result<()>) -> Result<bool> {
        let path = self.locate(name);
        let draft = self.draft(by, &bytes).map_err(Error::io(&path))?;
        last_check()?;
        match land(draft, &path, |draft, path| draft.persist_noclobber(path)) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => Ok(false),
            written => written.and_then(|()| sync_folder(parent(&path))).map(|()| true).map_err(Error::io(&path)),
        }
    }

    fn rename(&self, from: Name, to: Name) -> Result<()> {
        let (from, to) = (self.locate(from), self.locate(to));
        match move_into_folder(&from, &to, || fs::rename(&from, &to)) {
            Err(error) if error.kind() == ErrorKind::NotFound && !from.exists() => Ok(()),
            moved => moved.map_err(Error::io(&from)),
        }
    }

    fn remove(&self, names: &[Name]) -> Result<()> {
        let mut paths = names.iter().map(|&name| self.locate(name));
        paths.try_for_each(|path| present(fs::remove_file(&path)).map(drop).map_err(Error::io(&path)))
    }

    fn claim(&self, load: u64, token: u64) -> Result<Option<Box<dyn Claim>>> {
        let path = self.locate(Name::Claim(load));
        let file = match make_folder(parent(&path)).and_then(|()| File::create_new(&path)) {
            // Another load has the number, or has just tidied the folder away.
            Err(error) if matches!(error.kind(), ErrorKind::AlreadyExists | ErrorKind::NotFound) => return Ok(None),
            file => file.map_err(Error::io(&self.path))?,
        };
        let Some(claim) = ClaimFile::new(file, &path, token).map_err(Error::io(&self.path))? else { return Ok(None) };
        sync_folder(parent(&path)).inspect_err(|_| drop(fs::remove_file(&path))).map_err(Error::io(&self.path))?;
        Ok(Some(Box::new(claim)))
    }

    fn seize(&self, claim: &Entry, _grace: Duration, revoke: bool) -> Result<Option<Hold>> {
        let path = self.locate(claim.name);
        let file = present(claim_file::seize(&path, revoke)).map_err(Error::io(&path))?;
        Ok(file.flatten().map(|file| Box::new(file) as Hold))
    }

    fn tidy(&self) {
        if present(fs::remove_dir(self.path.join(LOADS))).is_ok() {
            let ours = PARTS.iter().map(|part| self.path.join(part)).chain((!self.existed).then(|| self.path()));
            ours.for_each(|folder| drop(fs::remove_dir(folder)));
        }
    }
}

/// `None` in place of the error that there is no such file.
fn present<T>(outcome: io::Result<T>) -> io::Result<Option<T>> {
    match outcome {
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => Ok(None),
        outcome => outcome.map(Some),
    }
}

fn entries(folder: &Path) -> Result<Vec<DirEntry>> {
    Ok(present(fs::read_dir(folder).and_then(Iterator::collect)).map_err(Error::io(folder))?.unwrap_or_default())
}

pub(super) fn parent(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Gives a draft the name `path`.
fn land(draft: TempPath, path: &Path, persist: fn(TempPath, &Path) -> Result<(), PathPersistError>) -> io::Result<()> {
    let (from, mut draft) = (draft.to_path_buf(), Some(draft));
    move_into_folder(&from, path, || {
        persist(draft.take().ok_or(ErrorKind::NotFound)?, path).map_err(|failure| {
            draft = Some(failure.path);
            failure.error
        })
    })
}

/// Makes the folder of `to`, and moves `from` there with `step`. Each load that was ending as ours began may remove
/// that folder once, while it is empty.
fn move_into_folder(from: &Path, to: &Path, mut step: impl FnMut() -> io::Result<()>) -> io::Result<()> {
    let mut tries = 1..100;
    loop {
        match make_folder(parent(to)).and_then(|()| step()) {
            // A folder that is being removed can still be found, until the thread that removes it runs again.
            Err(error) if error.kind() == ErrorKind::NotFound && from.exists() && tries.next().is_some() => {
                std::thread::sleep(Duration::from_millis(5))
            }
            outcome => return outcome,
        }
    }
}

/// Makes a folder and those above it, durably. `NotFound` if one of them is tidied away meanwhile.
fn make_folder(folder: &Path) -> io::Result<()> {
    if folder.is_dir() || parent(folder) == folder {
        return Ok(());
    }
    make_folder(parent(folder))?;
    match fs::create_dir(folder) {
        Err(error) if error.kind() != ErrorKind::AlreadyExists => Err(error),
        Err(_) if !fs::symlink_metadata(folder)?.is_dir() && !folder.is_dir() => {
            Err(Failure::no_folder("not a directory").into())
        }
        _ => sync_folder(parent(folder)),
    }
}

/// Makes a folder's entries durable, where that can be asked for. Windows and SMB have no way to.
fn sync_folder(folder: &Path) -> io::Result<()> {
    use ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
    /// What some systems say to a descriptor that is not open for writing. It has no `ErrorKind`.
    const EBADF: i32 = 9;
    let is_impossible = |error: &io::Error| {
        matches!(error.kind(), InvalidInput | PermissionDenied | Unsupported) || error.raw_os_error() == Some(EBADF)
    };
    match if cfg!(unix) { File::open(folder).and_then(|folder| folder.sync_all()) } else { Ok(()) } {
        Err(error) if is_impossible(&error) => Ok(()),
        outcome => outcome,
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicBool, AtomicI32, Ordering::SeqCst};

    use super::*;
    use crate::format::names::NodesName;

    /// Repeats `work` while other threads do `disturb` to the same folder without a pause.
    fn beside(times: usize, disturb: impl Fn(&LocalFolder) + Sync, work: impl Fn(&LocalFolder) -> Result<()>) {
        let place = tempfile::tempdir().unwrap();
        let (folder, is_done) = (LocalFolder::new(place.path().join("store"), Arc::default()), AtomicBool::new(false));
        let outcome = std::thread::scope(|scope| {
            for _ in 0..2 {
                scope.spawn(|| {
                    while !is_done.load(SeqCst) {
                        disturb(&folder);
                    }
                });
            }
            let outcome = (0..times).try_for_each(|_| work(&folder));
            is_done.store(true, SeqCst);
            outcome
        });
        outcome.unwrap();
    }

    #[test]
    fn a_claim_that_is_seized_before_it_is_locked_is_no_error() {
        let vacuum = |folder: &LocalFolder| {
            let claim = Entry { name: Name::Claim(0), bytes: 0, modified: std::time::UNIX_EPOCH, tag: None };
            if let Ok(Some(_hold)) = folder.seize(&claim, Duration::ZERO, true) {
                let _ = folder.remove(&[claim.name]);
                folder.tidy();
            }
        };
        beside(500, vacuum, |folder| match folder.claim(0, token())? {
            Some(_hold) => fs::remove_file(folder.locate(Name::Claim(0))).map_err(Error::io(&folder.path)),
            None => Ok(()),
        });
    }

    #[test]
    fn a_claim_is_no_error_while_its_folder_comes_and_goes() {
        let other_load = |folder: &LocalFolder| {
            let _ = fs::create_dir_all(folder.path.join(LOADS));
            folder.tidy();
        };
        beside(3000, other_load, |folder| folder.claim(0, token()).and_then(|_hold| folder.remove(&[Name::Claim(0)])));
    }

    #[test]
    fn files_land_although_empty_folders_are_removed() {
        // What is left to do for loads that were ending when the claim was made.
        let removals = AtomicI32::new(0);
        let tidy = |folder: &LocalFolder| {
            for part in &PARTS[1..] {
                if removals.load(SeqCst) > 0 && fs::remove_dir(folder.path.join(part)).is_ok() {
                    removals.fetch_sub(1, SeqCst);
                }
            }
        };
        beside(20, tidy, |folder| {
            let (_hold, nodes) = (folder.claim(0, token())?, NodesName::default());
            removals.store(8, SeqCst);
            folder.write(0, Name::Nodes(nodes), "nodes".into())?;
            removals.store(8, SeqCst);
            folder.create(0, Name::Manifest(1), "manifest".into(), &|| Ok(()))?;
            removals.store(8, SeqCst);
            folder.rename(Name::Nodes(nodes), Name::Retired(nodes))?;
            let mut landed =
                [Name::Manifest(1), Name::Retired(nodes), Name::Claim(0)].map(|name| folder.locate(name)).into_iter();
            landed.try_for_each(|path| fs::remove_file(&path).map_err(Error::io(&path)))
        });
    }
}
