//! How an engine is timed. The method is the same for all engines.

use std::fs;
use std::io;
use std::path::Path;
use std::time::{Duration, Instant};

use crate::Result;
use crate::answer::Answer;
use crate::engine::Engine;
use crate::job::{Event, Job};

/// No run of a query may take longer.
pub const STOP: Duration = Duration::from_secs(30);
pub const PROCESS_RUNS: usize = 5;
pub const LOAD_RUNS: usize = 3;

/// Queries need the store, so a load is given up only when it must be stuck.
const LOAD_STOP: Duration = Duration::from_secs(3_600);
const MIN_WARM_RUNS: usize = 9;
const MAX_WARM_RUNS: usize = 20_000;
const DISCARD: &str = "/dev/null";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Time {
    Millis(f64),
    Stopped,
}

impl Time {
    fn of(elapsed: Duration) -> Self {
        Self::Millis(elapsed.as_secs_f64() * 1e3)
    }

    /// The time, or the least that it can be.
    pub fn at_least(self) -> f64 {
        match self {
            Self::Millis(millis) => millis,
            Self::Stopped => STOP.as_secs_f64() * 1e3,
        }
    }

    /// How many times faster this is than `other`, if both finished.
    pub fn speedup(self, other: Time) -> Option<f64> {
        (self != Self::Stopped && other != Self::Stopped).then(|| other.at_least() / self.at_least())
    }
}

pub struct Load {
    pub time: Time,
    pub peak_bytes: u64,
    pub store_bytes: u64,
}

/// Loads the document `runs` times and keeps the last store. Gives the median time and the highest peak of memory.
pub fn load(engine: &dyn Engine, xml: &Path, runs: usize, scratch: &Path) -> Result<Load> {
    let peak_file = scratch.join("peak");
    let mut times = Vec::new();
    let mut peak_bytes = 0;
    for run in 0..runs {
        if run > 0 {
            fs::remove_dir_all(engine.store())?;
        }
        let job = engine.load(xml).under(Job::new("/usr/bin/time").args(["-f", "%M", "-o"]).arg(&peak_file));
        times.push(Time::of(job.time(LOAD_STOP)?.ok_or("the load did not end within an hour")?).at_least());
        peak_bytes = peak_bytes.max(1024 * fs::read_to_string(&peak_file)?.trim().parse::<u64>()?);
    }
    let store_bytes = folder_bytes(&engine.store()).map_err(|error| format!("cannot read the store: {error}"))?;
    Ok(Load { time: median(&mut times), peak_bytes, store_bytes })
}

fn folder_bytes(folder: &Path) -> io::Result<u64> {
    let entry_bytes = |entry: io::Result<fs::DirEntry>| {
        let entry = entry?;
        let metadata = entry.metadata()?;
        if metadata.is_dir() { folder_bytes(&entry.path()) } else { Ok(metadata.len()) }
    };
    fs::read_dir(folder)?.map(entry_bytes).sum()
}

/// One run of a query whose output is kept.
pub struct FirstRun {
    pub time: Time,
    pub answer: Answer,
    output: String,
}

/// `None` if the run was stopped.
pub fn first_run(engine: &dyn Engine, query: &str, scratch: &Path) -> Result<Option<FirstRun>> {
    let file = scratch.join("answer");
    let Some(elapsed) = engine.query(query, &file).time(STOP)? else { return Ok(None) };
    let output = fs::read_to_string(&file)?;
    let ending = if engine.ends_last_item() || output.is_empty() { "" } else { "\n" };
    Ok(Some(FirstRun { time: Time::of(elapsed), answer: Answer::new(&format!("{output}{ending}")), output }))
}

