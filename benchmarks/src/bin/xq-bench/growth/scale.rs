//! Ten times the data: shredding and the 24 queries on two generated XMark documents.

use std::fmt::{self, Display, Formatter};
use std::fs;
use std::io::{self, Write};

use clap::Args;
use xq_benchmarks::generate;

use super::{Cost, Outcome, Sample, growth, outcome, padded};
use crate::engine::{Engine, Stored};
use crate::markdown::{self, Verdict, factor, grouped, megabytes, millis, ratio, table};
use crate::measure::{LOAD_RUNS, Load, Time};
use crate::suite::{self, JUDGED, Query};
use crate::{Result, parse_size, setup};

const SCALE: u64 = 10;
const MOST_GROWTH: f64 = 12.0;
const SHRED_BYTES: u64 = 512_000_000;
const MEMORY_LIMIT: &str = "512M";
const LIMITED_BYTES: u64 = 768_000_000;

#[derive(Args)]
pub struct Options {
    /// The size of the smaller document. The default is that of XMark's at scale 1
    #[arg(long, default_value_t = setup::PAPER_DOCUMENT_BYTES, value_parser = parse_size)]
    size: u64,
    #[command(flatten)]
    binary: setup::Binary,
    /// Run only these queries, such as Q2,XMark-Q9
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    queries: Vec<String>,
}

/// Every pair has the smaller document first.
struct Results {
    version: String,
    loads: [(u64, Load); 2],
    queries: Vec<QueryResults>,
}

struct QueryResults {
    name: String,
    costs: Outcome<[Cost; 2]>,
    /// The peak on the larger document under the memory limit.
    limited_bytes: Outcome<u64>,
}

pub fn run(options: &Options) -> Result<()> {
    let mut queries = suite::load(&options.queries)?;
    queries.retain(|query| suite::is_judged(&query.name));
    let (scratch, program) = (setup::scratch()?, options.binary.path()?);
    let sample = |scale: u64| {
        let generate = |file: &mut _| generate::xmark(file, options.size.saturating_mul(scale), 1);
        Sample::new(&program, scratch.path().join(format!("scale-{scale}")), generate)
    };
    let (small, large) = (sample(1)?, sample(SCALE)?);
    let measure = |Query { name, text, .. }| {
        eprintln!("{name}");
        let costs = outcome(small.cost(&text).and_then(|cost| Ok([cost, large.cost(&text)?])));
        let limited_bytes = match costs {
            Ok(_) => outcome(limited(&large, &text)),
            Err(_) => Err("no answer to compare with".into()),
        };
        QueryResults { name, costs, limited_bytes }
    };
    let queries = queries.into_iter().map(measure).collect();
    let version = small.xqdf.version()?;
    let loads = [small, large].map(|sample| (sample.bytes, sample.load));
    Ok(write!(io::stdout(), "{}", Results { version, loads, queries })?)
}

/// The peak of a run under the memory limit, which must give the answer that the sample has from the run without.
fn limited(sample: &Sample, query: &str) -> Result<u64> {
    let output = sample.folder.join("limited-answer");
    let peak_bytes = sample.peak_bytes(sample.xqdf.query(query, &output).args(["--memory-limit", MEMORY_LIMIT]))?;
    let same = fs::read(&output)? == fs::read(sample.answer())?;
    fs::remove_file(output)?;
    if same { Ok(peak_bytes) } else { Err("the answer differs from that without the limit".into()) }
}

impl Results {
    fn verdicts(&self) -> [Verdict; 5] {
        let [(_, small), (_, large)] = &self.loads;
        let shredding = growth(small.time, large.time);
        let as_long = format!("at most {MOST_GROWTH}× as long");
        let time = |method: &str, time_of: fn(&Cost) -> Time| {
            self.for_each_query(format!("each query takes {as_long}, {method}"), |query| {
                let [small, large] = query.costs.as_ref().ok()?;
                let growth = growth(time_of(small), time_of(large));
                Some((growth, factor(growth), growth <= MOST_GROWTH))
            })
        };
        let in_limit = format!(
            "with `--memory-limit {MEMORY_LIMIT}` each query finishes in under {} MB",
            megabytes(LIMITED_BYTES)
        );
        [
            Verdict::new(format!("shredding takes {as_long}"), factor(shredding), shredding <= MOST_GROWTH),
            Verdict::new(
                format!("shredding stays under {} MB", megabytes(SHRED_BYTES)),
                format!("{} MB", megabytes(large.peak_bytes)),
                large.peak_bytes < SHRED_BYTES,
            ),
            time("whole process", |cost| cost.process),
            time("warm", |cost| cost.warm),
            self.for_each_query(in_limit, |query| {
                let &bytes = query.limited_bytes.as_ref().ok()?;
                Some((bytes as f64, format!("{} MB", megabytes(bytes)), bytes < LIMITED_BYTES))
            }),
        ]
    }

