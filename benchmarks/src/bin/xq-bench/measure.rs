//! How an engine is timed. The method is the same for all engines.

use std::fs;
use std::path::Path;
use std::time::{Duration, Instant};

use crate::Result;
use crate::answer::Answer;
use crate::engine::{DISCARD, Engine, Stored};
pub use crate::engine::{LOAD_STOP, STOP, Time};
use crate::job::Job;

pub const PROCESS_RUNS: usize = 5;
/// So many processes are enough where each takes over a second.
pub const SLOW_PROCESS_RUNS: usize = 3;
pub const LOAD_RUNS: usize = 3;

const MIN_WARM_RUNS: usize = 9;
/// A series ends with fewer runs once it has taken this many of its periods.
const MAX_PERIODS: u32 = 2;

/// The geometric mean of the speed-ups of the first time over the second, in the pairs where both finished.
pub fn mean_speedup(pairs: impl Iterator<Item = (Time, Time)>) -> Option<f64> {
    let logarithms: Vec<_> = pairs.filter_map(|(ours, theirs)| ours.speedup(theirs)).map(f64::ln).collect();
    (!logarithms.is_empty()).then(|| (logarithms.iter().sum::<f64>() / logarithms.len() as f64).exp())
}

/// Our time, and that of the faster peer.
pub fn against_faster_peer(times: &[Time]) -> (Time, Time) {
    (times[0], Time::fastest(&times[1..]))
}

pub struct Load {
    pub time: Time,
    pub peak_bytes: u64,
    pub store_bytes: u64,
}

impl Load {
    /// The store's size as a share of the XML's.
    pub fn percent_of(&self, xml_bytes: u64) -> f64 {
        100.0 * self.store_bytes as f64 / xml_bytes as f64
    }
}

/// Loads the document `runs` times and keeps the last store.
pub fn load(engine: &dyn Stored, xml: &Path, runs: usize, scratch: &Path) -> Result<Load> {
    let Usage { time, peak_bytes } = usage(runs, scratch, |run| {
        if run > 0 {
            fs::remove_dir_all(engine.store())?;
        }
        Ok(engine.load(xml))
    })?;
    let store_bytes =
        crate::setup::bytes_below(&engine.store()).map_err(|error| format!("cannot read the store: {error}"))?;
    Ok(Load { time, peak_bytes, store_bytes })
}

/// The median time of some processes, and their highest peak of memory.
pub struct Usage {
    pub time: Time,
    pub peak_bytes: u64,
}

pub fn usage(runs: usize, scratch: &Path, job_of_run: impl Fn(usize) -> Result<Job>) -> Result<Usage> {
    let mut times = Vec::new();
    let mut peak_bytes = 0;
    for run in 0..runs {
        let once = usage_once(job_of_run(run)?, LOAD_STOP, scratch)?.ok_or("the process did not end within an hour")?;
        times.push(once.time.at_least());
        peak_bytes = peak_bytes.max(once.peak_bytes);
    }
    Ok(Usage { time: median(&mut times), peak_bytes })
}

/// `None` if the job was stopped at `limit`.
pub fn usage_once(job: Job, limit: Duration, scratch: &Path) -> Result<Option<Usage>> {
    let job = job.under(Job::new("/usr/bin/time").args(["--quiet", "-f", "%M", "-o"]).arg(scratch.join("peak")));
    let Some(elapsed) = job.time(limit)? else { return Ok(None) };
    Ok(Some(Usage { time: Time::of(elapsed), peak_bytes: last_peak(scratch)? }))
}

/// What a job writes to standard output.
pub fn printed(job: Job, scratch: &Path) -> Result<String> {
    let file = scratch.join("printed");
    job.stdout(&file).time(LOAD_STOP)?.ok_or("a process did not end within an hour")?;
    Ok(fs::read_to_string(file)?)
}

/// The peak of the last job of [`usage_once`], also if that failed.
pub fn last_peak(scratch: &Path) -> Result<u64> {
    Ok(1024 * fs::read_to_string(scratch.join("peak"))?.trim().parse::<u64>()?)
}

/// One run of a query whose output is kept.
pub struct FirstRun {
    pub time: Time,
    pub answer: Answer,
    output: String,
}

impl FirstRun {
    pub fn is_empty(&self) -> bool {
        self.output.is_empty()
    }

    pub fn sorted_lines(&self) -> Vec<String> {
        let mut lines = Vec::from_iter(self.output.lines().map(String::from));
        lines.sort();
        lines
    }
}

/// `None` if the run was stopped.
pub fn first_run(engine: &dyn Engine, query: &str, scratch: &Path) -> Result<Option<FirstRun>> {
    let file = scratch.join("answer");
    let time @ Time::Millis(_) = engine.answer(query, &file)? else { return Ok(None) };
    let output = fs::read_to_string(&file)?;
    let ending = if engine.ends_last_item() || output.is_empty() { "" } else { "\n" };
    Ok(Some(FirstRun { time, answer: Answer::new(&format!("{output}{ending}")), output }))
}

