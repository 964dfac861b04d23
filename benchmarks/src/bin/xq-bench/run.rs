//! The order of a benchmark run.

use std::fs;
use std::io::{self, Write};
use std::path::{self, Path, PathBuf};

use clap::{Args, ValueEnum};
use xq_benchmarks::queries::{self, Query};

use crate::engine::{BaseX, Engine, Xqdf};
use crate::measure::{self, FirstRun, LOAD_RUNS, Time};
use crate::report::{QueryResults, Results, Stacked};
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
    let folder = tempfile::Builder::new().prefix("xq-bench").tempdir()?;
    let scratch = &path::absolute(folder.path())?;
    let xml = setup::place_document(&options.xmark_file, scratch)?;
    let basex = BaseX::new(scratch)?;
    // A missing peer should show before a long build does.
    let basex_version = basex.version()?;
    let xqdf = Xqdf::new(options.xqdf.clone().map_or_else(setup::build_xqdf, Ok)?, scratch);
    let versions = vec![xqdf.version()?, basex_version];
    let bench =
        Bench { engines: &[&xqdf, &basex], stacked: &xqdf.stacked(), counter: &basex, parts: &options.only, scratch };

    let timing_loads = options.only.contains(&Part::Shred);
    let loads = bench
        .each("load", |_, engine| measure::load(engine, &xml, if timing_loads { LOAD_RUNS } else { 1 }, scratch))?;
    let results = Results {
        document: options.xmark_file.file_name().unwrap_or_default().display().to_string(),
        document_bytes: fs::metadata(&xml)?.len(),
        hardware: setup::hardware(),
        versions,
        engines: bench.engines.iter().map(|engine| engine.name()).collect(),
        loads: timing_loads.then_some(loads),
        queries: queries::XMARK.iter().map(|query| bench.query(query)).collect::<Result<_>>()?,
    };
    Ok(write!(io::stdout(), "{results}")?)
}

struct Bench<'a> {
    /// Ours, and then the peers.
    engines: &'a [&'a dyn Engine],
    stacked: &'a dyn Engine,
    counter: &'a BaseX,
    parts: &'a [Part],
    scratch: &'a Path,
}

impl Bench<'_> {
    fn query(&self, &Query { name, text }: &Query) -> Result<QueryResults> {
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
        let agreed = finished.len() == self.engines.len();
        let size = if agreed {
            step(&format!("{name}, size"), self.counter, || self.counter.result_size(text))?
        } else {
            None
        };

        let warm_time = |index: usize, engine: &dyn Engine| match &firsts[index] {
            Some(first) => measure::warm(engine, text, first, self.scratch),
            None => Ok(Time::Stopped),
        };
        let process_time = |index: usize, engine: &dyn Engine| match firsts[index] {
            Some(_) => measure::whole_process(engine, text),
            None => Ok(Time::Stopped),
        };
        let warm = self.part(Part::Warm, || self.each(&format!("{name}, warm"), warm_time))?;
        let process = self.part(Part::Process, || self.each(&format!("{name}, whole process"), process_time))?;
        let stacked = self.part(Part::Stacked, || {
            let isolated = match &warm {
                Some(times) => times[0],
                None => step(&format!("{name}, warm"), self.engines[0], || warm_time(0, self.engines[0]))?,
            };
            step(name, self.stacked, || {
                let Some(first) = measure::first_run(self.stacked, text, self.scratch)? else {
                    return Ok(Stacked { isolated, time: Time::Stopped, single_run: false });
                };
                check(self.stacked.name(), &first)?;
                let single_run = first.time.at_least() > SLOW_STACKED_PLAN;
                let time =
                    if single_run { first.time } else { measure::warm(self.stacked, text, &first, self.scratch)? };
                Ok(Stacked { isolated, time, single_run })
            })
        })?;
        Ok(QueryResults { name, agreed, size, warm, process, stacked })
    }

    fn part<T>(&self, part: Part, measure: impl FnOnce() -> Result<T>) -> Result<Option<T>> {
        self.parts.contains(&part).then(measure).transpose()
    }

    fn each<T>(&self, what: &str, measure: impl Fn(usize, &dyn Engine) -> Result<T>) -> Result<Vec<T>> {
        self.engines.iter().enumerate().map(|(index, &engine)| step(what, engine, || measure(index, engine))).collect()
    }
}

/// Shows progress, and says in an error what was being measured.
fn step<T>(what: &str, engine: &dyn Engine, measure: impl FnOnce() -> Result<T>) -> Result<T> {
    let label = format!("{what}: {}", engine.name());
    eprintln!("{label}");
    measure().map_err(|error| format!("{label}: {error}").into())
}
