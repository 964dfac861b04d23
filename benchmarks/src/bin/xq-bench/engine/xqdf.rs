//! Our engine, through its command line.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use super::time::{STOP, Time};
use super::{DISCARD, Engine, Stored, series};
use crate::Result;
use crate::job::Job;

#[derive(Clone)]
pub struct Xqdf {
    program: PathBuf,
    store: PathBuf,
    stacked: bool,
    takes_sql: bool,
    is_prepared: bool,
    is_relational_only: bool,
    /// XML files to query in place of the store.
    files: Vec<PathBuf>,
}

impl Xqdf {
    pub fn new(program: PathBuf, scratch: &Path) -> Self {
        Self {
            program,
            store: scratch.join("xqdf-store"),
            stacked: false,
            takes_sql: false,
            is_prepared: false,
            is_relational_only: true,
            files: Vec::new(),
        }
    }

    /// The same program and store, without join graph isolation.
    pub fn stacked(&self) -> Self {
        Self { stacked: true, ..self.clone() }
    }

    /// The same program and store, for queries in SQL.
    pub fn sql(&self) -> Self {
        Self { takes_sql: true, ..self.clone() }
    }

    /// The same program and store, which compiles a query once for a whole series.
    pub fn prepared(&self) -> Self {
        Self { is_prepared: true, ..self.clone() }
    }

    /// The same program and store, which may hand nodes to the evaluator.
    pub fn with_evaluator(&self) -> Self {
        Self { is_relational_only: false, ..self.clone() }
    }

    /// Whether any of the query runs in the evaluator.
    pub fn evaluates(&self, query: &str) -> Result<bool> {
        let plan =
            Command::new(&self.program).args(["explain", "--stage", "isolated", query]).arg(&self.store).output()?;
        if !plan.status.success() {
            return Err(String::from_utf8_lossy(&plan.stderr).into());
        }
        Ok(String::from_utf8_lossy(&plan.stdout).contains("EVALUATOR"))
    }

    /// The same program on XML files, whose DTDs may lie in other folders.
    pub fn on_files(&self, files: &[PathBuf]) -> Self {
        Self { files: files.to_vec(), ..self.clone() }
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

    fn answer(&self, query: &str, output: &Path) -> Result<Time> {
        Time::of_job(self.query(query, output))
    }

    fn ends_last_item(&self) -> bool {
        true
    }

    fn repeat(&self, query: &str, again: &mut dyn FnMut(f64) -> bool) -> Result<bool> {
        series::follow((self.runs(query, series::RUNS, Path::new(DISCARD))?, series::RUNS), STOP, run_time, again)
    }

    fn warm_period(&self) -> Duration {
        Duration::from_secs(2)
    }

    fn stored(&self) -> Option<&dyn Stored> {
        Some(self)
    }
}

impl Stored for Xqdf {
    fn store(&self) -> PathBuf {
        self.store.clone()
    }

    fn load(&self, xml: &Path) -> Job {
        Job::new(&self.program).arg("shred").arg(xml).arg("-o").arg(&self.store)
    }

    fn query(&self, query: &str, output: &Path) -> Job {
        let job = Job::new(&self.program).args([if self.takes_sql { "sql" } else { "query" }, query]);
        let job =
            if self.files.is_empty() { job.arg(&self.store) } else { job.args(&self.files).arg("--external-entities") };
        let job = job.args((self.is_relational_only && !self.takes_sql).then_some("--relational-only"));
        if self.stacked { job.args(["--plan", "stacked"]) } else { job }.stdout(output)
    }

    fn runs(&self, query: &str, runs: usize, output: &Path) -> Result<Job> {
        Ok(self
            .query(query, output)
            .args(["--repeat", &runs.to_string(), "--timing"])
            .args(self.is_prepared.then_some("--prepared")))
    }
}

fn run_time(line: &str) -> Option<f64> {
    series::printed_millis(line.strip_prefix("time: ")?.split_once(" ms")?.0)
}
