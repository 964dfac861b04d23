//! A peer's process that runs one query after another, so that it reads the document only once.

use std::cell::RefCell;
use std::time::{Duration, Instant};

use super::time::{LOAD_STOP, STOP, Time};
use crate::Result;
use crate::job::{Event, Job, Running};

/// The milliseconds in a line that ends a run.
type RunTime = fn(&str) -> Option<f64>;

/// A request is one line on the process's standard input. After a stop or a failure, the next one gets a new process.
pub struct Session {
    /// A request with no work in it. Its reply shows that the process has started and has the document.
    greeting: String,
    run_time: RunTime,
    pub stop: Duration,
    running: RefCell<Option<Running>>,
}

impl Session {
    pub fn new(greeting: String, run_time: RunTime) -> Self {
        Self { greeting, run_time, stop: STOP, running: RefCell::new(None) }
    }

    pub fn run(&self, job: impl Fn() -> Job, request: &str) -> Result<Time> {
        let mut running = match self.running.take() {
            Some(running) => running,
            None => {
                let mut running = job().with_input().start()?;
                self.ask(&mut running, &self.greeting, LOAD_STOP)?.ok_or("the process did not start within an hour")?;
                running
            }
        };
        let Some(millis) = self.ask(&mut running, request, self.stop)? else { return Ok(Time::Stopped) };
        self.running.replace(Some(running));
        Ok(Time::Millis(millis))
    }

    /// See [`super::Engine::repeat`].
    pub fn repeat(&self, job: impl Fn() -> Job, request: &str, again: &mut dyn FnMut(f64) -> bool) -> Result<bool> {
        while let Time::Millis(millis) = self.run(&job, request)? {
            if !again(millis) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn ask(&self, running: &mut Running, request: &str, limit: Duration) -> Result<Option<f64>> {
        let deadline = Instant::now() + limit;
        running.send(request)?;
        loop {
            match running.next(deadline)? {
                Event::Line(line) => {
                    if let Some(millis) = (self.run_time)(&line) {
                        return Ok(Some(millis));
                    }
                }
                Event::Finished(_) => return Err("the process ended without running the query".into()),
                Event::Overdue => return Ok(None),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Runs each request as a command, and replies with the number of requests so far.
    fn counter() -> Job {
        Job::new("sh").args(["-c", "n=0; while read request; do eval \"$request\"; n=$((n + 1)); echo $n; done"])
    }

    fn session() -> Session {
        Session::new("true".into(), |line| line.parse().ok())
    }

    #[test]
    fn queries_share_a_process_until_one_is_stopped() {
        let mut session = session();
        assert_eq!(session.run(counter, "true").unwrap(), Time::Millis(2.0));
        assert_eq!(session.run(counter, "echo noise").unwrap(), Time::Millis(3.0));
        session.stop = Duration::from_millis(20);
        assert!(!session.repeat(counter, "sleep 600", &mut |_| true).unwrap());
        session.stop = STOP;
        assert_eq!(session.run(counter, "true").unwrap(), Time::Millis(2.0));
    }

    #[test]
    fn a_failure_is_not_taken_for_a_stop() {
        let error = session().run(counter, "echo broken; exit 3").unwrap_err().to_string();
        assert!(error.contains("broken"), "{error}");
    }
}
