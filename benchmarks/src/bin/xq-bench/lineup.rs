//! Engines side by side on one input.

use std::path::Path;

use crate::Result;
use crate::engine::{Engine, Stored};
use crate::measure::{self, FirstRun};

pub struct Lineup<'a> {
    /// Ours, then the peers with a store, and then the others.
    pub engines: &'a [&'a dyn Engine],
    pub scratch: &'a Path,
}

impl Lineup<'_> {
    pub fn names(&self) -> Vec<&'static str> {
        self.engines.iter().map(|engine| engine.name()).collect()
    }

    /// Each engine's first run of a query, or `None` where it was stopped. Answers that differ are an error.
    pub fn first_runs(&self, name: &str, query: &str) -> Result<Vec<Option<FirstRun>>> {
        let firsts =
            self.each(&format!("{name}, answer"), |_, engine| measure::first_run(engine, query, self.scratch))?;
        for (engine, first) in self.finished(&firsts) {
            self.check(&firsts, engine, first).map_err(|error| format!("{name}: {error}"))?;
        }
        Ok(firsts)
    }

    /// Compares a run with the first of `firsts` that finished.
    pub fn check(&self, firsts: &[Option<FirstRun>], engine: &str, run: &FirstRun) -> Result<()> {
        match self.finished(firsts).next() {
            Some((reference, expected)) => expected.answer.must_equal(reference, &run.answer, engine),
            None => Ok(()),
        }
    }

    /// The engines that were not stopped, with their runs.
    pub fn finished<'f>(&self, firsts: &'f [Option<FirstRun>]) -> impl Iterator<Item = (&'static str, &'f FirstRun)> {
        self.engines.iter().zip(firsts).filter_map(|(engine, first)| Some((engine.name(), first.as_ref()?)))
    }

    pub fn each<T>(&self, what: &str, measure: impl Fn(usize, &dyn Engine) -> Result<T>) -> Result<Vec<T>> {
        self.engines.iter().enumerate().map(|(index, &engine)| step(what, engine, || measure(index, engine))).collect()
    }

    pub fn each_stored<T>(&self, what: &str, measure: impl Fn(usize, &dyn Stored) -> Result<T>) -> Result<Vec<T>> {
        let stored = self.engines.iter().map_while(|&engine| Some((engine, engine.stored()?)));
        stored.enumerate().map(|(index, (engine, stored))| step(what, engine, || measure(index, stored))).collect()
    }
}

/// Shows progress, and says in an error what was being measured.
pub fn step<T>(what: &str, engine: &dyn Engine, measure: impl FnOnce() -> Result<T>) -> Result<T> {
    let label = format!("{what}: {}", engine.name());
    eprintln!("{label}");
    measure().map_err(|error| format!("{label}: {error}").into())
}
