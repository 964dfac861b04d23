//! BaseX as a standalone program, with its default indexes and with whitespace kept.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::time::{LOAD_STOP, STOP, Time};
use super::{DISCARD, Engine, Stored, series};
use crate::Result;
use crate::answer::ResultSize;
use crate::job::{Event, Job};
use crate::setup::DOCUMENT;

/// The database is named like the document, so that `doc()` opens it. BaseX's working folder holds no such file, so
/// `doc()` cannot fall back to parsing XML.
pub struct BaseX {
    home: PathBuf,
    stop: Duration,
    /// The most runs of a series.
    runs: usize,
}

impl BaseX {
    pub fn new(scratch: &Path) -> Result<Self> {
        let home = scratch.join("basex");
        fs::create_dir(&home)?;
        Ok(Self { home, stop: STOP, runs: series::RUNS })
    }

    /// With a database of these files in this order, and with runs given up after `stop`.
    pub fn of_files(files: &[PathBuf], stop: Duration, scratch: &Path) -> Result<Self> {
        let basex = Self { stop, runs: series::RUNS / 5, ..Self::new(scratch)? };
        let add = |file: &PathBuf| {
            let path = escaped(&file.to_string_lossy());
            format!("<add path=\"{path}\">{path}</add>")
        };
        let options = [("chop", false), ("dtd", true), ("autoflush", false)]
            .map(|(name, on)| format!("<set option='{name}'>{on}</set>"));
        let (options, files) = (options.concat(), String::from_iter(files.iter().map(add)));
        let script = basex.home.join("load.bxs");
        fs::write(
            &script,
            format!("<commands>{options}<create-db name='{DOCUMENT}'/>{files}<optimize-all/></commands>"),
        )?;
        basex.job().arg("-c").arg(script).time(LOAD_STOP)?.ok_or("BaseX did not load the files within an hour")?;
        Ok(basex)
    }

    /// Counts a result's items, and the nodes in their subtrees. `None` if that was stopped.
    pub fn result_size(&self, query: &str) -> Result<Option<ResultSize>> {
        let literal = query.replace('&', "&amp;").replace('"', "&quot;");
        let counting = format!(
            "let $items := xquery:eval(\"{literal}\", map {{ '': . }})
             let $nodes := $items[. instance of node()] ! descendant-or-self::node()
             return (count($items), count($nodes) + count($nodes ! @*))"
        );
        let output = self.home.join("counts");
        if self.query(&counting, &output).time(STOP)?.is_none() {
            return Ok(None);
        }
        let counts = fs::read_to_string(output)?;
        let (items, nodes) = counts.split_once('\n').ok_or_else(|| format!("BaseX gave the counts {counts:?}"))?;
        Ok(Some(ResultSize { items: items.parse()?, nodes: nodes.trim().parse()? }))
    }

    /// Debian's launcher reads the first variable and BaseX's own the second. Both split it at spaces, so the path
    /// that keeps the configuration and the databases out of the user's home is relative.
    fn job(&self) -> Job {
        const HOME: &str = "-Dorg.basex.path=.";
        Job::new("basex").folder(&self.home).env("JAVA_ARGS", HOME).env("BASEX_JVM", HOME)
    }

    fn on_database(&self, output: &Path) -> Job {
        self.job().args(["-c", &format!("OPEN {DOCUMENT}"), "-sindent=no", "-o"]).arg(output)
    }
}

impl Engine for BaseX {
    fn name(&self) -> &'static str {
        "BaseX"
    }

    fn version(&self) -> Result<String> {
        let query = "'BaseX ' || db:system()//version || ' on Java ' || proc:property('java.version') || '&#10;'";
        let mut running = self.job().args(["-q", query]).start()?;
        let deadline = Instant::now() + STOP;
        let mut version = None;
        while let Event::Line(line) = running.next(deadline)? {
            version = version.or(line.starts_with("BaseX ").then_some(line));
        }
        Ok(version.ok_or("BaseX did not print its version")?)
    }

    fn answer(&self, query: &str, output: &Path) -> Result<Time> {
        Ok(self.query(query, output).time(self.stop)?.map_or(Time::Stopped, Time::of))
    }

    fn ends_last_item(&self) -> bool {
        false
    }

    fn repeat(&self, query: &str, again: &mut dyn FnMut(f64) -> bool) -> Result<bool> {
        series::follow((self.runs(query, self.runs, Path::new(DISCARD))?, self.runs), self.stop, run_time, again)
    }

    /// The JIT compiler needs several seconds, the more so where it shares a core with the query.
    fn warm_period(&self) -> Duration {
        Duration::from_secs(9)
    }

    fn stored(&self) -> Option<&dyn Stored> {
        Some(self)
    }
}

impl Stored for BaseX {
    fn store(&self) -> PathBuf {
        self.home.join("data").join(DOCUMENT)
    }

    fn load(&self, xml: &Path) -> Job {
        self.job().args(["-c", "SET CHOP false", "-c", &format!("CREATE DB {DOCUMENT} {}", xml.display())])
    }

    fn query(&self, query: &str, output: &Path) -> Job {
        self.on_database(output).args(["-q", query])
    }

    /// BaseX's own `-r` reports only a mean, cold runs included. A script of single commands gives each run's time.
    fn runs(&self, query: &str, runs: usize, output: &Path) -> Result<Job> {
        let command = format!("<xquery>{}</xquery>", escaped(query));
        let script = self.home.join("repeat.bxs");
        fs::write(&script, format!("<commands>{}</commands>", command.repeat(runs)))?;
        Ok(self.on_database(output).args(["-v", "-c"]).arg(script))
    }
}

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

fn run_time(line: &str) -> Option<f64> {
    series::printed_millis(line.strip_prefix("Query ")?.rsplit_once("executed in ")?.1.split_once(" ms")?.0)
}
