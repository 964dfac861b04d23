//! Our engine, through its command line.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use super::Engine;
use crate::Result;
use crate::job::Job;

#[derive(Clone)]
pub struct Xqdf {
    program: PathBuf,
    store: PathBuf,
    stacked: bool,
}

impl Xqdf {
    pub fn new(program: PathBuf, scratch: &Path) -> Self {
        Self { program, store: scratch.join("xqdf-store"), stacked: false }
    }

    /// The same program and store, without join graph isolation.
    pub fn stacked(&self) -> Self {
        Self { stacked: true, ..self.clone() }
    }
}

impl Engine for Xqdf {
    fn name(&self) -> &'static str {
        if self.stacked { "xqdf --plan stacked" } else { "xqdf" }
    }

    fn version(&self) -> Result<String> {
        let output = Command::new(&self.program).arg("--version").output();
        let output = output.map_err(|error| format!("cannot run {}: {error}", self.program.display()))?;
        let version = String::from_utf8_lossy(&output.stdout);
        Ok(version.lines().next().unwrap_or("xqdf of unknown version").to_owned())
    }

    fn store(&self) -> PathBuf {
        self.store.clone()
    }

    fn load(&self, xml: &Path) -> Job {
        Job::new(&self.program).arg("shred").arg(xml).arg("-o").arg(&self.store)
    }

    fn query(&self, query: &str, output: &Path) -> Job {
        let job = Job::new(&self.program).args(["query", query]).arg(&self.store).arg("--relational-only");
        if self.stacked { job.args(["--plan", "stacked"]) } else { job }.stdout(output)
    }

    fn ends_last_item(&self) -> bool {
        true
    }

    fn repeat(&self, query: &str, runs: usize, output: &Path) -> Result<Job> {
        Ok(self.query(query, output).args(["--repeat", &runs.to_string(), "--timing"]))
    }

    fn run_time(&self, line: &str) -> Option<f64> {
        line.strip_prefix("time: ")?.split_once(" ms")?.0.parse().ok()
    }

    fn warm_period(&self) -> Duration {
        Duration::from_secs(3)
    }
}
