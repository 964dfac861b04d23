//! Runs a query across two workers, on a store in S3.
//!
//! `cargo run --example workers` needs no account: it starts the S3 server and the workers on loopback, and prints each
//! command that it runs.

use std::error::Error;
use std::fmt::Write;
use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::process::Command;

use xq_benchmarks::worker::WorkerProcess;
use xq_s3_server::{BUCKET, Server};

const QUERY: &str = "for $item in //item[.//keyword] group by $place := string($item/location) \
                     order by count($item) descending, $place return concat($place, ': ', count($item))";

fn run() -> Result<String, Box<dyn Error>> {
    let (program, server, folder) = (xq_benchmarks::cargo::xqdf_beside()?, Server::start()?, tempfile::tempdir()?);
    let (store, token) = (format!("s3://{BUCKET}/auction.store"), format!("{:x}", RandomState::new().hash_one(0)));
    let xqdf = |arguments: &[&str]| {
        let mut command = Command::new(&program);
        command.args(arguments).current_dir(&folder).envs(server.environment()).env("XQDF_TOKEN", &token);
        command
    };
    let shown = |arguments: &[&str]| -> Result<String, Box<dyn Error>> {
        let quoted = |word: &&str| {
            if word.contains([' ', '[']) { format!("\"{}\"", word.replace('$', "\\$")) } else { (*word).into() }
        };
        let (line, output) = (Vec::from_iter(arguments.iter().map(quoted)).join(" "), xqdf(arguments).output()?);
        let text = format!("$ xqdf {line}\n{}\n", String::from_utf8([output.stdout, output.stderr].concat())?);
        if output.status.success() { Ok(text) } else { Err(text.into()) }
    };

    // Work is shared out by segment, so a store as small as this one needs small segments.
    xq_benchmarks::generate::xmark(&mut File::create(folder.path().join("auction.xml"))?, 1_000_000, 1)?;
    let mut report = shown(&["shred", "auction.xml", "-o", &store, "--segment-rows", "2000"])?;

    let start = || WorkerProcess::start(&mut xqdf(&["worker", "--allow", &store]));
    let workers = [start()?, start()?];
    for worker in &workers {
        writeln!(report, "$ xqdf worker --allow {store} --listen {} &\n", worker.address)?;
    }
    let (query, workers) = (format!("subsequence({QUERY}, 1, 3)"), WorkerProcess::list(&workers));
    report += &shown(&["query", &query, &store, "--workers", &workers, "--timing"])?;
    Ok(report + &shown(&["explain", "--stage", "physical", "//item[.//keyword]", &store, "--workers", &workers])?)
}

fn main() -> Result<(), Box<dyn Error>> {
    print!("{}", run()?);
    Ok(())
}

#[test]
fn both_workers_read_a_part() {
    let report = run().unwrap();
    let activity = xq_benchmarks::worker::activity(&report);
    assert!(activity.len() == 2 && activity.as_flattened().iter().all(|&count| count > 0), "{report}");
    assert!(report.contains("\nUnited States: ") && report.contains("Stage 1"), "{report}");
}
