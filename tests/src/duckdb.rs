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
use crate::floors::at_least;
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

/// What a script prints for this input, line by line.
pub fn python(script: &str, input: &str) -> Vec<String> {
    let mut python = Command::new("python3");
    let mut python =
        python.args(["-X", "utf8", "-c", script]).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    python.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    let output = python.wait_with_output().unwrap();
    assert!(output.status.success());
    String::from_utf8(output.stdout).unwrap().lines().map(str::to_owned).collect()
}

/// `cases` has each statement, its cells and what to say if DuckDB finds others.
fn compare(store: &str, width: usize, cases: Vec<(String, String, String)>) {
    let found = python(SCRIPT, &cases.iter().fold(format!("{store}\0{width}"), |input, (sql, ..)| input + "\0" + sql));
    assert_eq!(found.len(), cases.len());
    let differing = found.iter().zip(&cases).filter(|(found, (_, cells, _))| *found != cells);
    let faults = Vec::from_iter(
        differing.map(|(found, (_, cells, case))| format!("{case}\nDuckDB {found:.300}\nours   {cells:.300}")),
    );
    assert!(faults.is_empty(), "{} of {} cases differ:\n\n{}", faults.len(), cases.len(), faults.join("\n\n"));
}

/// Gives the number of queries that were compared and have items.
async fn check(texts: &[(String, String)], queries: Vec<String>) -> u64 {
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
    let with_items = cases.iter().filter(|(_, nodes, _)| nodes != "[]").count();
    compare(&path("s"), 1, cases);
    with_items as u64
}

#[tokio::test]
async fn duckdb_finds_the_same_items() {
    if !python_has("duckdb") {
        return;
    }
    let sample = [("auction.xml".to_owned(), include_str!("../../examples/auction.xml").to_owned())];
    assert!(check(&sample, XMARK.iter().map(|query| query.text.to_owned()).collect()).await >= 3);
    let mut with_items = 0;
    for seed in 0..5 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let texts = random_xml::documents(&mut random);
        with_items += check(&texts, (0..40).map(|_| random_query::query(&mut random, texts.len(), 3)).collect()).await;
    }
    at_least(30, with_items, 200, "were compared and had items");
}

/// Every other statement is prepared. `XQ_CASES` sets the number of cases, and `XQ_SEED` the first seed.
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
    // And as a table that is no XML.
    let nodes = SessionContext::new().read_table(documents.table()).unwrap().cache().await.unwrap().into_view();
    let tables = [documents.table(), Table::new().rows("n").provider(&as_xml).unwrap(), nodes];
    let (seeds, mut cases) = (seeds(150), Vec::new());
    for seed in seeds.clone() {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let (depth, order) = (random.random_range(1..4), ["a, b, c", "b, c, a", "c, a, b"][random.random_range(0..3)]);
        let sql = format!("SELECT * FROM ({}) t ORDER BY {order}", random_sql::query(&mut random, depth));
        let config = SessionConfig::new().with_target_partitions(random.random_range(1..4));
        let context = tuned_context(config.set_bool("datafusion.optimizer.prefer_hash_join", random.random_bool(0.7)));
        let table = [0, 1, 0, 1, 2][seed as usize % 5];
        if table == 2 {
            xq_datafusion::correct_all_plans(&context);
        }
        context.register_table("doc", tables[table].clone()).unwrap();
        let case = format!("XQ_SEED={seed}\n{sql}");
        let is_prepared = seed % 2 == 1;
        if is_prepared {
            context.sql(&format!("PREPARE p AS {sql}")).await.expect(&case);
        }
        match cells_of(&context, if is_prepared { "EXECUTE p" } else { &sql }).await {
            Ok(cells) => cases.push((sql, format!("{cells:?}"), case)),
            Err(error) => assert!(random_sql::is_order_check(&error), "{case}\n{error}"),
        }
    }
    at_least(99, cases.len() as u64, seeds.end - seeds.start, "passed DataFusion's order check");
    let with_rows = cases.iter().filter(|(_, cells, _)| cells != "[]").count();
    compare(&store, 3, cases);
    at_least(60, with_rows as u64, seeds.end - seeds.start, "were compared and had rows");
}

async fn cells_of(context: &SessionContext, sql: &str) -> Result<Vec<i64>, String> {
    let mut cells = Vec::new();
    for batch in async { context.sql(sql).await?.collect().await }.await.map_err(|error| error.to_string())? {
        let columns = Vec::from_iter(batch.columns().iter().map(|column| cast(column, &DataType::Int64).unwrap()));
        let mut columns = Vec::from_iter(columns.iter().map(|column| column.as_primitive::<Int64Type>().iter()));
        for _ in 0..batch.num_rows() {
            cells.extend(columns.iter_mut().map(|column| column.next().unwrap().unwrap_or(-1)));
        }
    }
    Ok(cells)
}
