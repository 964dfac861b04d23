//! What a load does to its folder.

use std::fs;
use std::path::{Path, PathBuf};

use super::{Place, shred, small_segments};
use crate::xml::ReadOptions;
use crate::{Error, Location, Mode, Result, Shredder, Store, WriteOptions};

fn write(xml: &str, folder: &Path, mode: Mode) -> Result<Store> {
    shred(&[("d.xml", xml)], Some(&Location::local(folder)), small_segments(mode))
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect()
}

const MALFORMED: &str = "<a><b/><b/><b/><b/><b/><b/></c>";

#[test]
fn a_failed_or_dropped_load_leaves_nothing() {
    let parent = tempfile::tempdir().unwrap();
    let folder = parent.path().join("store");
    assert!(matches!(write(MALFORMED, &folder, Mode::Create), Err(Error::Document(_))));
    drop(Shredder::create(&Location::local(&folder), WriteOptions::default()).unwrap());
    let mut shredder = Shredder::create(&Location::local(&folder), WriteOptions::default()).unwrap();
    assert!(shredder.add(MALFORMED.as_bytes(), "d.xml", &ReadOptions::default()).is_err());
    assert!(matches!(shredder.finish(), Err(Error::Misuse(_))));
    assert!(entries(parent.path()).is_empty());
}

#[test]
fn a_store_is_replaced_only_on_request_and_by_a_whole_one() {
    let parent = tempfile::tempdir().unwrap();
    let folder = parent.path().join("store");
    let size = || Store::open(&Location::local(&folder)).unwrap().documents()[0].size;
    write("<a/>", &folder, Mode::Create).unwrap();
    assert!(matches!(write("<a><b/></a>", &folder, Mode::Create), Err(Error::StoreExists(_))));
    assert!(write(MALFORMED, &folder, Mode::Overwrite).is_err());
    assert_eq!(size(), 1);
    write("<a><b/></a>", &folder, Mode::Overwrite).unwrap();
    assert_eq!((size(), entries(&folder.join("nodes")).len()), (2, 1));
}

#[test]
fn other_files_are_never_replaced_or_removed() {
    let folder = tempfile::tempdir().unwrap();
    let inside = |name: &str| folder.path().join(name);
    write("<a/>", folder.path(), Mode::Create).unwrap();
    for name in ["nodes/mine.parquet", "manifest/notes.json", "notes.txt"] {
        fs::write(inside(name), "mine").unwrap();
        let error = write("<b/>", folder.path(), Mode::Overwrite).unwrap_err();
        assert!(matches!(&error, Error::FolderInUse { name: found, .. } if found == name), "{error}");
        assert!(crate::vacuum(&Location::local(folder.path()), Default::default(), false).unwrap().removed.is_empty());
        fs::rename(inside(name), inside("notes.txt")).unwrap();
        fs::remove_file(inside("notes.txt")).unwrap();
    }
    fs::write(inside("notes.txt"), "mine").unwrap();
    for mode in [Mode::Create, Mode::Append, Mode::Overwrite] {
        assert!(matches!(write("<b/>", &inside("nodes"), mode), Err(Error::FolderInUse { .. })));
        assert!(matches!(write("<b/>", &inside("notes.txt"), mode), Err(Error::Io { .. })));
    }
    assert!(matches!(Store::open(&Location::local(inside("nodes"))), Err(Error::NotAStore(_))));
    assert_eq!(fs::read_to_string(inside("notes.txt")).unwrap(), "mine");
}

#[test]
fn a_store_may_be_empty() {
    let place = Place::new(false);
    let store = shred(&[("", ""); 0], Some(&place.store), WriteOptions::default()).unwrap();
    assert!(store.documents().is_empty() && store.segments().is_empty() && store.summary().classes().is_empty());
    place.load("a", Mode::Append).unwrap();
    assert_eq!(place.documents().unwrap(), ["a"]);
}

#[test]
fn an_append_rewrites_nothing_and_refuses_a_name_twice() {
    for place in [false, true].map(Place::new) {
        place.load("a", Mode::Create).unwrap();
        let listing = || [place.store.folder().list("nodes").unwrap(), place.store.folder().list("manifest").unwrap()];
        let before = listing().concat();
        assert!(matches!(place.load("a", Mode::Append), Err(Error::AlreadyStored(name)) if name == "a"));
        assert_eq!(listing().concat().len(), before.len());
        place.load("b", Mode::Append).unwrap();
        assert!(before.iter().all(|entry| listing().concat().contains(entry)));
        assert_eq!(place.documents().unwrap(), ["a", "b"]);
    }
}
