//! The paper's SQL against its XQuery.

use std::fmt::{self, Display, Formatter};
use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use xq_benchmarks::queries;

use crate::engine::{Engine, Stored, Xqdf};
use crate::job::Job;
use crate::markdown::{grouped, millis, ratio, table};
use crate::measure::{self, LOAD_STOP, Time, printed};
use crate::{Result, setup};

#[derive(Args)]
pub struct Options {
    /// An XMark document, plain or .xz
    xmark_file: PathBuf,
    #[command(flatten)]
    binary: setup::Binary,
}

struct Comparison {
    name: &'static str,
    rows: u64,
    xquery: Time,
    sql: Time,
}

struct Results {
    version: String,
    comparisons: Vec<Comparison>,
}

pub fn run(options: &Options) -> Result<()> {
    let folder = setup::scratch()?;
    let scratch = folder.path();
    let xml = &setup::place_document(&options.xmark_file, scratch)?;
    let program = options.binary.path()?;
    let bench = Bench { xqdf: Xqdf::new(program.clone(), scratch), program, scratch };
    bench.xqdf.load(xml).time(LOAD_STOP)?.ok_or("the load did not end")?;
    let comparisons = vec![bench.compare("Q1", queries::Q1)?, bench.compare("Q2", queries::Q2)?];
    Ok(write!(io::stdout(), "{}", Results { version: bench.xqdf.version()?, comparisons })?)
}

struct Bench<'a> {
    program: PathBuf,
    xqdf: Xqdf,
    scratch: &'a Path,
}

impl Bench<'_> {
    fn compare(&self, name: &'static str, query: &str) -> Result<Comparison> {
        eprintln!("{name}: XQuery and SQL");
        let explain = Job::new(&self.program).args(["explain", "--stage", "sql", query]).arg(self.xqdf.store());
        let (sql, in_sql) = (printed(explain, self.scratch)?, self.xqdf.sql());
        let output = self.scratch.join("printed");
        self.xqdf.query(query, &output).arg("-0").time(LOAD_STOP)?.ok_or("the XQuery did not end")?;
        let items = fs::read_to_string(&output)?.matches('\0').count();
        in_sql.query(&sql, &output).args(["--format", "ndjson"]).time(LOAD_STOP)?.ok_or("the SQL did not end")?;
        let rows = fs::read_to_string(&output)?.lines().count();
        if rows != items {
            return Err(format!("{name}: the XQuery has {items} items, and its SQL has {rows} rows").into());
        }
        let (xquery, sql) = (measure::warm(&self.xqdf, query, false)?, measure::warm(&in_sql, &sql, false)?);
        Ok(Comparison { name, rows: rows as u64, xquery, sql })
    }
}

impl Display for Results {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        writeln!(f, "- Hardware: {}\n- Version: {}", setup::hardware(), self.version)?;
        let rows = self.comparisons.iter().map(|&Comparison { name, rows, xquery, sql }| {
            vec![format!("`{name}`"), grouped(rows), millis(xquery), millis(sql), ratio(sql, xquery)]
        });
        let note = "What `xqdf explain --stage sql` prints, run by `xqdf sql` on a store. Times are warm. The SQL has a \
                    row for each of the XQuery's items. It writes those rows as CSV, and the XQuery their subtrees as XML.";
        table(f, "The paper's SQL", note, &["query", "rows", "XQuery (ms)", "SQL (ms)", "SQL ÷ XQuery"], rows.collect())
    }
}
