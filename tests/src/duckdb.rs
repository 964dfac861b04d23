//! DuckDB runs the printed SQL over a store's Parquet files, and finds the query's items. It also answers random SQL.
//!
//! It needs Python with the package `duckdb`. Without that the test is skipped, except in CI.

use std::io::Write;
use std::process::{Command, Stdio};

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use xq_benchmarks::queries::XMARK;
use xq_datafusion::datafusion::arrow::array::AsArray;
use xq_datafusion::datafusion::arrow::compute::cast;
use xq_datafusion::datafusion::arrow::datatypes::{DataType, Int64Type};
use xq_datafusion::datafusion::prelude::{SessionConfig, SessionContext};
use xq_datafusion::{Loader, Query, Stage, Table};

use crate::cli::{Folder, python_has};
use crate::engines::{evaluated, forest, tuned_context};
use crate::property::seeds;
use crate::{random_query, random_sql, random_xml};

/// Reads a store's path, a number of columns and queries, separated by NUL, and prints each result on a line. Null is -1.
const SCRIPT: &str = "
import duckdb, sys
store, width, *queries = sys.stdin.read().split('\\0')
duckdb.read_parquet(store + '/nodes/*.parquet').create_view('doc')
for query in queries:
    print([-1 if cell is None else cell for row in duckdb.sql(query).fetchall() for cell in row[:int(width)]])
";

/// `cases` has each statement, its cells and what to say if DuckDB finds others.
fn compare(store: &str, width: usize, cases: Vec<(String, String, String)>) {
    let input = cases.iter().fold(format!("{store}\0{width}"), |input, (sql, ..)| input + "\0" + sql);
    let mut python =
        Command::new("python3").args(["-c", SCRIPT]).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    python.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    let output = String::from_utf8(python.wait_with_output().unwrap().stdout).unwrap();
    assert_eq!(output.lines().count(), cases.len());
    for (found, (_, cells, case)) in output.lines().zip(cases) {
        assert_eq!(found, cells, "{case}");
    }
}

async fn check(texts: &[(String, String)], queries: Vec<String>) {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name).to_str().unwrap().to_owned();
    texts.iter().for_each(|(name, text)| std::fs::write(path(name), text).unwrap());
    let documents =
        Loader::new().segment_rows(25).shred(texts.iter().map(|(name, _)| path(name)), path("s")).unwrap().documents;
    let forest = forest(texts.iter().map(|(name, text)| (name.as_str(), text.as_str())));

    let mut cases = Vec::new();
    for query in queries {
        let sql = Query::new(&query).explain(&SessionContext::new(), &documents, Stage::Sql).await.unwrap();
        // SQL has no form for XQuery's error, nor for its NaN.
        if let Some(nodes) = evaluated(&query, &forest).ok().filter(|_| !sql.contains("non-numbers")) {
            cases.push((sql, format!("{nodes:?}"), format!("{query}\n{texts:#?}")));
        }
    }
    compare(&path("s"), 1, cases);
}

#[tokio::test]
async fn duckdb_finds_the_same_items() {
    if !python_has("duckdb") {
        return;
    }
    let sample = [("auction.xml".to_owned(), include_str!("../../examples/auction.xml").to_owned())];
    check(&sample, XMARK.iter().map(|query| query.text.to_owned()).collect()).await;
    for seed in 0..5 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let texts = random_xml::documents(&mut random);
        check(&texts, (0..40).map(|_| random_query::query(&mut random, texts.len(), 3)).collect()).await;
    }
}

/// `XQ_CASES` sets the number of cases, and `XQ_SEED` the first seed.
#[tokio::test]
async fn duckdb_gives_the_same_rows_for_random_sql() {
    if !python_has("duckdb") {
        return;
    }
    let folder = Folder::with(&[("auction.xml", include_str!("../../examples/auction.xml"))]);
    let [file, store] = ["auction.xml", "store"].map(|name| folder.0.path().join(name).to_str().unwrap().to_owned());
    let documents = Loader::new().segment_rows(40).shred([file], &store).unwrap().documents;
    // The same rows, as a table that is inferred from XML.
    let cells = ["pre", "parent", "size", "level", "kind", "name"].map(|it| format!("'<{it}>' || {it} || '</{it}>'"));
    let row = format!("concat('<n>', {}, '</n>')", cells.join(", "));
    let rows = folder.out(&["sql", &format!("SELECT {row} AS rows FROM doc"), "store", "--csv-raw"]);
    let as_xml = Loader::new().parse([("rows.xml", &*format!("<r>{}</r>", rows.trim_start_matches("rows")))]).unwrap();
    let tables = [documents.table(), Table::new().rows("n").provider(&as_xml).unwrap()];
    let mut cases = Vec::new();
    for seed in seeds(150) {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let (depth, order) = (random.random_range(1..3), ["a, b, c", "b, c, a", "c, a, b"][random.random_range(0..3)]);
        let sql = format!("SELECT * FROM ({}) t ORDER BY {order}", random_sql::query(&mut random, depth));
        let config = SessionConfig::new().with_target_partitions(random.random_range(1..4));
        let context = tuned_context(config.set_bool("datafusion.optimizer.prefer_hash_join", random.random_bool(0.7)));
        context.register_table("doc", tables[seed as usize % 2].clone()).unwrap();
        let (case, mut cells) = (format!("XQ_SEED={seed}\n{sql}"), Vec::new());
        for batch in context.sql(&sql).await.expect(&case).collect().await.expect(&case) {
            let columns = Vec::from_iter(batch.columns().iter().map(|column| cast(column, &DataType::Int64).unwrap()));
            let mut columns = Vec::from_iter(columns.iter().map(|column| column.as_primitive::<Int64Type>().iter()));
            for _ in 0..batch.num_rows() {
                cells.extend(columns.iter_mut().map(|column| column.next().unwrap().unwrap_or(-1)));
            }
        }
        cases.push((sql, format!("{cells:?}"), case));
    }
    compare(&store, 3, cases);
}
