//! Stores whose files have been changed.

use std::fs;
use std::path::PathBuf;
use std::sync::Arc;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Place, shred};
use crate::format::manifest::{Manifest, trailer};
use crate::format::names::Name;
use crate::store::Store;
use crate::verify::verify_folder;
use crate::{ClassSet, Column, Error, Mode, Result, WriteOptions};

fn tiny() -> Place {
    let place = Place::new(false);
    shred(&[("d.xml", "<a/>")], Some(&place.store), WriteOptions::default()).unwrap();
    place
}

impl Place {
    fn path(&self, name: &str) -> PathBuf {
        self.store.folder().path().join(name)
    }

    fn damage(&self) -> String {
        match crate::verify(&self.store, &|_, _| true) {
            Ok(verified) => verified.damage.iter().map(ToString::to_string).collect(),
            Err(error) => error.to_string(),
        }
    }
}

fn read_all(store: &Store) -> Result<()> {
    let all = ClassSet::all(store.summary().classes().len());
    (0..store.segments().len()).try_for_each(|segment| {
        let selection = store.select(segment, &all, None)?;
        Column::ALL.into_iter().try_for_each(|column| selection.read(column).map(drop))
    })
}

/// The manifest with a checksum that fits it.
fn sealed(json: &str) -> String {
    let body = json.rsplit_once(",\"checksum\"").unwrap().0;
    format!("{body}{}", trailer(body.as_bytes()))
}

#[test]
fn a_cut_or_missing_file_is_named() {
    let place = tiny();
    let (store, file) = (Store::open(&place.store).unwrap(), place.path(&place.files()[1]));
    let check = |error: Option<Error>, reason: &str| {
        for message in [error.unwrap().to_string(), place.damage()] {
            assert!(message.starts_with(file.to_str().unwrap()) && message.contains(reason), "{message}");
        }
    };
    let bytes = fs::read(&file).unwrap();
    fs::write(&file, vec![0; bytes.len()]).unwrap();
    check(read_all(&store).err(), "damaged");
    fs::write(&file, &bytes[..100]).unwrap();
    check(read_all(&store).err(), "has 100 bytes");
    check(Store::open(&place.store).err(), "has 100 bytes");
    fs::remove_file(&file).unwrap();
    check(read_all(&store).err(), "missing");
    check(Store::open(&place.store).err(), "missing");
}

#[test]
fn a_lost_manifest_is_no_return_to_the_version_before() {
    for place in [false, true].map(Place::new) {
        ["a", "b"].into_iter().for_each(|name| drop(place.load(name, Mode::Append).unwrap()));
        place.store.folder().remove(&[Name::Manifest(2)]).unwrap();
        let files = place.files();
        let vacuum = crate::vacuum(&place.store, Default::default(), false);
        for error in [Store::open(&place.store).err(), place.load("c", Mode::Append).err(), vacuum.err()] {
            assert!(error.unwrap().to_string().contains("00000002.json: the store is damaged: this file is missing"));
        }
        assert!(place.damage().contains("00000002.json") && place.files() == files);
        place.load("c", Mode::Overwrite).unwrap();
        assert_eq!(place.documents().unwrap(), ["c"]);
    }
}

#[test]
fn vacuum_keeps_earlier_versions_while_the_latest_lacks_a_file() {
    for place in [false, true].map(Place::new) {
        ["a", "b"].into_iter().for_each(|name| drop(place.load(name, Mode::Overwrite).unwrap()));
        place.store.folder().remove(&[place.store.folder().list("nodes").unwrap()[0].name]).unwrap();
        let (files, error) = (place.files(), crate::vacuum(&place.store, Default::default(), false).unwrap_err());
        assert!(error.to_string().contains("vacuum removes nothing") && place.files() == files, "{error}");
    }
}

#[test]
fn somebody_elses_manifest_is_no_damaged_store() {
    let place = Place::new(false);
    fs::create_dir_all(place.path("manifest")).unwrap();
    fs::write(place.path("manifest/00000001.json"), "{}").unwrap();
    assert!(matches!(place.load("a", Mode::Overwrite), Err(Error::FolderInUse { .. })));
}

#[test]
fn a_newer_or_damaged_manifest_is_refused() {
    let place = tiny();
    let path = place.path("manifest/00000001.json");
    let json = fs::read_to_string(&path).unwrap();
    for (text, reason) in [
        (json.replace("\"version\":1", "\"version\":2"), "format version 2"),
        ("{\"shape\":[],\"version\":7}".to_owned(), "format version 7"),
        (json[..json.len() / 2].to_owned(), "checksum"),
        (String::new(), "checksum"),
        (json.replace("d.xml", "e.xml"), "checksum"),
        (sealed(&json.replace("[0,1,1]", "[0,9,1]")), "unknown class"),
        (sealed(&json.replace("[0,1,1]", "[0,1,2]")), "do not add up"),
        (sealed(&json.replace("\"name\":\"", "\"name\":\"../")), "impossible name"),
    ] {
        fs::write(&path, text).unwrap();
        for message in [Store::open(&place.store).unwrap_err().to_string(), place.damage()] {
            assert!(message.contains("00000001.json") && message.contains(reason), "{message}");
        }
    }
}

