//! Saxon-HE, through its Python package `saxonche`. It keeps no store: one process holds the parsed document.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde_json::json;

use super::session::Session;
use super::time::{STOP, Time};
use super::{DISCARD, Engine, Stored};
use crate::Result;
use crate::job::{Event, Job};

const SCRIPT: &str = include_str!("saxon.py");

pub struct Saxon {
    document: PathBuf,
    script: PathBuf,
    session: Session,
}

impl Saxon {
    /// The document is parsed when the first query is asked, outside that query's time.
    pub fn new(document: &Path, scratch: &Path) -> Result<Self> {
        let script = scratch.join("serve_saxon.py");
        std::fs::write(&script, SCRIPT)?;
        let run_time = |line: &str| line.strip_prefix("time: ")?.strip_suffix(" ms")?.parse().ok();
        let session = Session::new(request("()", Path::new(DISCARD)), run_time);
        Ok(Self { document: document.to_owned(), script, session })
    }

    /// With these files in this order as `collection()`, and with runs given up after `stop`.
    pub fn of_files(files: &[PathBuf], stop: Duration, scratch: &Path) -> Result<Self> {
        let list = scratch.join("documents.json");
        std::fs::write(&list, json!(files).to_string())?;
        let mut saxon = Self::new(&list, scratch)?;
        saxon.session.stop = stop;
        Ok(saxon)
    }

    fn job(&self) -> Job {
        Job::new("python3").arg(&self.script)
    }
}

fn request(query: &str, output: &Path) -> String {
    json!({ "query": query, "output": output.to_string_lossy() }).to_string()
}

impl Engine for Saxon {
    fn name(&self) -> &'static str {
        "Saxon"
    }

    fn version(&self) -> Result<String> {
        let mut running = self.job().start()?;
        let deadline = Instant::now() + STOP;
        let mut version = None;
        while let Event::Line(line) = running.next(deadline)? {
            version = version.or(line.strip_prefix("version: ").map(String::from));
        }
        Ok(version.ok_or("Saxon did not print its version")?)
    }

    fn answer(&self, query: &str, output: &Path) -> Result<Time> {
        // Saxon may leave the file untouched where the result is empty.
        std::fs::write(output, "")?;
        self.session.run(|| self.job().arg(&self.document), &request(query, output))
    }

    fn ends_last_item(&self) -> bool {
        false
    }

    fn repeat(&self, query: &str, again: &mut dyn FnMut(f64) -> bool) -> Result<bool> {
        self.session.repeat(|| self.job().arg(&self.document), &request(query, Path::new(DISCARD)), again)
    }

    /// The package is compiled ahead of time, so there is no JIT compiler to wait for.
    fn warm_period(&self) -> Duration {
        Duration::from_secs(1)
    }

    fn stored(&self) -> Option<&dyn Stored> {
        None
    }
}
