//! Loads and vacuums that fail at each of their writes in turn.

use std::io::{self, ErrorKind};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use bytes::Bytes;

use super::{Place, SMALL, small_segments};
use crate::format::names::Name;
use crate::storage::{Claim, Entry, Folder, Hold};
use crate::versions::vacuum_folder;
use crate::xml::ReadOptions;
use crate::{Error, Mode, Result, Shredder};

#[derive(Clone, Copy, Debug)]
struct Fault {
    /// The number of writes that go well.
    after: usize,
    /// Whether the write that fails is carried out.
    lands: bool,
    /// Whether all later writes fail too, as if the process had died.
    is_fatal: bool,
}

struct Faulty {
    folder: Arc<dyn Folder>,
    fault: Fault,
    writes: AtomicUsize,
    /// Is called between a commit's last check and its landing.
    before_landing: Box<dyn Fn() + Send + Sync>,
}

impl Faulty {
    fn new(place: &Place, fault: Fault) -> Self {
        Self { folder: place.store.folder(), fault, writes: AtomicUsize::new(0), before_landing: Box::new(|| {}) }
    }

    fn change<T>(&self, write: impl FnOnce() -> Result<T>) -> Result<T> {
        let earlier = self.writes.fetch_add(1, SeqCst);
        if earlier < self.fault.after || (earlier > self.fault.after && !self.fault.is_fatal) {
            return write();
        }
        if earlier == self.fault.after && self.fault.lands {
            write()?;
        }
        Err(Error::io(&self.path())(io::Error::from(ErrorKind::StorageFull)))
    }
}

impl Folder for Faulty {
    fn path(&self) -> PathBuf {
        self.folder.path()
    }

    fn is_remote(&self) -> bool {
        self.folder.is_remote()
    }

    fn list(&self, part: &str) -> Result<Vec<Entry>> {
        self.folder.list(part)
    }

    fn find_foreign(&self) -> Result<Option<String>> {
        self.folder.find_foreign()
    }

    fn read_whole(&self, name: Name) -> Result<Option<Bytes>> {
        self.folder.read_whole(name)
    }

    fn read(&self, name: Name, size: u64, ranges: &[Range<u64>]) -> Result<Option<Vec<Bytes>>> {
        self.folder.read(name, size, ranges)
    }

    fn write(&self, by: u64, name: Name, bytes: Bytes) -> Result<()> {
        self.change(|| self.folder.write(by, name, bytes))
    }

    fn create(&self, by: u64, name: Name, bytes: Bytes, last_check: &dyn Fn() -> Result<()>) -> Result<bool> {
        let checked = || last_check().inspect(|()| (self.before_landing)());
        self.change(|| self.folder.create(by, name, bytes, &checked))
    }

    fn rename(&self, from: Name, to: Name) -> Result<()> {
        self.change(|| self.folder.rename(from, to))
    }

    fn remove(&self, names: &[Name]) -> Result<()> {
        names.iter().try_for_each(|&name| self.change(|| self.folder.remove(&[name])))
    }

    fn claim(&self, load: u64, token: u64) -> Result<Option<Box<dyn Claim>>> {
        self.change(|| self.folder.claim(load, token))
    }

    fn seize(&self, claim: &Entry, grace: Duration, revoke: bool) -> Result<Option<Hold>> {
        self.folder.seize(claim, grace, revoke)
    }
}

/// Calls `check` with a new place and its folder, for each kind of fault at each write that `check` causes.
fn with_each_fault(check: impl Fn(&Place, Arc<Faulty>)) {
    for is_remote in [false, true] {
        for (lands, is_fatal) in [(false, false), (true, false), (false, true), (true, true)] {
            let is_unhurt = |&after: &usize| {
                let (place, fault) = (Place::new(is_remote), Fault { after, lands, is_fatal });
                let folder = Arc::new(Faulty::new(&place, fault));
                println!("remote: {is_remote}, {fault:?}");
                check(&place, folder.clone());
                folder.writes.load(SeqCst) <= after
            };
            assert!((0..).find(is_unhurt) > Some(4));
        }
    }
}

fn load(folder: Arc<Faulty>, name: &str, mode: Mode) -> Result<()> {
    let mut shredder = Shredder::in_folder(folder, small_segments(mode))?;
    shredder.add(SMALL.as_bytes(), name, &ReadOptions::default())?;
    shredder.finish().map(drop)
}

fn check_vacuum(place: &Place) {
    let documents = place.documents();
    crate::vacuum(&place.store, Duration::ZERO, false).unwrap();
    assert_eq!(place.documents(), documents);
    assert_eq!(crate::verify(&place.store, &|_, _| true).unwrap().strays, 0);
    let others: Vec<_> = place.files().into_iter().filter(|name| !name.starts_with("nodes/")).collect();
    assert!(others.len() <= 2 && others.iter().all(|name| name.starts_with("manifest/")), "{others:?}");
}

fn check_load(mode: Mode, new: &[&str]) {
    with_each_fault(|place, folder| {
        if mode != Mode::Create {
            place.load("old", Mode::Create).unwrap();
        }
        let (old, outcome) = (place.documents(), load(folder, "new", mode));
        let is_new = place.documents() != old;
        assert!(matches!(outcome, Err(Error::InDoubt(_))) || is_new == outcome.is_ok(), "{outcome:?}");
        if !is_new {
            place.load("new", mode).unwrap();
        }
        assert_eq!(place.documents().unwrap(), new);
        check_vacuum(place);
    });
}

#[test]
fn a_first_load_is_whole_or_absent() {
    check_load(Mode::Create, &["new"]);
}

#[test]
fn an_append_is_whole_or_absent() {
    check_load(Mode::Append, &["old", "new"]);
}

#[test]
fn an_overwrite_is_whole_or_absent() {
    check_load(Mode::Overwrite, &["new"]);
}

#[test]
fn a_vacuum_that_fails_loses_nothing_and_can_be_run_again() {
    with_each_fault(|place, folder| {
        place.load("a", Mode::Create).unwrap();
        place.load("b", Mode::Overwrite).unwrap();
        let fault = Fault { after: 2, lands: true, is_fatal: true };
        let dying = Faulty::new(place, fault);
        load(Arc::new(dying), "c", Mode::Append).unwrap_err();
        let outcome = vacuum_folder(&*folder, Duration::ZERO, false);
        assert_eq!(outcome.is_ok(), folder.writes.load(SeqCst) <= folder.fault.after);
        assert_eq!(place.documents().unwrap(), ["b"]);
        check_vacuum(place);
    });
}

/// A vacuum that does not see the load's lock. To do without that, the claim is replaced by a copy of itself.
#[cfg(unix)]
#[test]
fn a_vacuum_in_the_last_moment_keeps_a_load_from_committing() {
    let place = Place::new(false);
    place.load("old", Mode::Create).unwrap();
    let store = place.store.clone();
    let vacuum = move || {
        let claim = store.folder().locate(Name::Claim(1));
        let text = std::fs::read(&claim).unwrap();
        std::fs::remove_file(&claim).and_then(|()| std::fs::write(&claim, text)).unwrap();
        assert!(crate::vacuum(&store, Duration::ZERO, false).unwrap().removed.len() > 2);
    };
    let sound = Faulty::new(&place, Fault { after: usize::MAX, lands: true, is_fatal: false });
    let outcome = load(Arc::new(Faulty { before_landing: Box::new(vacuum), ..sound }), "new", Mode::Append);
    assert!(matches!(outcome, Err(Error::Abandoned(_))), "{outcome:?}");
    assert_eq!(place.documents().unwrap(), ["old"]);
}