/// The checksum is made to fit, as a faulty writer would.
#[test]
fn no_number_in_a_manifest_causes_a_panic() {
    let place = Place::new(false);
    place.load("a", Mode::Create).unwrap();
    let (path, rng) = (place.path("manifest/00000001.json"), &mut ChaCha8Rng::seed_from_u64(0));
    let (json, mut refused) = (fs::read_to_string(&path).unwrap(), 0);
    let is_start = |&at: &usize| b"[,:".contains(&json.as_bytes()[at - 1]) && json.as_bytes()[at].is_ascii_digit();
    for start in (1..json.len()).filter(is_start) {
        let end = start + json[start..].find([',', ']', '}']).unwrap();
        let small = rng.random_range(1..9).to_string();
        for number in ["0", "-1", "4294967295", "9223372036854775807", "18446744073709551615", &small] {
            fs::write(&path, sealed(&format!("{}{number}{}", &json[..start], &json[end..]))).unwrap();
            let outcome = Store::open(&place.store).and_then(|store| read_all(&store));
            let damage = place.damage();
            assert!(outcome.is_ok() || !damage.is_empty(), "{}|{number}: {outcome:?}", &json[..start]);
            refused += usize::from(!damage.is_empty());
        }
    }
    assert!(refused > 100, "{refused}");
}

#[test]
fn a_changed_byte_is_an_error_when_it_is_read() {
    let place = tiny();
    let file = place.path(&place.files()[1]);
    let bytes = fs::read(&file).unwrap();
    for offset in (0..bytes.len()).step_by(13) {
        let mut changed = bytes.clone();
        changed[offset] ^= 1;
        fs::write(&file, changed).unwrap();
        let error = read_all(&Store::open(&place.store).unwrap()).unwrap_err();
        assert!(matches!(&error, Error::Damaged { path, reason } if *path == file && reason.contains("checksum")));
    }
}

#[test]
fn verify_names_a_flipped_bit_in_any_file() {
    let (place, rng) = (Place::new(false), &mut ChaCha8Rng::seed_from_u64(0));
    for (name, mode) in [("a", Mode::Create), ("b", Mode::Overwrite), ("c", Mode::Append)] {
        place.load(name, mode).unwrap();
    }
    let files = place.files();
    assert!(["retired/", "nodes/", ".json", ".done"].iter().all(|kind| files.iter().any(|name| name.contains(kind))));
    for name in files {
        let (path, bytes) = (place.path(&name), fs::read(place.path(&name)).unwrap());
        let random: Vec<_> = (0..12).map(|_| rng.random_range(0..bytes.len())).collect();
        for offset in random.into_iter().chain([0, bytes.len().min(12) - 1, bytes.len() - 1]) {
            let mut changed = bytes.clone();
            changed[offset] ^= 1 << rng.random_range(0..8);
            fs::write(&path, changed).unwrap();
            assert!(place.damage().contains(&name), "{name} at {offset}: {}", place.damage());
        }
        fs::write(&path, bytes).unwrap();
    }
    assert_eq!(place.damage(), "");
}

/// Each file is whole, but they are from two stores.
#[test]
fn verify_finds_rows_that_are_no_tree() {
    let manifest = |place: &Place| {
        let bytes = place.store.folder().read_whole(Name::Manifest(1)).unwrap().unwrap();
        Manifest::from_json(&bytes, &PathBuf::new()).unwrap()
    };
    for (ours, theirs, fault) in [
        ("<a><b/><b/></a>", "<a><c/><c/></a>", "node 2: it is in the wrong class"),
        ("<a><b/><b/></a>", "<a b='1'><b/></a>", "node 2: its kind is not that of its class"),
        ("<a><b><b/></b></a>", "<a><b/><c/></a>", "node 3: it is in the wrong class"),
    ] {
        let [ours, theirs] = [ours, theirs].map(|xml| {
            let place = Place::new(true);
            shred(&[("d.xml", xml)], Some(&place.store), WriteOptions::default()).unwrap();
            place
        });
        let (mut mixed, files) = (manifest(&ours), manifest(&theirs).files);
        let runs = mixed.files.remove(0).runs;
        mixed.files = files;
        mixed.files[0].runs = runs;
        let folder: Arc<_> = theirs.store.folder();
        folder.write(0, Name::Manifest(1), mixed.to_json().unwrap().into()).unwrap();
        let damage = verify_folder(folder, &|_, _| true).unwrap().damage;
        assert!(damage.len() == 1 && damage[0].to_string().contains(fault), "{damage:?}");
    }
}
