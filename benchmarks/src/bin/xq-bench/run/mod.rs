//! The order of a benchmark run.

mod chart;
mod report;
mod targets;

use std::fs;
use std::io::{self, Write};
use std::path::PathBuf;

use clap::{Args, ValueEnum};

use self::report::{QueryResults, Results, Stacked};
use crate::engine::{BaseX, Engine, Saxon, Stored, Xqdf};
use crate::lineup::{Lineup, step};
use crate::measure::{self, FirstRun, LOAD_RUNS, Time};
use crate::suite::{self, Query, Set};
use crate::{Result, setup};

/// A stacked plan that takes more milliseconds than this is not repeated: warming up would change little.
const SLOW_STACKED_PLAN: f64 = 1_500.0;

#[derive(Args)]
pub struct Options {
    /// An XMark document, plain or .xz
    xmark_file: PathBuf,
    #[command(flatten)]
    binary: setup::Binary,
    /// Measure only these parts. The answers are always checked
    #[arg(long, value_name = "PARTS", value_delimiter = ',', default_value = "warm,process,shred,stacked")]
    only: Vec<Part>,
    /// Run only these queries, such as Q2,XMark-Q9
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    queries: Vec<String>,
    /// Draw the warm speed-ups into this SVG file
    #[arg(long, value_name = "FILE")]
    chart: Option<PathBuf>,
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
    if options.chart.is_some() && !options.only.contains(&Part::Warm) {
        return Err("--chart draws warm times, which --only leaves out".into());
    }
    let queries = suite::load(&options.queries)?;
    let folder = setup::scratch()?;
    let scratch = folder.path();
    let xml = setup::place_document(&options.xmark_file, scratch)?;
    let basex = BaseX::new(scratch)?;
    let saxon = Saxon::new(&xml, scratch)?;
    // A missing peer should show before a long build does.
    let [basex_version, saxon_version] = [basex.version()?, saxon.version()?];
    let xqdf = Xqdf::new(options.binary.path()?, scratch);
    let versions = vec![xqdf.version()?, basex_version, saxon_version];
    let lineup = &Lineup { engines: &[&xqdf, &basex, &saxon], scratch };
    let bench = Bench { lineup, stacked: &xqdf.stacked(), counter: &basex, parts: &options.only };

    let timing_loads = options.only.contains(&Part::Shred);
    let load_runs = if timing_loads { LOAD_RUNS } else { 1 };
    let loads = lineup.each_stored("load", |_, engine| measure::load(engine, &xml, load_runs, scratch))?;
    let results = Results {
        document: options.xmark_file.file_name().unwrap_or_default().display().to_string(),
        document_bytes: fs::metadata(&xml)?.len(),
        hardware: setup::hardware(),
        versions,
        engines: lineup.names(),
        loads: timing_loads.then_some(loads),
        queries: queries.iter().map(|query| bench.query(query)).collect::<Result<_>>()?,
    };
    write!(io::stdout(), "{results}")?;
    if let Some(path) = &options.chart {
        fs::write(path, chart::draw(&results)?).map_err(|error| format!("cannot write {}: {error}", path.display()))?;
    }
    Ok(())
}

struct Bench<'a> {
    lineup: &'a Lineup<'a>,
    stacked: &'a dyn Engine,
    counter: &'a BaseX,
    parts: &'a [Part],
}

impl Bench<'_> {
    fn query(&self, Query { name, text, set }: &Query) -> Result<QueryResults> {
        let of_paper = *set == Set::Paper;
        let lineup @ &Lineup { engines, scratch } = self.lineup;
        let firsts = lineup.first_runs(name, text)?;
        let finished: Vec<_> = lineup.finished(&firsts).collect();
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
                measure::check_repetition(stored, text, first, scratch)?;
            }
            measure::warm(engine, text, !of_paper)
        };
        let warm_time = |index: usize, engine: &dyn Engine| match &firsts[index] {
            Some(first) => repeated(engine, first),
            None => Ok(Time::Stopped),
        };
        let warm = self.part(Part::Warm, || lineup.each(&format!("{name}, warm"), warm_time))?;
        let process_time = |index: usize, engine: &dyn Stored| {
            let stopped = firsts[index].is_none() || warm.as_ref().is_some_and(|warm| warm[index] == Time::Stopped);
            if stopped { Ok(Time::Stopped) } else { measure::whole_process(engine, text) }
        };
        let process =
            self.part(Part::Process, || lineup.each_stored(&format!("{name}, whole process"), process_time))?;
        let results = QueryResults { name: name.clone(), set: *set, agreeing, size, warm, process, stacked: None };
        if !of_paper {
            return Ok(results);
        }

        let stacked = self.part(Part::Stacked, || {
            let isolated = match &results.warm {
                Some(times) => times[0],
                None => step(&format!("{name}, warm"), engines[0], || warm_time(0, engines[0]))?,
            };
            step(name, self.stacked, || {
                let Some(first) = measure::first_run(self.stacked, text, scratch)? else {
                    return Ok(Stacked { isolated, time: Time::Stopped, single_run: false });
                };
                lineup.check(&firsts, self.stacked.name(), &first)?;
                let single_run = first.time.at_least() > SLOW_STACKED_PLAN;
                let time = if single_run { first.time } else { repeated(self.stacked, &first)? };
                Ok(Stacked { isolated, time, single_run })
            })
        })?;
        Ok(QueryResults { stacked, ..results })
    }

    fn part<T>(&self, part: Part, measure: impl FnOnce() -> Result<T>) -> Result<Option<T>> {
        self.parts.contains(&part).then(measure).transpose()
    }
}
