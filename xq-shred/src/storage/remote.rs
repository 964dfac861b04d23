//! A store's folder in an object store.

use std::io::ErrorKind;
use std::ops::Range;
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use tokio::sync::oneshot;
use tokio::task::JoinHandle;

use super::bucket::{Key, Object, present};
use super::runtime::{spawn, wait};
use super::{Claim, Entry, Folder, Hold, claim_text};
use crate::fault::Failure;
use crate::file_names::NameFilter;
use crate::format::names::{Name, PARTS};
use crate::{Error, Result};

/// How often a running load writes its claim again.
const RENEWAL: Duration = Duration::from_secs(20);

pub(super) struct RemoteFolder {
    root: Key,
}

impl RemoteFolder {
    pub fn new(root: Key) -> Self {
        Self { root }
    }

    fn key(&self, name: Name) -> Key {
        let path = name.to_string().split('/').fold(self.root.path.clone(), |path, part| path.join(part));
        Key { path, bucket: self.root.bucket.clone() }
    }

    fn of_file(&self, name: Name) -> impl FnOnce(Failure) -> Error {
        move |failure| failure.at(self.key(name))
    }

    fn of_folder(&self) -> impl FnOnce(Failure) -> Error {
        |failure| failure.at(&self.root)
    }
}

impl Key {
    /// Our files in one part of the store that lies at this prefix.
    pub async fn list_part(self, part: String) -> Result<Vec<Entry>, Failure> {
        let entry = |Object { meta, .. }| {
            let name = Name::parse(self.relative(&meta.location))?;
            Some(Entry { name, bytes: meta.size, modified: meta.last_modified.into(), tag: meta.e_tag })
        };
        Ok(self.join(&part)?.list().await?.into_iter().filter_map(entry).collect())
    }
}

impl Folder for RemoteFolder {
    fn path(&self) -> PathBuf {
        self.root.to_string().into()
    }

    fn is_remote(&self) -> bool {
        true
    }

    fn list(&self, part: &str) -> Result<Vec<Entry>> {
        wait(self.root.clone().list_part(part.to_owned())).map_err(self.of_folder())
    }

    fn find_foreign(&self) -> Result<Option<String>> {
        // As an input, such a name would stand for the object and not for the store.
        if NameFilter::default().takes(self.root.as_str())
            && wait(self.root.clone().head()).is_ok_and(|found| found.is_some())
        {
            return Err(Failure::no_folder("it is an object, not a folder").at(&self.root));
        }
        // Consoles stand for a folder with an empty object.
        let is_foreign = |name: &str, bytes| {
            Name::parse(name).is_none() && !(bytes == 0 && (name.is_empty() || PARTS.contains(&name)))
        };
        wait(self.root.clone().find(is_foreign)).map_err(self.of_folder())
    }

    fn read_whole(&self, name: Name) -> Result<Option<Bytes>> {
        self.key(name).read().map_err(self.of_file(name))
    }

    fn read(&self, name: Name, size: u64, ranges: &[Range<u64>]) -> Result<Option<Vec<Bytes>>> {
        present(self.root.bucket.extents.read(&self.key(name), size, ranges)).map_err(|failure| match failure.kind {
            ErrorKind::UnexpectedEof => Error::damaged(&self.locate(name), std::io::Error::from(failure)),
            _ => failure.at(self.key(name)),
        })
    }

    fn read_ahead(&self, name: Name, size: u64, ranges: &[Range<u64>]) {
        self.root.bucket.extents.request(&self.key(name), size, ranges);
    }

    fn write(&self, _: u64, name: Name, bytes: Bytes) -> Result<()> {
        wait(self.key(name).put(bytes)).map_err(self.of_file(name))
    }

    fn create(&self, _: u64, name: Name, bytes: Bytes, last_check: &dyn Fn() -> Result<()>) -> Result<bool> {
        last_check()?;
        wait(self.key(name).create(bytes)).map_err(self.of_file(name))
    }

    fn rename(&self, from: Name, to: Name) -> Result<()> {
        wait(self.key(from).rename(self.key(to))).map_err(self.of_file(from))
    }

    fn remove(&self, names: &[Name]) -> Result<()> {
        let (root, paths) = (self.root.clone(), names.iter().map(|&name| self.key(name).path).collect());
        if names.is_empty() { Ok(()) } else { wait(async move { root.remove(paths).await }).map_err(self.of_folder()) }
    }

    fn claim(&self, load: u64, token: u64) -> Result<Option<Box<dyn Claim>>> {
        let (key, text) = (self.key(Name::Claim(load)), Bytes::from(claim_text(token)));
        if !wait(key.clone().create(text.clone())).map_err(self.of_folder())? {
            return Ok(None);
        }
        if let Err(failure) = wait(key.clone().check_create(text.clone())) {
            let _ = self.remove(&[Name::Claim(load)]);
            return Err(failure.at(&self.root));
        }
        let (mut claim, (stop, mut stopped)) =
            (RemoteClaim { key: key.clone(), text: text.clone(), renewal: None }, oneshot::channel());
        let renewing = spawn(async move {
            while tokio::time::timeout(RENEWAL, &mut stopped).await.is_err() {
                // If this keeps failing, the load may be taken for dead. It then fails when it commits.
                let _ = key.clone().put(text.clone()).await;
            }
        });
        claim.renewal = Some((stop, renewing));
        Ok(Some(Box::new(claim)))
    }

    fn seize(&self, claim: &Entry, grace: Duration, _revoke: bool) -> Result<Option<Hold>> {
        let age = SystemTime::now().duration_since(claim.modified).unwrap_or_default();
        Ok((age >= grace).then(|| Box::new(()) as Hold))
    }
}

struct RemoteClaim {
    key: Key,
    text: Bytes,
    renewal: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

impl Claim for RemoteClaim {
    fn stands(&self) -> Result<bool> {
        Ok(self.key.read().map_err(|failure| failure.at(&self.key))?.is_some_and(|found| found == self.text))
    }

    /// No write of the claim is under way after this.
    fn settle(&mut self) {
        if let Some((stop, renewing)) = self.renewal.take() {
            drop(stop);
            let _ = wait(renewing);
        }
    }
}

impl Drop for RemoteClaim {
    fn drop(&mut self) {
        self.settle();
    }
}
