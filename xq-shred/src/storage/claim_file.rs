//! A claim on a file system: a file that its load keeps locked.
//!
//! Network file systems bend locks both ways. On NFS with `nolock` another host does not see one, so a vacuum there
//! revokes the claim of a running load, which has to notice. On SMB one keeps all other descriptors from reading.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use super::{Claim, claim_text};
use crate::{Error, Result, is_missing};

pub(super) struct ClaimFile {
    file: File,
    path: PathBuf,
    text: String,
}

impl ClaimFile {
    /// Locks and fills a `file` that was just created at `path`. `None` if it was seized before that, and so the name is
    /// not ours to remove.
    pub fn new(file: File, path: &Path, token: u64) -> io::Result<Option<Self>> {
        // Where files cannot be locked, `seize` fails too, and so takes every load for running.
        let _ = file.lock();
        let mut claim = Self { file, path: path.to_owned(), text: claim_text(token) };
        match claim.file.write_all(claim.text.as_bytes()).and_then(|()| claim.is_intact()) {
            Ok(true) => Ok(Some(claim)),
            Err(error) if is_linked(&claim.file) => {
                let _ = fs::remove_file(path);
                Err(error)
            }
            _ => Ok(None),
        }
    }

    /// It opens the file by its name, since only that makes a client of NFS ask the server.
    fn is_intact(&self) -> io::Result<bool> {
        match fs::read(&self.path) {
            Ok(found) => Ok(found == self.text.as_bytes()),
            Err(error) if is_missing(&error) || error.kind() == ErrorKind::StaleNetworkFileHandle => Ok(false),
            // A lock is in the way. It is ours, unless our file is gone.
            Err(_) => Ok(fs::metadata(&self.path)?.len() == self.text.len() as u64 && is_linked(&self.file)),
        }
    }
}

impl Claim for ClaimFile {
    fn stands(&self) -> Result<bool> {
        self.is_intact().map_err(Error::io(&self.path))
    }
}

/// The claim at `path` with a lock on it, unless its load has that.
pub(super) fn seize(path: &Path, revoke: bool) -> io::Result<Option<File>> {
    let file = File::options().write(true).open(path)?;
    // A load that ends removes its claim and then unlocks it, and the next one may take the same name.
    if file.try_lock().is_err() || !is_linked(&file) {
        return Ok(None);
    }
    if revoke {
        // This needs no room on a full disk, and a load that has yet to write its token does not undo it.
        file.set_len(claim_text(0).len() as u64 + 1)?;
    }
    Ok(Some(file))
}

#[cfg(unix)]
fn is_linked(file: &File) -> bool {
    file.metadata().is_ok_and(|file| std::os::unix::fs::MetadataExt::nlink(&file) > 0)
}

#[cfg(not(unix))]
fn is_linked(_: &File) -> bool {
    true
}
