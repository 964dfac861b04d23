//! Loads, readers and vacuums at the same time.

use std::sync::Barrier;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use super::Place;
use crate::format::names::Name;
use crate::{ClassSet, Column, Error, Mode, Store, vacuum};

const LONG: Duration = Duration::from_secs(600);

fn places() -> [Place; 2] {
    [false, true].map(Place::new)
}

#[test]
fn appends_all_commit_beside_readers_and_vacuums() {
    for place in places() {
        place.load("first", Mode::Create).unwrap();
        let is_done = AtomicBool::new(false);
        thread::scope(|scope| {
            let (place, is_done) = (&place, &is_done);
            let write =
                move |writer| (0..5).try_for_each(|n| place.load(&format!("{writer}-{n}"), Mode::Append).map(drop));
            let writers: Vec<_> = (0..4).map(|writer| scope.spawn(move || write(writer))).collect();
            scope.spawn(move || {
                while !is_done.load(SeqCst) {
                    vacuum(&place.store, LONG, false).unwrap();
                }
            });
            scope.spawn(move || {
                let mut seen = 0;
                while !is_done.load(SeqCst) {
                    let count = place.documents().unwrap().len();
                    assert!(std::mem::replace(&mut seen, count) <= count);
                }
            });
            let outcomes: Vec<_> = writers.into_iter().map(|writer| writer.join()).collect();
            is_done.store(true, SeqCst);
            outcomes.into_iter().for_each(|outcome| outcome.unwrap().unwrap());
        });
        assert_eq!(place.documents().unwrap().len(), 21);
    }
}

#[test]
fn of_loads_that_exclude_each_other_one_commits() {
    for mode in [Mode::Create, Mode::Append] {
        for place in places() {
            let started = Barrier::new(3);
            let race = || {
                let shredder = place.start("same", mode);
                started.wait();
                shredder.unwrap().finish()
            };
            let outcomes = thread::scope(|scope| [(); 3].map(|()| scope.spawn(race)).map(|load| load.join().unwrap()));
            let errors: Vec<_> = outcomes.into_iter().filter_map(Result::err).collect();
            assert_eq!(errors.len(), 2);
            assert!(errors.iter().all(|error| matches!(error, Error::LostRace(_) | Error::StoredMeanwhile(_))));
            assert_eq!(place.documents().unwrap(), ["same"]);
            assert!(vacuum(&place.store, LONG, false).unwrap().removed.is_empty());
        }
    }
}

#[test]
fn vacuum_spares_a_running_load() {
    for place in places() {
        let mut running = place.start("a", Mode::Create).unwrap();
        let files = place.files();
        assert!(files.iter().any(|name| name.starts_with("nodes/")));
        let done = vacuum(&place.store, LONG, false).unwrap();
        assert_eq!((done.removed.len(), done.running, place.files()), (0, 1, files));
        running.finish().unwrap();
        assert_eq!(place.documents().unwrap(), ["a"]);
    }
}

#[test]
fn a_load_that_was_taken_for_dead_cannot_commit() {
    for later_loads in 0..3 {
        let place = Place::new(true);
        place.load("0", Mode::Create).unwrap();
        let mut slow = place.start("slow", Mode::Append).unwrap();
        assert!(!vacuum(&place.store, Duration::ZERO, false).unwrap().removed.is_empty());
        for load in 1..=later_loads {
            place.load(&load.to_string(), Mode::Append).unwrap();
            vacuum(&place.store, Duration::ZERO, false).unwrap();
        }
        assert!(matches!(slow.finish(), Err(Error::Abandoned(_))));
        assert_eq!(place.documents().unwrap().len(), 1 + later_loads);
    }
}

#[test]
fn a_load_whose_claim_is_gone_cannot_commit() {
    for place in places() {
        place.load("first", Mode::Create).unwrap();
        let mut late = place.start("late", Mode::Append).unwrap();
        place.store.folder().remove(&[Name::Claim(1)]).unwrap();
        // It gets the same number, and so the same ranks.
        let mut next = place.start("next", Mode::Append).unwrap();
        assert!(matches!(late.finish(), Err(Error::Abandoned(_))));
        next.finish().unwrap();
        assert_eq!(place.documents().unwrap(), ["first", "next"]);
    }
}

#[test]
fn a_reader_keeps_its_version_until_vacuum() {
    for place in places() {
        place.load("a", Mode::Create).unwrap();
        let [early, late] = [(); 2].map(|()| Store::open(&place.store).unwrap());
        let read = |store: &Store, segment| {
            store.select(segment, &ClassSet::all(store.summary().classes().len()), None)?.read(Column::Pre)
        };
        place.load("b", Mode::Overwrite).unwrap();
        assert_eq!(read(&early, 0).unwrap().len(), 4);
        let (files, planned) = (place.files(), vacuum(&place.store, LONG, true).unwrap().removed);
        assert_eq!(place.files(), files);
        assert_eq!(vacuum(&place.store, LONG, false).unwrap().removed, planned);
        assert_eq!(place.files().len(), files.len() - planned.len());
        assert!(read(&late, 1).unwrap_err().to_string().contains("missing"));
    }
}
