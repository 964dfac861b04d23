//! Builds a store in a hidden folder beside its place, and moves it there when it is whole.

use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::format::manifest::{self, Manifest};
use crate::format::{MANIFESTS, NODES};
use crate::{Error, Result, Store};

pub(super) struct Staging {
    /// The folder as the user named it, and with links resolved, so that a link to a store stays one.
    named: PathBuf,
    target: PathBuf,
    overwrite: bool,
    /// Holds the new store until the commit, and the old one after it. Dropping it removes both.
    hidden: TempDir,
}

impl Staging {
    pub fn new(folder: &Path, overwrite: bool) -> Result<Self> {
        is_replaced(folder, overwrite)?;
        let target = folder.canonicalize().or_else(|_| std::path::absolute(folder)).map_err(Error::io(folder))?;
        let parent = target.parent().ok_or_else(|| Error::FolderInUse(folder.to_owned()))?;
        fs::create_dir_all(parent).map_err(Error::io(folder))?;
        let hidden = TempDir::with_prefix_in(".xq-shred-", parent).map_err(Error::io(folder))?;
        let staging = Self { named: folder.to_owned(), target, overwrite, hidden };
        for part in [NODES, MANIFESTS] {
            fs::create_dir_all(staging.store().join(part)).map_err(Error::io(folder))?;
        }
        Ok(staging)
    }

    fn store(&self) -> PathBuf {
        self.hidden.path().join("new")
    }

    pub fn nodes(&self) -> PathBuf {
        self.store().join(NODES)
    }

    /// Writes the manifest, moves the store to its place, and returns that.
    pub fn commit(self, manifest: &Manifest) -> Result<PathBuf> {
        let (new, old) = (self.store(), self.hidden.path().join("old"));
        let path = new.join(MANIFESTS).join(manifest::file_name(1));
        write_durably(&path, &manifest.to_json().map_err(Error::io(&path))?)?;
        [&new.join(NODES), &new.join(MANIFESTS), &new].into_iter().try_for_each(|folder| sync_folder(folder))?;
        // The folder may have changed during the load.
        let replaced = is_replaced(&self.named, self.overwrite)?;
        if replaced {
            fs::rename(&self.target, &old).map_err(Error::io(&self.named))?;
        } else if cfg!(windows) && self.target.exists() {
            // Elsewhere, renaming replaces an empty folder.
            fs::remove_dir(&self.target).map_err(Error::io(&self.named))?;
        }
        if let Err(cause) = fs::rename(&new, &self.target) {
            if replaced && fs::rename(&old, &self.target).is_err() {
                let path = self.hidden.keep();
                return Err(Error::damaged(&self.named, format!("{cause}; its old files are in {}", path.display())));
            }
            return Err(Error::Io { path: self.named, cause });
        }
        self.target.parent().map_or(Ok(()), sync_folder)?;
        Ok(self.target)
    }
}

/// Whether writing to `folder` replaces a store. It is an error if that would lose anything not meant to be lost.
fn is_replaced(folder: &Path, overwrite: bool) -> Result<bool> {
    let names = match fs::read_dir(folder) {
        Ok(entries) => entries.map(|entry| Ok(entry?.file_name())).collect(),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(Vec::new()),
        Err(error) => Err(error),
    };
    let names: Vec<_> = names.map_err(Error::io(folder))?;
    if names.is_empty() {
        Ok(false)
    } else if !Store::exists(folder) || names.iter().any(|name| name != NODES && name != MANIFESTS) {
        Err(Error::FolderInUse(folder.to_owned()))
    } else if overwrite {
        Ok(true)
    } else {
        Err(Error::StoreExists(folder.to_owned()))
    }
}

pub(super) fn write_durably(path: &Path, bytes: &[u8]) -> Result<()> {
    let mut file = File::create_new(path).map_err(Error::io(path))?;
    file.write_all(bytes).and_then(|()| file.sync_all()).map_err(Error::io(path))
}

/// Makes a folder's entries durable, on systems where a folder can be opened.
fn sync_folder(folder: &Path) -> Result<()> {
    if cfg!(unix) {
        File::open(folder).and_then(|folder| folder.sync_all()).map_err(Error::io(folder))?;
    }
    Ok(())
}
