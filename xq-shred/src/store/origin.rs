//! Where a store was read from, so that another process can open the very same rows.

use std::fmt::Write;

use serde::{Deserialize, Serialize};

use super::Store;
use crate::format::checksum::checksum;
use crate::format::manifest::Manifest;
use crate::format::names::Name;
use crate::storage::Folder;
use crate::versions::Version;
use crate::{Error, Location, Result};

/// One version of a store in a folder.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Origin {
    /// An absolute path, or a URL.
    pub place: String,
    version: u64,
    /// Tells it from another store that has the same place and version: on another machine, or made anew.
    fingerprint: String,
}

impl Origin {
    /// `None` if the folder's path is not UTF-8.
    pub(super) fn of(folder: &dyn Folder, Version { number, manifest }: &Version) -> Option<Self> {
        let place = if folder.is_remote() { folder.path() } else { std::path::absolute(folder.path()).ok()? };
        Some(Self { place: place.to_str()?.to_owned(), version: *number, fingerprint: fingerprint(manifest) })
    }

    /// Opens this version, whatever has been committed since. `location` is where this process finds its place.
    pub fn open(&self, location: &Location) -> Result<Store> {
        let (folder, name) = (location.folder(), Name::Manifest(self.version));
        let manifest = folder.read_whole(name)?.map(|bytes| Manifest::from_json(&bytes, &folder.locate(name)));
        match manifest.transpose()?.filter(|manifest| fingerprint(manifest) == self.fingerprint) {
            Some(manifest) => Ok(Store::stored(folder, manifest)),
            None => Err(Error::OtherVersion { path: folder.path(), version: self.version }),
        }
    }
}

fn fingerprint(manifest: &Manifest) -> String {
    let mut text = String::new();
    for file in &manifest.files {
        // Writing to a string does not fail.
        let _ = write!(text, "{}{}", file.name.token, file.checksum);
    }
    checksum(text.as_bytes())
}

impl Store {
    /// The stores that this is the [union](Self::union) of. `None` if some of its rows are in no lasting store.
    pub fn origins(&self) -> Option<&[Origin]> {
        self.origins.as_deref()
    }
}
