//! A process that is told at its start to repeat one query more often than needed, and is ended when there is enough.

use std::time::{Duration, Instant};

use crate::Result;
use crate::job::{Event, Job};

/// How many runs to ask for.
pub const RUNS: usize = 20_000;

/// BaseX reads the commands for all runs before the first.
const START: Duration = Duration::from_secs(20);

/// See [`super::Engine::repeat`]. The job comes with the runs that were asked of it. `run_time` finds the milliseconds in a line that ends a run.
pub fn follow(
    (job, asked): (Job, usize),
    stop: Duration,
    run_time: fn(&str) -> Option<f64>,
    again: &mut dyn FnMut(f64) -> bool,
) -> Result<bool> {
    let mut running = job.start()?;
    let mut deadline = Instant::now() + START + stop;
    let mut runs = 0;
    loop {
        match running.next(deadline)? {
            Event::Line(line) => {
                let Some(millis) = run_time(&line) else { continue };
                if !again(millis) {
                    return Ok(true);
                }
                runs += 1;
                deadline = Instant::now() + stop;
            }
            Event::Finished(_) if runs == asked => return Ok(true),
            Event::Finished(_) => return Err(format!("{asked} runs printed {runs} times").into()),
            Event::Overdue => return Ok(false),
        }
    }
}

/// Reads a time with any number of decimals. One that was rounded to zero counts as the most that it can have been,
/// which keeps ratios finite.
pub fn printed_millis(number: &str) -> Option<f64> {
    let decimals = number.split_once('.').map_or(0, |(_, decimals)| decimals.len());
    let millis: f64 = number.parse().ok()?;
    Some(if millis == 0.0 { 0.5 / 10_f64.powi(decimals.try_into().ok()?) } else { millis })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::STOP;

    fn times(script: &str) -> Result<Vec<f64>> {
        let mut times = Vec::new();
        follow((Job::new("sh").args(["-c", script]), RUNS), STOP, |line| line.parse().ok(), &mut |millis| {
            times.push(millis);
            times.len() < 2
        })?;
        Ok(times)
    }

    #[test]
    fn printed_times_are_never_zero() {
        let times = ["12.3", "0.0421", "7", "0.00", "soon"].map(printed_millis);
        assert_eq!(times, [Some(12.3), Some(0.0421), Some(7.0), Some(0.005), None]);
    }

    #[test]
    fn a_fast_query_may_use_up_its_runs() {
        let job = Job::new("seq").arg(RUNS.to_string());
        assert!(follow((job, RUNS), STOP, printed_millis, &mut |_| true).unwrap());
    }

    #[test]
    fn the_process_is_ended_but_may_not_end_early() {
        assert_eq!(times("echo 7; echo noise; echo 5; sleep 600").unwrap(), [7.0, 5.0]);
        assert_eq!(times("echo 7").unwrap_err().to_string(), "20000 runs printed 1 times");
    }
}
