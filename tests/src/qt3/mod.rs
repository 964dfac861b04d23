//! Runs the W3C's QT3 suite through the public API.
//!
//! `QT3_ONLY=text[,text]` runs the sets and cases with one of the texts in their name. `QT3_REPORT=file` writes each
//! failure in full, and why each case that is not relational needs the evaluator.

mod assertions;
mod case;
mod catalog;
mod dependencies;
mod environment;
mod report;
mod session;

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::{env, fs, thread};

use self::case::Outcome;
use self::catalog::Case;
use self::report::Report;
use self::session::Engine;

/// The size of the subset that the known failures were listed for. Any other suite is held to the thresholds only.
const SUBSET_CASES: usize = 24_964;

#[test]
fn suite() {
    let Some(folder) = crate::catalog::suite() else { return };
    let mut cases = catalog::cases(&folder);
    let is_subset = cases.len() == SUBSET_CASES;
    let only = env::var("QT3_ONLY").ok().filter(|only| !only.is_empty());
    if let Some(only) = &only {
        cases.retain(|case| only.split(',').any(|part| case.set.contains(part) || case.name.contains(part)));
    }
    assert!(!cases.is_empty(), "there is no case to run");

    let report = Report::new(run_all(cases));
    report.print_table();
    if let Some(file) = env::var_os("QT3_REPORT") {
        fs::write(file, report.details()).unwrap();
    }
    let mut faults = report.surprises(is_subset);
    if only.is_none() {
        faults.extend(report.missed_thresholds());
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

fn run_all(cases: Vec<Case>) -> Vec<(Arc<Case>, Outcome)> {
    let cases: Vec<_> = cases.into_iter().map(Arc::new).collect();
    let runtime =
        tokio::runtime::Builder::new_multi_thread().thread_stack_size(case::STACK_BYTES).enable_all().build().unwrap();
    let engine = Arc::new(Engine::new(runtime.handle().clone()));
    let next = AtomicUsize::new(0);
    let work = || {
        let mut outcomes = Vec::new();
        loop {
            let index = next.fetch_add(1, Ordering::Relaxed);
            let Some(case) = cases.get(index) else { return outcomes };
            outcomes.push((index, case::run(&engine, case)));
        }
    };
    let cores = thread::available_parallelism().map_or(1, usize::from);
    let mut outcomes: Vec<(usize, Outcome)> = thread::scope(|scope| {
        let workers: Vec<_> = (0..cores).map(|_| scope.spawn(work)).collect();
        workers.into_iter().flat_map(|worker| worker.join().unwrap()).collect()
    });
    // Dropping the runtime would wait for the tasks of a case that hangs.
    runtime.shutdown_background();
    outcomes.sort_by_key(|(index, _)| *index);
    cases.into_iter().zip(outcomes.into_iter().map(|(_, outcome)| outcome)).collect()
}