    /// Names the queries that miss a target, or else the one with the highest figure. `judge` gives a query's figure,
    /// its printed form and whether it meets the target, or `None` if the query failed.
    fn for_each_query(&self, target: String, judge: impl Fn(&QueryResults) -> Option<(f64, String, bool)>) -> Verdict {
        let failed = || (f64::INFINITY, "failed".to_owned(), false);
        let judged = self.queries.iter().map(|query| (&query.name, judge(query).unwrap_or_else(failed)));
        let (met, missed): (Vec<_>, Vec<_>) = judged.partition(|(_, (_, _, met))| *met);
        if !missed.is_empty() {
            let missed: Vec<_> = missed.iter().map(|(name, (_, shown, _))| format!("`{name}` {shown}")).collect();
            return Verdict::new(target, missed.join(", "), false);
        }
        let highest = met.iter().max_by(|(_, a), (_, b)| a.0.total_cmp(&b.0));
        let measured = highest.map_or("–".into(), |(name, (_, shown, _))| format!("at most {shown}, on `{name}`"));
        Verdict::new(target, measured, true).only_if(met.len() == JUDGED)
    }
}

impl Display for Results {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        writeln!(f, "- Hardware: {}\n- Versions: {}", setup::hardware(), self.version)?;
        let rows = self.loads.iter().map(|(bytes, load)| {
            let growth = ratio(load.time, self.loads[0].1.time);
            vec![grouped(*bytes), millis(load.time), growth, megabytes(load.peak_bytes), megabytes(load.store_bytes)]
        });
        let note =
            format!("Generated XMark documents. The median time and the highest peak of {LOAD_RUNS} whole processes.");
        let header = ["XML (bytes)", "time (ms)", "growth", "peak RSS (MB)", "store (MB)"];
        table(f, "Shredding ten times the data", &note, &header, rows.collect())?;

        let header = [
            "query",
            "answer, 1× (bytes)",
            "answer, 10× (bytes)",
            "process, 1× (ms)",
            "process, 10× (ms)",
            "growth",
            "warm, 1× (ms)",
            "warm, 10× (ms)",
            "growth",
            "peak (MB)",
            "peak with the limit (MB)",
        ];
        let rows = self.queries.iter().map(|QueryResults { name, costs, limited_bytes }| {
            let mut row = vec![format!("`{name}`")];
            match costs {
                Ok([small, large]) => {
                    row.extend([small.answer_bytes, large.answer_bytes].map(grouped));
                    for (small, large) in [(small.process, large.process), (small.warm, large.warm)] {
                        row.extend([millis(small), millis(large), ratio(large, small)]);
                    }
                    row.push(megabytes(large.peak_bytes));
                    row.push(limited_bytes.clone().map_or_else(|reason| reason, megabytes));
                }
                Err(reason) => row.push(reason.clone()),
            }
            padded(row, header.len())
        });
        let note = format!(
            "Peaks are on the larger store. With `--memory-limit {MEMORY_LIMIT}`, each query that has a peak gave the \
             same bytes as without. The pairs that XMark's Q11 and Q12 count grow with the square of the data."
        );
        table(f, "Querying ten times the data", &note, &header, rows.collect())?;
        markdown::verdicts(f, "The targets are set for the default size.", self.verdicts())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn misses_and_failures_are_named() {
        let cost = |process, warm| Cost {
            answer_bytes: 1,
            peak_bytes: 1,
            process: Time::Millis(process),
            warm: Time::Millis(warm),
        };
        let query = |name: &str, warm, limited_bytes| QueryResults {
            name: name.into(),
            costs: Ok([cost(10.0, 0.5), cost(20.0 + warm, warm)]),
            limited_bytes,
        };
        let load = |millis| (1, Load { time: Time::Millis(millis), peak_bytes: SHRED_BYTES, store_bytes: 1 });
        let mut queries = vec![query("slow", 10.0, Ok(LIMITED_BYTES)), query("hungry", 1.0, Err("no memory".into()))];
        queries.resize_with(JUDGED, || query("good", 6.0, Ok(1)));
        let results = Results { version: String::new(), loads: [load(1.0), load(12.0)], queries };
        let verdicts = results.verdicts();
        assert_eq!(
            verdicts.each_ref().map(|verdict| (verdict.measured.as_str(), verdict.met)),
            [
                ("12.0×", Some(true)),
                ("512 MB", Some(false)),
                ("at most 3.00×, on `slow`", Some(true)),
                ("`slow` 20.0×", Some(false)),
                ("`slow` 768 MB, `hungry` failed", Some(false)),
            ]
        );
    }
}
