//! The order of a benchmark run.

use std::fs;
use std::io::{self, Write};
use std::path::{self, Path, PathBuf};

use clap::{Args, ValueEnum};

use crate::engine::{BaseX, Engine, Saxon, Stored, Xqdf};
use crate::measure::{self, FirstRun, LOAD_RUNS, Time};
use crate::report::{QueryResults, Results, Stacked};
use crate::workload::{self, Query, Set};
use crate::{Result, setup};

/// A stacked plan that takes more milliseconds than this is not repeated: warming up would change little.
const SLOW_STACKED_PLAN: f64 = 1_500.0;

#[derive(Args)]
pub struct Options {
    /// An XMark document, plain or .xz
    xmark_file: PathBuf,
    /// The binary to measure [default: build it with cargo, in release mode]
    #[arg(long, value_name = "PATH")]
    xqdf: Option<PathBuf>,
    /// Measure only these parts. The answers are always checked
    #[arg(long, value_name = "PARTS", value_delimiter = ',', default_value = "warm,process,shred,stacked")]
    only: Vec<Part>,
    /// Run only these queries, such as Q2,XMark-Q9
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    queries: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    /// Queries repeated in one process
    Warm,
    /// One process for each query
    Process,
    /// Loading the document
    Shred,
    /// Plans without and with join graph isolation
    Stacked,
}

pub fn run(options: &Options) -> Result<()> {
    let queries = workload::load(&options.queries)?;
    let folder = tempfile::Builder::new().prefix("xq-bench").tempdir()?;
    let scratch = &path::absolute(folder.path())?;
    let xml = setup::place_document(&options.xmark_file, scratch)?;
    let basex = BaseX::new(scratch)?;
    let saxon = Saxon::new(&xml, scratch)?;
    // A missing peer should show before a long build does.
    let [basex_version, saxon_version] = [basex.version()?, saxon.version()?];
    let xqdf = Xqdf::new(options.xqdf.clone().map_or_else(setup::build_xqdf, Ok)?, scratch);
    let versions = vec![xqdf.version()?, basex_version, saxon_version];
    let engines: &[&dyn Engine] = &[&xqdf, &basex, &saxon];
    let bench = Bench { engines, stacked: &xqdf.stacked(), counter: &basex, parts: &options.only, scratch };

    let timing_loads = options.only.contains(&Part::Shred);
    let load_runs = if timing_loads { LOAD_RUNS } else { 1 };
    let loads = bench.each_stored("load", |_, engine| measure::load(engine, &xml, load_runs, scratch))?;
    let results = Results {
        document: options.xmark_file.file_name().unwrap_or_default().display().to_string(),
        document_bytes: fs::metadata(&xml)?.len(),
        hardware: setup::hardware(),
        versions,
        engines: bench.engines.iter().map(|engine| engine.name()).collect(),
        loads: timing_loads.then_some(loads),
        queries: queries.iter().map(|query| bench.query(query)).collect::<Result<_>>()?,
    };
    Ok(write!(io::stdout(), "{results}")?)
}

struct Bench<'a> {
    /// Ours, then the peers with a store, and then the others.
    engines: &'a [&'a dyn Engine],
    stacked: &'a dyn Engine,
    counter: &'a BaseX,
    parts: &'a [Part],
    scratch: &'a Path,
}

impl Bench<'_> {
    fn query(&self, Query { name, text, set }: &Query) -> Result<QueryResults> {
        let of_paper = *set == Set::Paper;
        let firsts =
            self.each(&format!("{name}, answer"), |_, engine| measure::first_run(engine, text, self.scratch))?;
        let finished: Vec<_> = self
            .engines
            .iter()
            .zip(&firsts)
            .filter_map(|(engine, first)| Some((engine.name(), first.as_ref()?)))
            .collect();
        let check = |engine: &str, first: &FirstRun| match finished.first() {
            Some((reference, expected)) => expected.answer.must_equal(reference, &first.answer, engine),
            None => Ok(()),
        };
        for (engine, first) in &finished {
            check(engine, first).map_err(|error| format!("{name}: {error}"))?;
        }
        let agreeing =
            if firsts[0].is_some() { finished[1..].iter().map(|&(peer, _)| peer).collect() } else { Vec::new() };
        let size = if of_paper && finished.iter().any(|&(engine, _)| engine == self.counter.name()) {
            step(&format!("{name}, size"), self.counter, || self.counter.result_size(text))?
        } else {
            None
        };

        // An engine repeats all queries in the same way, so the paper's are proof enough that it does all the work.
        let repeated = |engine: &dyn Engine, first: &FirstRun| {
            if let Some(stored) = engine.stored().filter(|_| of_paper) {
                measure::check_repetition(stored, text, first, self.scratch)?;
            }
            measure::warm(engine, text, !of_paper)
        };
        let warm_time = |index: usize, engine: &dyn Engine| match &firsts[index] {
            Some(first) => repeated(engine, first),
            None => Ok(Time::Stopped),
        };
        let warm = self.part(Part::Warm, || self.each(&format!("{name}, warm"), warm_time))?;
        let results =
            QueryResults { name: name.clone(), set: *set, agreeing, size, warm, process: None, stacked: None };
        if !of_paper {
            return Ok(results);
        }

        let process_time = |index: usize, engine: &dyn Stored| {
            let stopped =
                firsts[index].is_none() || results.warm.as_ref().is_some_and(|warm| warm[index] == Time::Stopped);
            if stopped { Ok(Time::Stopped) } else { measure::whole_process(engine, text) }
        };
        let process = self.part(Part::Process, || self.each_stored(&format!("{name}, whole process"), process_time))?;
        let stacked = self.part(Part::Stacked, || {
            let isolated = match &results.warm {
                Some(times) => times[0],
                None => step(&format!("{name}, warm"), self.engines[0], || warm_time(0, self.engines[0]))?,
            };
            step(name, self.stacked, || {
                let Some(first) = measure::first_run(self.stacked, text, self.scratch)? else {
                    return Ok(Stacked { isolated, time: Time::Stopped, single_run: false });
                };
                check(self.stacked.name(), &first)?;
                let single_run = first.time.at_least() > SLOW_STACKED_PLAN;
                let time = if single_run { first.time } else { repeated(self.stacked, &first)? };
                Ok(Stacked { isolated, time, single_run })
            })
        })?;
        Ok(QueryResults { process, stacked, ..results })
    }

    fn part<T>(&self, part: Part, measure: impl FnOnce() -> Result<T>) -> Result<Option<T>> {
        self.parts.contains(&part).then(measure).transpose()
    }

    fn each<T>(&self, what: &str, measure: impl Fn(usize, &dyn Engine) -> Result<T>) -> Result<Vec<T>> {
        self.engines.iter().enumerate().map(|(index, &engine)| step(what, engine, || measure(index, engine))).collect()
    }

    fn each_stored<T>(&self, what: &str, measure: impl Fn(usize, &dyn Stored) -> Result<T>) -> Result<Vec<T>> {
        let stored = self.engines.iter().map_while(|&engine| Some((engine, engine.stored()?)));
        stored.enumerate().map(|(index, (engine, stored))| step(what, engine, || measure(index, stored))).collect()
    }
}

/// Shows progress, and says in an error what was being measured.
fn step<T>(what: &str, engine: &dyn Engine, measure: impl FnOnce() -> Result<T>) -> Result<T> {
    let label = format!("{what}: {}", engine.name());
    eprintln!("{label}");
    measure().map_err(|error| format!("{label}: {error}").into())
}
