//! XML as tables: `xqdf table` against a script with lxml and pyarrow, and the paper's SQL against its XQuery.

use std::fmt::{self, Display, Formatter};
use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use xq_benchmarks::{generate, queries};

use crate::engine::{Engine, Stored, Xqdf};
use crate::job::Job;
use crate::markdown::{self, Verdict, grouped, megabytes, millis, ratio, table};
use crate::measure::{self, LOAD_STOP, Time, Usage, printed};
use crate::{Result, setup};

const SCRIPT: &str = include_str!("people.py");
const RUNS: usize = 5;
/// The sizes of the generated documents, as multiples of the given one's.
const SCALES: [u64; 2] = [4, 10];
const SPEEDUP: f64 = 4.0;

#[derive(Args)]
pub struct Options {
    /// An XMark document, plain or .xz
    xmark_file: PathBuf,
    #[command(flatten)]
    binary: setup::Binary,
    /// Measure only these parts
    #[arg(long, value_name = "PARTS", value_delimiter = ',', default_value = "script,larger,sql")]
    only: Vec<Part>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    /// The given document to Parquet, against the script
    Script,
    /// Generated documents of 4 and 10 times the size to Parquet
    Larger,
    /// The paper's SQL against its XQuery
    Sql,
}

struct Conversion {
    document: String,
    bytes: u64,
    rows: u64,
    ours: Usage,
    script: Option<Usage>,
}

struct Comparison {
    name: &'static str,
    rows: u64,
    xquery: Time,
    sql: Time,
}

struct Results {
    versions: String,
    conversions: Vec<Conversion>,
    comparisons: Vec<Comparison>,
}

pub fn run(options: &Options) -> Result<()> {
    let folder = setup::scratch()?;
    let scratch = folder.path();
    // A missing library should show before a long build does.
    let with_script = options.only.contains(&Part::Script);
    let libraries = with_script.then(|| printed(script().arg("versions"), scratch)).transpose()?;
    let xml = &setup::place_document(&options.xmark_file, scratch)?;
    let program = options.binary.path()?;
    let bench = Bench { xqdf: Xqdf::new(program.clone(), scratch), program, scratch };

    let (mut conversions, mut comparisons) = (Vec::new(), Vec::new());
    if with_script {
        let document = options.xmark_file.file_name().unwrap_or_default().display().to_string();
        conversions.push(bench.against_script(document, xml)?);
    }
    if options.only.contains(&Part::Sql) {
        bench.xqdf.load(xml).time(LOAD_STOP)?.ok_or("the load did not end")?;
        comparisons = vec![bench.compare("Q1", queries::Q1)?, bench.compare("Q2", queries::Q2)?];
    }
    if options.only.contains(&Part::Larger) {
        let (bytes, larger) = (fs::metadata(xml)?.len(), scratch.join("generated.xml"));
        for scale in SCALES {
            setup::write_document(&larger, |file| generate::xmark(file, scale * bytes, 1))?;
            conversions.push(bench.convert(format!("generated, {scale}×"), &larger, 1)?);
        }
    }
    let versions = bench.xqdf.version()? + &libraries.map_or(String::new(), |text| format!("; {}", text.trim()));
    Ok(write!(io::stdout(), "{}", Results { versions, conversions, comparisons })?)
}

struct Bench<'a> {
    program: PathBuf,
    xqdf: Xqdf,
    scratch: &'a Path,
}

impl Bench<'_> {
    fn parquet(&self) -> PathBuf {
        self.scratch.join("xqdf.parquet")
    }

    fn convert(&self, document: String, xml: &Path, runs: usize) -> Result<Conversion> {
        eprintln!("{document}: xqdf table");
        let job = || Job::new(&self.program).args(["table", "--rows", "person"]).arg(xml).arg("-o").arg(self.parquet());
        let ours = measure::usage(runs, self.scratch, |_| Ok(job()))?;
        let count = format!("SELECT count(*) FROM '{}'", self.parquet().display());
        let count = Job::new(&self.program).args(["sql", &count]);
        let rows = printed(count, self.scratch)?.lines().last().unwrap_or_default().parse()?;
        Ok(Conversion { document, bytes: fs::metadata(xml)?.len(), rows, ours, script: None })
    }

    fn against_script(&self, document: String, xml: &Path) -> Result<Conversion> {
        let conversion = self.convert(document, xml, RUNS)?;
        eprintln!("{}: lxml and pyarrow", conversion.document);
        let theirs = self.scratch.join("script.parquet");
        let usage = measure::usage(RUNS, self.scratch, |_| Ok(script().arg("convert").arg(xml).arg(&theirs)))?;
        printed(script().arg("compare").arg(self.parquet()).arg(&theirs), self.scratch)?;
        Ok(Conversion { script: Some(usage), ..conversion })
    }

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

fn script() -> Job {
    Job::new("python3").args(["-c", SCRIPT])
}

impl Display for Results {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        writeln!(f, "- Hardware: {}\n- Versions: {}", setup::hardware(), self.versions)?;
        let rows = self.conversions.iter().map(|Conversion { document, bytes, rows, ours, script }| {
            let ours_shown =
                [document.clone(), megabytes(*bytes), grouped(*rows), millis(ours.time), megabytes(ours.peak_bytes)];
            let theirs = script.as_ref().map_or(["–"; 3].map(String::from), |script| {
                [millis(script.time), megabytes(script.peak_bytes), ratio(script.time, ours.time)]
            });
            ours_shown.into_iter().chain(theirs).collect()
        });
        let note = format!(
            "`xqdf table --rows person FILE -o out.parquet`, against a streaming script with lxml and pyarrow that is \
             told the schema. All their values agree. Times are of whole processes: the median of {RUNS} on the given \
             document, and one on each generated one. Memory is the peak resident size."
        );
        let header =
            ["document", "MB", "rows", "xqdf (ms)", "xqdf (MB)", "script (ms)", "script (MB)", "script ÷ xqdf"];
        table(f, "XML to Parquet", &note, &header, rows.collect())?;

        let rows = self.comparisons.iter().map(|&Comparison { name, rows, xquery, sql }| {
            vec![format!("`{name}`"), grouped(rows), millis(xquery), millis(sql), ratio(sql, xquery)]
        });
        let note = "What `xqdf explain --stage sql` prints, run by `xqdf sql` on a store. Times are warm. The SQL has a \
                    row for each of the XQuery's items. It writes those rows as CSV, and the XQuery their subtrees as XML.";
        table(
            f,
            "The paper's SQL",
            note,
            &["query", "rows", "XQuery (ms)", "SQL (ms)", "SQL ÷ XQuery"],
            rows.collect(),
        )?;

        let verdicts = self.conversions.iter().filter_map(|Conversion { ours, script, .. }| {
            Some(Verdict::faster("`person` to Parquet", ours.time, SPEEDUP, "the lxml script", script.as_ref()?.time))
        });
        markdown::verdicts(f, "The target is set for the XMark document at scale 1.", verdicts)
    }
}