/// Proves that an engine that repeats a query serializes the whole answer on every run.
pub fn check_repetition(engine: &dyn Stored, query: &str, first: &FirstRun, scratch: &Path) -> Result<()> {
    let file = scratch.join("answer");
    engine.runs(query, 2, &file)?.time(3 * STOP)?.ok_or("two runs in one process did not end")?;
    if fs::read_to_string(&file)? != first.output.repeat(2) {
        return Err("two runs in one process did not write the answer twice".into());
    }
    Ok(())
}

/// The median of the last third of a series of runs in one process. The rest is the warm-up.
///
/// The series takes the engine's period, or a third of it if it is to be `brief`. A slow query gets few runs, or just one.
pub fn warm(engine: &dyn Engine, query: &str, brief: bool) -> Result<Time> {
    series(engine.warm_period() / if brief { 3 } else { 1 }, |again| engine.repeat(query, again))
}

/// As [`warm`], for anything that repeats as [`Engine::repeat`] does.
pub fn series(period: Duration, repeat: impl FnOnce(&mut dyn FnMut(f64) -> bool) -> Result<bool>) -> Result<Time> {
    let mut started = None;
    let mut times = Vec::new();
    let finished = repeat(&mut |millis| {
        times.push(millis);
        let elapsed = started.get_or_insert_with(Instant::now).elapsed() + Duration::from_secs_f64(times[0] / 1e3);
        !is_enough(times.len(), elapsed, period)
    })?;
    let warm_up = times.len() * 2 / 3;
    Ok(if finished { median(&mut times[warm_up..]) } else { Time::Stopped })
}

fn is_enough(runs: usize, elapsed: Duration, period: Duration) -> bool {
    elapsed >= period * if runs < MIN_WARM_RUNS { MAX_PERIODS } else { 1 }
}

/// The median wall time of processes that each run the query once.
pub fn whole_process(engine: &dyn Stored, query: &str) -> Result<Time> {
    let mut times = Vec::new();
    for _ in 0..PROCESS_RUNS {
        let Some(elapsed) = engine.query(query, Path::new(DISCARD)).time(STOP)? else { return Ok(Time::Stopped) };
        times.push(Time::of(elapsed).at_least());
        if times.len() == SLOW_PROCESS_RUNS && times.iter().all(|&millis| millis > 1e3) {
            break;
        }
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

    /// Prints its query as the answer. It makes nine runs, which get faster by the millisecond, down to 5.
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

        fn answer(&self, query: &str, output: &Path) -> Result<Time> {
            Time::of_job(self.query(query, output))
        }

        fn ends_last_item(&self) -> bool {
            true
        }

        fn repeat(&self, _: &str, again: &mut dyn FnMut(f64) -> bool) -> Result<bool> {
            Ok([11.0, 10.0, 9.0, 8.0, 7.0, 6.0, 5.0, 5.0, 5.0].into_iter().all(again))
        }

        fn warm_period(&self) -> Duration {
            LOAD_STOP
        }

        fn stored(&self) -> Option<&dyn Stored> {
            Some(self)
        }
    }

    impl Stored for Echo {
        fn store(&self) -> PathBuf {
            PathBuf::new()
        }

        fn load(&self, _: &Path) -> Job {
            Job::new("true")
        }

        fn query(&self, query: &str, output: &Path) -> Job {
            Job::new("echo").arg(query).stdout(output)
        }

        fn runs(&self, query: &str, runs: usize, output: &Path) -> Result<Job> {
            Ok(self.query(&vec![query; if self.serializes_every_run { runs } else { 1 }].join("\n"), output))
        }
    }

    #[test]
    fn the_warm_up_is_left_out() {
        assert_eq!(warm(&Echo { serializes_every_run: true }, "x", false).unwrap(), Time::Millis(5.0));
    }

    #[test]
    fn a_slow_query_gets_few_runs() {
        let enough = |runs, elapsed| is_enough(runs, Duration::from_secs(elapsed), Duration::from_secs(4));
        assert!(enough(9, 4) && enough(1, 8));
        assert!(!enough(900, 3) && !enough(8, 7));
    }

    #[test]
    fn an_engine_that_serializes_once_is_refused() {
        let scratch = tempfile::tempdir().unwrap();
        for serializes_every_run in [true, false] {
            let engine = Echo { serializes_every_run };
            let first = first_run(&engine, "x", scratch.path()).unwrap().unwrap();
            assert_eq!(check_repetition(&engine, "x", &first, scratch.path()).is_ok(), serializes_every_run);
        }
    }

    #[test]
    fn medians() {
        assert_eq!(median(&mut [9.0, 1.0, 2.0]), Time::Millis(2.0));
        assert_eq!(median(&mut [9.0, 1.0, 2.0, 4.0]), Time::Millis(3.0));
    }
}
