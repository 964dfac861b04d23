//! DuckDB runs the printed SQL over a store's Parquet files, and finds the query's items.
//!
//! It needs Python with the package `duckdb`. Without that the test is skipped, except in CI.

use std::io::Write;
use std::process::{Command, Stdio};

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use xq_benchmarks::queries::XMARK;
use xq_datafusion::datafusion::prelude::SessionContext;
use xq_datafusion::{Loader, Query, Stage};

use crate::engines::{evaluated, forest};
use crate::{random_query, random_xml};

/// Reads a store's path and its queries, separated by NUL, and prints each result's `pre` on a line.
const SCRIPT: &str = "
import duckdb, sys
store, *queries = sys.stdin.read().split('\\0')
duckdb.read_parquet(store + '/nodes/*.parquet').create_view('doc')
for query in queries:
    print([row[0] for row in duckdb.sql(query).fetchall()])
";

async fn check(texts: &[(String, String)], queries: Vec<String>) {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name).to_str().unwrap().to_owned();
    texts.iter().for_each(|(name, text)| std::fs::write(path(name), text).unwrap());
    let documents =
        Loader::new().segment_rows(25).shred(texts.iter().map(|(name, _)| path(name)), path("s")).unwrap().documents;
    let forest = forest(texts.iter().map(|(name, text)| (name.as_str(), text.as_str())));

    let (mut input, mut expected) = (path("s"), Vec::new());
    for query in queries {
        let sql = Query::new(&query).explain(&SessionContext::new(), &documents, Stage::Sql).await.unwrap();
        // SQL has no form for XQuery's error, nor for its NaN.
        if let Some(nodes) = evaluated(&query, &forest).ok().filter(|_| !sql.contains("non-numbers")) {
            input += &format!("\0{sql}");
            expected.push((format!("{nodes:?}"), query));
        }
    }
    let mut python =
        Command::new("python3").args(["-c", SCRIPT]).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    python.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    let output = String::from_utf8(python.wait_with_output().unwrap().stdout).unwrap();
    assert_eq!(output.lines().count(), expected.len());
    for (found, (nodes, query)) in output.lines().zip(expected) {
        assert_eq!(found, nodes, "{query}\n{texts:#?}");
    }
}

#[tokio::test]
async fn duckdb_finds_the_same_items() {
    let probe = Command::new("python3").args(["-c", "import duckdb"]).output();
    if !probe.is_ok_and(|output| output.status.success()) {
        assert!(std::env::var_os("CI").is_none(), "CI must install duckdb");
        return println!("skipped: Python has no duckdb");
    }
    let sample = [("auction.xml".to_owned(), include_str!("../../examples/auction.xml").to_owned())];
    check(&sample, XMARK.iter().map(|query| query.text.to_owned()).collect()).await;
    for seed in 0..5 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let texts = random_xml::documents(&mut random);
        check(&texts, (0..40).map(|_| random_query::query(&mut random, texts.len(), 3)).collect()).await;
    }
}
