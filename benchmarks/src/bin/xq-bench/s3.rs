//! What queries fetch from a store on S3, as its server sees it.

use std::fmt::{self, Display, Formatter};
use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Args;
use xq_s3_server::{BUCKET, Fate, Server, round_trips};

use crate::job::Job;
use crate::markdown::{grouped, table};
use crate::measure::LOAD_STOP;
use crate::{Result, setup, suite};

const DELAY: Duration = Duration::from_millis(30);

#[derive(Args)]
pub struct Options {
    /// An XMark document, plain or .xz
    xmark_file: PathBuf,
    #[command(flatten)]
    binary: setup::Binary,
    /// Only these queries, with commas between them
    #[arg(long, value_delimiter = ',')]
    queries: Vec<String>,
}

struct Results {
    store_bytes: u64,
    rows: Vec<Vec<String>>,
}

pub fn run(options: &Options) -> Result<()> {
    let (folder, server, queries) = (tempfile::tempdir()?, Server::start()?, suite::load(&options.queries)?);
    let (xml, local) = (setup::place_document(&options.xmark_file, folder.path())?, folder.path().join("store"));
    let program = options.binary.path()?;
    let xqdf = || server.environment().into_iter().fold(Job::new(&program), |job, (name, value)| job.env(name, value));
    let finish =
        |job: Job| -> Result<Duration> { Ok(job.time(LOAD_STOP)?.ok_or("a process did not end within an hour")?) };
    let remote = PathBuf::from(format!("s3://{BUCKET}/store"));
    for store in [&local, &remote] {
        finish(xqdf().arg("shred").arg(&xml).arg("-o").arg(store))?;
    }
    let mut results = Results { store_bytes: setup::bytes_below(&server.file("store"))?, rows: Vec::new() };
    server.plan(|_| Fate::Delayed(DELAY));
    for query in queries {
        eprintln!("{}", query.name);
        server.take_log();
        let answer = |store: &Path| -> Result<_> {
            let output = folder.path().join("answer");
            let time = finish(xqdf().args(["query", &query.text]).arg(store).stdout(&output))?;
            Ok((fs::read(output)?, time.as_millis() as u64))
        };
        let ((expected, local_millis), (found, millis)) = (answer(&local)?, answer(&remote)?);
        if found != expected {
            return Err(format!("{}: the answers from S3 and from local disk differ", query.name).into());
        }
        let log = server.take_log();
        let bytes: u64 = log.iter().map(|request| request.bytes).sum();
        let share = format!("{:.2}", 100.0 * bytes as f64 / results.store_bytes as f64);
        let [requests, trips, kilobytes, millis, local_millis] =
            [log.len() as u64, round_trips(&log) as u64, bytes / 1000, millis, local_millis].map(grouped);
        results.rows.push(vec![format!("`{}`", query.name), requests, trips, kilobytes, share, millis, local_millis]);
    }
    Ok(write!(io::stdout(), "{results}")?)
}

impl Display for Results {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        writeln!(f, "- Hardware: {}", setup::hardware())?;
        let note = format!(
            "Each query is a new process on a store of {} bytes, and gives the answer of a local store. The server adds \
             {} ms to each request. Round trips are the most requests of which each began after the one before was answered.",
            grouped(self.store_bytes),
            DELAY.as_millis()
        );
        let header = ["query", "requests", "round trips", "kB", "% of store", "S3 (ms)", "local (ms)"];
        table(f, "Queries on S3", &note, &header, self.rows.clone())
    }
}
