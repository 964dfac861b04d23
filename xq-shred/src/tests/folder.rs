//! What becomes of a store's folder when things go wrong.

use std::fs;
use std::path::{Path, PathBuf};

use super::shred;
use crate::xml::ReadOptions;
use crate::{ClassSet, Column, Error, Result, Shredder, Store, WriteOptions};

fn write(xml: &str, folder: &Path, overwrite: bool) -> Result<Store> {
    shred(&[("d.xml", xml)], Some(folder), WriteOptions { segment_rows: 2, overwrite, ..WriteOptions::default() })
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths
}

const MALFORMED: &str = "<a><b/><b/><b/><b/></c>";

#[test]
fn a_failed_or_dropped_load_leaves_nothing() {
    let parent = tempfile::tempdir().unwrap();
    let folder = parent.path().join("store");
    assert!(matches!(write(MALFORMED, &folder, false), Err(Error::Xml(_))));
    drop(Shredder::create(&folder, WriteOptions::default()).unwrap());
    let mut shredder = Shredder::create(&folder, WriteOptions::default()).unwrap();
    assert!(shredder.add(MALFORMED.as_bytes(), "d.xml", None, &ReadOptions::default()).is_err());
    assert!(matches!(shredder.finish(), Err(Error::Misuse(_))));
    assert!(entries(parent.path()).is_empty());
}

#[test]
fn a_store_is_replaced_only_on_request_and_by_a_whole_one() {
    let parent = tempfile::tempdir().unwrap();
    let folder = parent.path().join("store");
    let size = || Store::open(&folder).unwrap().documents()[0].size;
    write("<a/>", &folder, false).unwrap();
    assert!(matches!(write("<a><b/></a>", &folder, false), Err(Error::StoreExists(_))));
    assert!(write(MALFORMED, &folder, true).is_err());
    assert_eq!(size(), 1);
    write("<a><b/></a>", &folder, true).unwrap();
    assert_eq!((size(), entries(parent.path())), (2, vec![folder.clone()]));
}

#[test]
fn other_files_are_never_replaced() {
    let folder = tempfile::tempdir().unwrap();
    write("<a/>", folder.path(), false).unwrap();
    fs::write(folder.path().join("notes.txt"), "mine").unwrap();
    assert!(matches!(write("<b/>", folder.path(), true), Err(Error::FolderInUse(_))));
    assert!(matches!(write("<b/>", &folder.path().join("nodes"), true), Err(Error::FolderInUse(_))));
    assert!(matches!(write("<b/>", &folder.path().join("notes.txt"), true), Err(Error::Io { .. })));
    assert!(matches!(Store::open(&folder.path().join("nodes")), Err(Error::NotAStore(_))));
    assert_eq!(fs::read_to_string(folder.path().join("notes.txt")).unwrap(), "mine");
}

#[test]
fn a_store_may_be_empty() {
    let folder = tempfile::tempdir().unwrap();
    let store = shred(&[("", ""); 0], Some(folder.path()), WriteOptions::default()).unwrap();
    assert!(store.documents().is_empty() && store.segments().is_empty() && store.summary().classes().is_empty());
}

#[test]
fn a_cut_or_missing_file_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let store = write("<a/>", folder.path(), false).unwrap();
    let file = &entries(&folder.path().join("nodes"))[0];
    let read = || store.select(0, &ClassSet::all(2), None)?.read(Column::Pre);
    let check = |error: Option<Error>, reason: &str| {
        let message = error.unwrap().to_string();
        assert!(message.starts_with(file.to_str().unwrap()) && message.contains(reason), "{message}");
    };
    let bytes = fs::read(file).unwrap();
    fs::write(file, vec![0; bytes.len()]).unwrap();
    check(read().err(), "damaged");
    fs::write(file, &bytes[..100]).unwrap();
    check(read().err(), "has 100 bytes");
    check(Store::open(folder.path()).err(), "has 100 bytes");
    fs::remove_file(file).unwrap();
    check(read().err(), "missing");
    check(Store::open(folder.path()).err(), "missing");
}

#[test]
fn a_newer_or_damaged_manifest_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    write("<a/>", folder.path(), false).unwrap();
    let path = folder.path().join("manifest/00000001.json");
    let json = fs::read_to_string(&path).unwrap();
    for (text, reason) in [
        (json.replace("\"version\":1", "\"version\":2"), "format version 2"),
        ("{\"shape\":[],\"version\":7}".to_owned(), "format version 7"),
        (json[..json.len() / 2].to_owned(), "damaged"),
        (json.replace("[0,1,1]", "[0,9,1]"), "unknown class"),
        (json.replace("[0,1,1]", "[0,1,2]"), "do not add up"),
        (json.replace("\"name\":\"", "\"name\":\"../"), "impossible name"),
    ] {
        fs::write(&path, text).unwrap();
        let message = Store::open(folder.path()).unwrap_err().to_string();
        assert!(message.contains("00000001.json") && message.contains(reason), "{message}");
    }
}

#[test]
fn a_changed_byte_is_an_error() {
    let folder = tempfile::tempdir().unwrap();
    write("<a/>", folder.path(), false).unwrap();
    let file = &entries(&folder.path().join("nodes"))[0];
    let bytes = fs::read(file).unwrap();
    for offset in (0..bytes.len()).step_by(13) {
        let mut changed = bytes.clone();
        changed[offset] ^= 1;
        fs::write(file, changed).unwrap();
        let store = Store::open(folder.path()).unwrap();
        let error = store.select(0, &ClassSet::all(2), None).unwrap().read(Column::Pre).unwrap_err();
        assert!(matches!(&error, Error::Damaged { path, reason } if path == file && reason.contains("checksum")));
    }
}
