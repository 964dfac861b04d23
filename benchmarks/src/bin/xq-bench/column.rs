//! XML in a column of a Parquet file: `XMLTABLE` against Spark's `from_xml`.

use std::fmt::{self, Display, Formatter};
use std::fs::File;
use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;

use clap::Args;
use xq_benchmarks::generate;
use xq_datafusion::datafusion::arrow::array::{ArrayRef, RecordBatch, StringArray};
use xq_datafusion::datafusion::arrow::datatypes::{DataType, Field, Schema};
use xq_datafusion::datafusion::parquet::arrow::ArrowWriter;
use xq_datafusion::datafusion::parquet::basic::Compression;
use xq_datafusion::datafusion::parquet::file::properties::WriterProperties;

use crate::job::Job;
use crate::markdown::{self, Verdict, grouped, megabytes, millis, ratio, table};
use crate::measure::{self, Time, Usage, printed};
use crate::{Result, setup};

const RUNS: usize = 3;
const GROUP_ROWS: usize = 100_000;
const SPEEDUP: f64 = 4.0;
const PEAK_BYTES: u64 = 512_000_000;
const QUERY: &str = "SELECT x.* FROM 'orders.parquet' t, XMLTABLE('/order' PASSING t.body \
                     COLUMNS id BIGINT PATH '@id', name TEXT PATH 'customer/name', total DECIMAL(12, 2)) x";

#[derive(Args)]
pub struct Options {
    /// The number of values
    #[arg(long, default_value_t = 1_000_000)]
    values: usize,
    #[command(flatten)]
    binary: setup::Binary,
}

struct Results {
    values: usize,
    bytes: usize,
    ours: Usage,
    version: String,
    spark: Time,
}

/// Gives the bytes of XML.
fn write_orders(file: &Path, count: usize) -> Result<usize> {
    let schema = Arc::new(Schema::new(vec![Field::new("body", DataType::Utf8, true)]));
    let properties =
        WriterProperties::builder().set_compression(Compression::SNAPPY).set_max_row_group_row_count(Some(GROUP_ROWS));
    let mut writer = ArrowWriter::try_new(File::create(file)?, schema.clone(), Some(properties.build()))?;
    let (mut orders, mut bytes) = (generate::messages(1).take(count).peekable(), 0);
    while orders.peek().is_some() {
        let some = StringArray::from_iter_values(Vec::from_iter(orders.by_ref().take(10_000)));
        bytes += some.values().len();
        writer.write(&RecordBatch::try_new(schema.clone(), vec![Arc::new(some) as ArrayRef])?)?;
    }
    // The disk would else slow what is timed next.
    writer.into_inner()?.sync_all()?;
    Ok(bytes)
}

pub fn run(options: &Options) -> Result<()> {
    let (folder, program) = (setup::scratch()?, options.binary.path()?);
    let scratch = folder.path();
    let bytes = write_orders(&scratch.join("orders.parquet"), options.values)?;
    let sql = |text: &str| Job::new(&program).args(["sql", text]).folder(scratch);
    eprintln!("xqdf");
    let ours = measure::usage(RUNS, scratch, |_| Ok(sql(QUERY).args(["-o", "ours.parquet"])))?;
    eprintln!("Spark");
    let spark =
        Job::new("python3").args(["-c", include_str!("spark.py"), "orders.parquet", "theirs", &RUNS.to_string()]);
    let lines = printed(spark.env("SPARK_LOCAL_IP", "127.0.0.1").folder(scratch), scratch)?;
    let (version, seconds) = lines.split_once('\n').ok_or("Spark printed no times")?;
    let times = seconds.lines().map(|line| Ok(Time::Millis(line.parse::<f64>()? * 1e3))).collect::<Result<Vec<_>>>()?;

    let alike = "SELECT count(*) FROM 'ours.parquet' FULL JOIN 'theirs/*.parquet' USING (id, name, total)";
    if printed(sql(alike), scratch)?.lines().last() != Some(&options.values.to_string()) {
        return Err("xqdf and Spark give different rows".into());
    }
    let results =
        Results { values: options.values, bytes, ours, version: version.to_owned(), spark: Time::fastest(&times) };
    Ok(write!(io::stdout(), "{results}")?)
}

impl Display for Results {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let Self { values, bytes, ours, version, spark } = self;
        writeln!(f, "- Hardware: {}\n- Peer: {version}", setup::hardware())?;
        let note = format!(
            "Three fields of each value, from Parquet to Parquet. All rows agree. The time of xqdf is the median of {RUNS} whole \
             processes, and Spark's the fastest of {RUNS} runs in one session."
        );
        let header = ["values", "XML (MB)", "xqdf (ms)", "xqdf (MB)", "Spark (ms)", "Spark ÷ xqdf"];
        let (count, size) = (grouped(*values as u64), megabytes(*bytes as u64));
        let row =
            vec![count, size, millis(ours.time), megabytes(ours.peak_bytes), millis(*spark), ratio(*spark, ours.time)];
        table(f, "XML in a column", &note, &header, vec![row])?;
        let memory = Verdict::new(
            format!("peak under {} MB", megabytes(PEAK_BYTES)),
            megabytes(ours.peak_bytes),
            ours.peak_bytes < PEAK_BYTES,
        );
        markdown::verdicts(f, "", [Verdict::faster("XMLTABLE", ours.time, SPEEDUP, "from_xml", *spark), memory])
    }
}