/// The median of the last third of a series of runs in one process. The rest is the warm-up.
///
/// A short series into a file first proves that the engine serializes the whole answer on every run.
pub fn warm(engine: &dyn Engine, query: &str, first: &FirstRun, scratch: &Path) -> Result<Time> {
    let file = scratch.join("answer");
    if engine.repeat(query, 2, &file)?.time(2 * STOP)?.is_none() {
        return Ok(Time::Stopped);
    }
    if fs::read_to_string(&file)? != first.output.repeat(2) {
        return Err("two runs in one process did not write the answer twice".into());
    }

    let mut running = engine.repeat(query, MAX_WARM_RUNS, Path::new(DISCARD))?.start()?;
    let mut deadline = Instant::now() + STOP;
    let mut first_finished = None;
    let mut times = Vec::new();
    loop {
        match running.next(deadline)? {
            Event::Line(line) => {
                let Some(millis) = engine.run_time(&line) else { continue };
                times.push(millis);
                deadline = Instant::now() + STOP;
                let elapsed = first_finished.get_or_insert_with(Instant::now).elapsed();
                if elapsed >= STOP || (elapsed >= engine.warm_period() && times.len() >= MIN_WARM_RUNS) {
                    break;
                }
            }
            Event::Finished(_) if times.len() == MAX_WARM_RUNS => break,
            Event::Finished(_) => return Err(format!("{MAX_WARM_RUNS} runs printed {} times", times.len()).into()),
            Event::Overdue => return Ok(Time::Stopped),
        }
    }
    let warm_up = times.len() * 2 / 3;
    Ok(median(&mut times[warm_up..]))
}

/// The median wall time of processes that each run the query once.
pub fn whole_process(engine: &dyn Engine, query: &str) -> Result<Time> {
    let mut times = Vec::new();
    for _ in 0..PROCESS_RUNS {
        let Some(elapsed) = engine.query(query, Path::new(DISCARD)).time(STOP)? else { return Ok(Time::Stopped) };
        times.push(Time::of(elapsed).at_least());
    }
    Ok(median(&mut times))
}

/// `millis` is not empty.
fn median(millis: &mut [f64]) -> Time {
    millis.sort_by(f64::total_cmp);
    Time::Millis(millis[(millis.len() - 1) / 2].midpoint(millis[millis.len() / 2]))
}

#[cfg(test)]
mod tests {
    use std::path::PathBuf;

    use super::*;

    /// Prints its query as the answer. Its runs get faster by the millisecond, down to 5.
    struct Echo {
        serializes_every_run: bool,
    }

    impl Engine for Echo {
        fn name(&self) -> &'static str {
            "echo"
        }

        fn version(&self) -> Result<String> {
            Ok("echo".into())
        }

        fn store(&self) -> PathBuf {
            PathBuf::new()
        }

        fn load(&self, _: &Path) -> Job {
            Job::new("true")
        }

        fn query(&self, query: &str, output: &Path) -> Job {
            Job::new("echo").arg(query).stdout(output)
        }

        fn ends_last_item(&self) -> bool {
            true
        }

        fn repeat(&self, query: &str, runs: usize, output: &Path) -> Result<Job> {
            let answers = if self.serializes_every_run { runs } else { 1 };
            let script = format!(
                "i=0; while [ $i -lt {runs} ]; do
                   [ $i -lt {answers} ] && echo {query}; echo $((i < 6 ? 11 - i : 5)) >&2; i=$((i + 1))
                 done"
            );
            Ok(Job::new("sh").args(["-c", &script]).stdout(output))
        }

        fn run_time(&self, line: &str) -> Option<f64> {
            line.parse().ok()
        }

        fn warm_period(&self) -> Duration {
            Duration::ZERO
        }
    }

    fn warm_time(engine: &Echo) -> Result<Time> {
        let scratch = tempfile::tempdir()?;
        let first = first_run(engine, "x", scratch.path())?.unwrap();
        warm(engine, "x", &first, scratch.path())
    }

    #[test]
    fn the_warm_up_is_left_out() {
        assert_eq!(warm_time(&Echo { serializes_every_run: true }).unwrap(), Time::Millis(5.0));
    }

    #[test]
    fn an_engine_that_serializes_once_is_refused() {
        let error = warm_time(&Echo { serializes_every_run: false }).unwrap_err();
        assert!(error.to_string().contains("did not write the answer twice"));
    }

    #[test]
    fn medians() {
        assert_eq!(median(&mut [9.0, 1.0, 2.0]), Time::Millis(2.0));
        assert_eq!(median(&mut [9.0, 1.0, 2.0, 4.0]), Time::Millis(3.0));
    }
}
