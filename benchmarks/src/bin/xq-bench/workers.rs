//! What workers read and send. It counts bytes: processes on one machine cannot show a speed-up.

use std::fmt::{self, Display, Formatter};
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use clap::Args;
use xq_benchmarks::generate;
use xq_benchmarks::worker::{WorkerProcess, activity};

use crate::markdown::{grouped, megabytes, table};
use crate::{Result, parse_size, setup, suite};

const COUNTS: [usize; 3] = [1, 2, 4];

/// The result of the first three is the same at any scale. That of the others grows with it.
const SELECTIONS: [&str; 5] = [
    r#"/site/people/person[@id = "person0"]/name"#,
    r#"//item[@id = "item7"]//text"#,
    r#"//open_auction[@id = "open_auction5"]/bidder[increase > 0]/date"#,
    "//closed_auction[price > 500]//keyword",
    "//closed_auction[price > 50]//keyword",
];

#[derive(Args)]
pub struct Options {
    /// The size of the document. The selections also run on one of a tenth of it
    #[arg(long, default_value_t = 10 * setup::PAPER_DOCUMENT_BYTES, value_parser = parse_size)]
    size: u64,
    #[command(flatten)]
    binary: setup::Binary,
    /// Run only these queries, such as Q2,XMark-Q9
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    queries: Vec<String>,
}

struct Store {
    program: PathBuf,
    folder: PathBuf,
    description: String,
}

/// One query on workers that have just started.
struct Outcome {
    /// For each worker: the nodes that it scanned, and the bytes that it read and sent.
    workers: Vec<[u64; 3]>,
    peak_bytes: u64,
    millis: u64,
}

struct Results {
    stores: [String; 2],
    queries: Vec<Vec<String>>,
    selections: Vec<Vec<String>>,
}

impl Store {
    fn new(program: &Path, folder: PathBuf, size: u64) -> Result<Self> {
        fs::create_dir(&folder)?;
        let bytes = setup::write_document(&folder.join(setup::DOCUMENT), |file| generate::xmark(file, size, 1))?;
        let mut store = Self { program: program.to_owned(), folder, description: String::new() };
        let (_, millis) = store.finish(&["shred", setup::DOCUMENT, "-o", "store"])?;
        let part = |name: &str| setup::bytes_below(&store.folder.join("store").join(name));
        store.description = format!(
            "{} MB of XML, shredded in {} ms into {} files of {} MB and a manifest of {} bytes",
            megabytes(bytes),
            grouped(millis),
            store.folder.join("store/nodes").read_dir()?.count(),
            megabytes(part("nodes")?),
            grouped(part("manifest")?)
        );
        Ok(store)
    }

    fn xqdf(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(&self.program);
        command.args(arguments).current_dir(&self.folder).env("XQDF_TOKEN", "a-dummy-token");
        command
    }

    /// Returns its standard error and its milliseconds. Its result is in the file `answer`.
    fn finish(&self, arguments: &[&str]) -> Result<(String, u64)> {
        let start = Instant::now();
        let output = self.xqdf(arguments).stdout(File::create(self.folder.join("answer"))?).output()?;
        let report = String::from_utf8_lossy(&output.stderr).into_owned();
        if output.status.success() { Ok((report, start.elapsed().as_millis() as u64)) } else { Err(report.into()) }
    }

    /// The answer of one process, and its milliseconds.
    fn alone(&self, query: &str) -> Result<(Vec<u8>, u64)> {
        let (_, millis) = self.finish(&["query", query, "store", "-0"])?;
        Ok((fs::read(self.folder.join("answer"))?, millis))
    }

    fn on_workers(&self, query: &str, count: usize, expected: &[u8]) -> Result<Outcome> {
        let start = |_| WorkerProcess::start(&mut self.xqdf(&["worker", "--allow", "store"]));
        let workers = (0..count).map(start).collect::<io::Result<Vec<_>>>()?;
        let list = WorkerProcess::list(&workers);
        let (report, millis) = self.finish(&["query", query, "store", "-0", "--timing", "--workers", &list])?;
        if fs::read(self.folder.join("answer"))? != expected {
            return Err(format!("{count} workers and one process differ in {query}").into());
        }
        let peak_bytes = workers.iter().filter_map(peak_bytes).max().unwrap_or(0);
        Ok(Outcome { workers: activity(&report), peak_bytes, millis })
    }
}

fn peak_bytes(worker: &WorkerProcess) -> Option<u64> {
    let status = fs::read_to_string(format!("/proc/{}/status", worker.child.id())).ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    line.trim().strip_suffix(" kB")?.parse::<u64>().ok().map(|kibibytes| kibibytes * 1024)
}

impl Outcome {
    fn sent(&self) -> u64 {
        self.workers.iter().map(|[.., sent]| sent).sum()
    }

    fn read(&self) -> String {
        Vec::from_iter(self.workers.iter().map(|[_, read, _]| format!("{:.1}", *read as f64 / 1e6))).join(" + ")
    }
}

pub fn run(options: &Options) -> Result<()> {
    let (scratch, program) = (setup::scratch()?, options.binary.path()?);
    let store = |name, size| Store::new(&program, scratch.path().join(name), size);
    let (small, large) = (store("small", options.size / 10)?, store("large", options.size)?);
    let (mut queries, mut selections) = (Vec::new(), Vec::new());
    for query in suite::load(&options.queries)?.into_iter().filter(|query| suite::is_judged(&query.name)) {
        eprintln!("{}", query.name);
        let (expected, millis) = large.alone(&query.text)?;
        let mut row = vec![query.name];
        for count in COUNTS {
            let outcome = large.on_workers(&query.text, count, &expected)?;
            row.extend([outcome.read(), grouped(outcome.sent() / 1000)]);
            if Some(&count) == COUNTS.last() {
                row.extend([
                    megabytes(outcome.peak_bytes),
                    format!("{} / {}", grouped(outcome.millis), grouped(millis)),
                ]);
            }
        }
        queries.push(row);
    }
    for query in SELECTIONS {
        let mut row = vec![format!("`{query}`")];
        for store in [&small, &large] {
            let (expected, _) = store.alone(query)?;
            let items = expected.iter().filter(|&&byte| byte == 0).count() as u64;
            row.extend([items, store.on_workers(query, 4, &expected)?.sent()].map(grouped));
        }
        selections.push(row);
    }
    Ok(write!(io::stdout(), "{}", Results { stores: [small.description, large.description], queries, selections })?)
}

impl Display for Results {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let [small, large] = &self.stores;
        writeln!(f, "- Hardware: {}\n- Large: {large}\n- Small: {small}", setup::hardware())?;
        let note = "The large store, on workers with empty caches. Each answer is that of one process. Read is the MB that each \
                    worker reads, and sent the kB of rows that all send to each other and to the client.";
        let mut header = vec!["query".to_owned()];
        header.extend(COUNTS.iter().flat_map(|count| [format!("{count}: read"), format!("{count}: sent")]));
        header.extend(["4: largest peak (MB)", "4 / none (ms)"].map(String::from));
        table(f, "1, 2 and 4 workers", note, &Vec::from_iter(header.iter().map(String::as_str)), self.queries.clone())?;
        let header = ["query", "small: items", "bytes sent", "large: items", "bytes sent"];
        table(f, "Paths with a selection", "On four workers.", &header, self.selections.clone())
    }
}
