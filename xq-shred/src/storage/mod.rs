//! Where bytes lie: on local disk, or in an object store. All calls block.

mod bucket;
mod claim_file;
mod delivery;
mod download;
mod extents;
mod failure;
mod local;
mod remote;
mod runtime;
pub(crate) mod s3;

use std::hash::{BuildHasher, RandomState};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, SystemTime};

use bytes::Bytes;

pub(crate) use self::bucket::{Answer, Bucket, Key, Object};
pub(crate) use self::download::Download;
pub(crate) use self::local::temporary_folder;
pub(crate) use self::runtime::wait;
pub(crate) use self::s3::UNUSABLE;
use crate::file_names::readable;
use crate::format::names::Name;
use crate::{Error, Result};

/// A file or a folder.
#[derive(Clone, Debug)]
pub struct Location(pub(crate) Address);

#[derive(Clone, Debug)]
pub(crate) enum Address {
    Local(PathBuf, Arc<Traffic>),
    Remote(Key),
}

impl Location {
    /// A path on local disk.
    pub fn local(path: impl Into<PathBuf>) -> Self {
        Self(Address::Local(path.into(), Arc::default()))
    }

    /// The folder that holds it.
    pub fn parent(&self) -> Self {
        Self(match &self.0 {
            Address::Local(path, traffic) => Address::Local(local::parent(path).to_owned(), traffic.clone()),
            Address::Remote(key) => Address::Remote(key.parent()),
        })
    }

    /// `other` without any link or `..` in it, if that is this place or lies below it. A local one must exist.
    pub fn admit(&self, other: &Self) -> Option<Self> {
        match (&self.0, &other.0) {
            (Address::Local(outer, _), Address::Local(inner, traffic)) => {
                let (outer, inner) = (outer.canonicalize().ok()?, inner.canonicalize().ok()?);
                inner.starts_with(outer).then(|| Self(Address::Local(inner, traffic.clone())))
            }
            (Address::Remote(outer), Address::Remote(inner)) => {
                let is_below = outer.bucket.url == inner.bucket.url && inner.path.prefix_matches(&outer.path);
                is_below.then(|| other.clone())
            }
            _ => None,
        }
    }

    pub(crate) fn key(&self) -> Option<&Key> {
        if let Address::Remote(key) = &self.0 { Some(key) } else { None }
    }

    pub(crate) fn folder(&self) -> Arc<dyn Folder> {
        match &self.0 {
            Address::Local(path, traffic) => Arc::new(local::LocalFolder::new(path.clone(), traffic.clone())),
            Address::Remote(key) => Arc::new(remote::RemoteFolder::new(key.clone())),
        }
    }
}

/// The path or URL.
impl std::fmt::Display for Location {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.0 {
            Address::Local(path, _) => readable(path.as_os_str().as_encoded_bytes()).fmt(f),
            Address::Remote(key) => key.fmt(f),
        }
    }
}

/// Counts the reads of stores and of objects.
#[derive(Debug, Default)]
pub struct Traffic {
    requests: AtomicU64,
    bytes: AtomicU64,
}

impl Traffic {
    /// The requests so far, without retries. On local disk, each range of a file is one.
    pub fn requests(&self) -> u64 {
        self.requests.load(Relaxed)
    }

    /// The bytes of files that they asked for.
    pub fn bytes(&self) -> u64 {
        self.bytes.load(Relaxed)
    }

    fn count(&self, requests: u64, bytes: u64) {
        self.requests.fetch_add(requests, Relaxed);
        self.bytes.fetch_add(bytes, Relaxed);
    }
}

/// A file of ours in a listing.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Entry {
    pub name: Name,
    pub bytes: u64,
    pub modified: SystemTime,
    /// What an object store calls this content.
    pub tag: Option<String>,
}

/// A load's claim of its number. While this lives, the load counts as running.
pub(crate) trait Claim: Send + Sync {
    /// False once a vacuum has revoked or removed it.
    fn stands(&self) -> Result<bool>;

    /// Stops keeping it alive, where that could bring it back after its removal.
    fn settle(&mut self) {}
}

/// While it lives, no other process takes over a dead load's claim.
pub(crate) type Hold = Box<dyn Send + Sync>;

/// The content of a claim.
fn claim_text(token: u64) -> String {
    format!("{token:016x}\n")
}

/// The folder of one store.
pub(crate) trait Folder: Send + Sync {
    /// What messages call the folder.
    fn path(&self) -> PathBuf;

    /// Whether it is in an object store, where reads are slow to start, and a write may land after it has failed.
    fn is_remote(&self) -> bool;

    /// Our files in one part of the store. A missing part has none.
    fn list(&self, part: &str) -> Result<Vec<Entry>>;

    /// The name of something in the folder that is not ours, if there is any.
    fn find_foreign(&self) -> Result<Option<String>>;

    /// A whole file. `None` if it is missing.
    fn read_whole(&self, name: Name) -> Result<Option<Bytes>>;

    /// One buffer for each range of a file that should have `size` bytes. `None` if it is missing.
    fn read(&self, name: Name, size: u64, ranges: &[Range<u64>]) -> Result<Option<Vec<Bytes>>>;

    /// Starts to fetch what [`Self::read`] will be asked for.
    fn read_ahead(&self, _name: Name, _size: u64, _ranges: &[Range<u64>]) {}

    /// Makes a file appear whole and durable, by way of a draft of the load `by`.
    fn write(&self, by: u64, name: Name, bytes: Bytes) -> Result<()>;

    /// As [`Self::write`], unless the name is taken. Says whether it wrote.
    ///
    /// `last_check` runs when the draft is complete, and before the file can appear. Its error ends the call.
    fn create(&self, by: u64, name: Name, bytes: Bytes, last_check: &dyn Fn() -> Result<()>) -> Result<bool>;

    /// At every moment, the file has at least one of the two names.
    fn rename(&self, from: Name, to: Name) -> Result<()>;

    /// It is no error if a file is missing.
    fn remove(&self, names: &[Name]) -> Result<()>;

    /// Creates the claim of `load` and keeps it alive, unless it exists.
    fn claim(&self, load: u64, token: u64) -> Result<Option<Box<dyn Claim>>>;

    /// Takes over a claim whose load has died: one that nobody locks, or that was not renewed within `grace`.
    ///
    /// On local disk, `revoke` also keeps it from [standing](Claim::stands), in case its load does run.
    fn seize(&self, claim: &Entry, grace: Duration, revoke: bool) -> Result<Option<Hold>>;

    /// Removes empty folders of ours, if no load is running.
    fn tidy(&self) {}

    /// What messages call a file.
    fn locate(&self, name: Name) -> PathBuf {
        self.path().join(name.to_string())
    }
}

pub(crate) fn check_size(path: impl FnOnce() -> PathBuf, found: u64, expected: u64) -> Result<()> {
    let wrong = || Error::damaged(&path(), format!("this file has {found} bytes, and should have {expected}"));
    (found == expected).then_some(()).ok_or_else(wrong)
}

/// A number that no other process draws.
pub(crate) fn token() -> u64 {
    RandomState::new().hash_one((std::process::id(), SystemTime::now()))
}
