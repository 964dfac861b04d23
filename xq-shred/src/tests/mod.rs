//! Tests of the writer and the reader together.

mod damage;
mod errors;
mod faults;
mod feed;
mod folder;
mod model;
mod random;
mod table;
mod writers;

use std::path::Path;
use std::sync::Arc;

use object_store::ObjectStore;
use object_store::memory::InMemory;
use tempfile::TempDir;

use crate::format::names::PARTS;
use crate::xml::ReadOptions;
use crate::{Location, Locator, Mode, Result, Shredder, Store, WriteOptions};

/// Shreds named documents into memory, or into `store`, which is then opened afresh.
fn shred(
    documents: &[(impl AsRef<str>, impl AsRef<str>)],
    store: Option<&Location>,
    options: WriteOptions,
) -> Result<Store> {
    let mut shredder = match store {
        Some(store) => Shredder::create(store, options)?,
        None => Shredder::new_in_memory(options),
    };
    for (name, xml) in documents {
        shredder.add(xml.as_ref().as_bytes(), name.as_ref(), &ReadOptions::default())?;
    }
    let written = shredder.finish()?;
    store.map_or(Ok(written), Store::open)
}

/// A place for a store, which goes when this is dropped.
struct Place {
    store: Location,
    _folder: Option<TempDir>,
}

impl Place {
    /// On local disk, or in an object store whose put-if-absent is atomic.
    fn new(is_remote: bool) -> Self {
        if is_remote {
            let (objects, mut locator): (Arc<dyn ObjectStore>, _) = (Arc::new(InMemory::new()), Locator::default());
            locator.registry = Some(Arc::new(move |_| Some(objects.clone())));
            return Self { store: locator.locate(Path::new("memory://bucket/store")).unwrap(), _folder: None };
        }
        let folder = tempfile::tempdir().unwrap();
        Self { store: Location::local(folder.path().join("store")), _folder: Some(folder) }
    }

    /// Starts a load of one document, and writes some of its files.
    fn start(&self, name: &str, mode: Mode) -> Result<Shredder> {
        let mut shredder = Shredder::create(&self.store, small_segments(mode))?;
        shredder.add(SMALL.as_bytes(), name, &ReadOptions::default())?;
        Ok(shredder)
    }

    fn load(&self, name: &str, mode: Mode) -> Result<Store> {
        self.start(name, mode)?.finish()
    }

    /// The documents of the latest version, which must pass `verify`. `None` if there is no store.
    fn documents(&self) -> Option<Vec<String>> {
        let store = match Store::open(&self.store) {
            Err(crate::Error::NotAStore(_)) => return None,
            Err(crate::Error::Io { cause, .. }) if cause.kind() == std::io::ErrorKind::NotFound => return None,
            store => store.unwrap(),
        };
        let damage = crate::verify(&self.store, &|_, _| true).unwrap().damage;
        assert!(damage.is_empty(), "{damage:?}");
        Some(store.documents().iter().map(|document| document.name.to_string()).collect())
    }

    fn files(&self) -> Vec<String> {
        let entries = PARTS.iter().flat_map(|part| self.store.folder().list(part).unwrap());
        let mut names: Vec<_> = entries.map(|entry| entry.name.to_string()).collect();
        names.sort();
        names
    }
}

const SMALL: &str = "<a x='1'><b>2</b><b/></a>";

fn small_segments(mode: Mode) -> WriteOptions {
    WriteOptions { segment_rows: 4, threads: 0, mode, ..WriteOptions::default() }
}
