//! The paper's other workloads beside BaseX: one large bibliography, and many small documents.

use std::fmt::{self, Display, Formatter};
use std::fs;
use std::io::{self, Write};
use std::path::Path;

use clap::Args;
use xq_benchmarks::generate;
use xq_benchmarks::queries::{Q5, Q6, Query, TPOX};

use crate::engine::{BaseX, Engine, Xqdf};
use crate::lineup::Lineup;
use crate::markdown::{self, Verdict, grouped};
use crate::measure::{self, FirstRun, Load, Time, against_faster_peer};
use crate::{Result, parse_size, setup, suite};

/// A load takes BaseX long at these sizes, and no target is about it.
const LOAD_RUNS: usize = 1;

#[derive(Args)]
pub struct DblpOptions {
    /// The document's size
    #[arg(long, default_value = "400M", value_parser = parse_size)]
    size: u64,
    #[command(flatten)]
    common: Options,
}

#[derive(Args)]
pub struct TpoxOptions {
    /// The number of documents
    #[arg(long, default_value_t = 100_000)]
    documents: u64,
    #[command(flatten)]
    common: Options,
}

#[derive(Args)]
struct Options {
    #[command(flatten)]
    series: setup::Series,
    /// Let xqdf compile each query once for all its runs
    #[arg(long)]
    prepared: bool,
}

/// What a generator wrote.
#[derive(Default)]
struct Input {
    documents: u64,
    bytes: u64,
}

struct Results {
    title: &'static str,
    input: Input,
    versions: [String; 2],
    engines: Vec<&'static str>,
    loads: Vec<Load>,
    warm: Vec<(&'static str, Vec<Time>)>,
    has_all_queries: bool,
}

pub fn dblp(options: &DblpOptions) -> Result<()> {
    let queries = [Query { name: "Q5", text: Q5 }, Query { name: "Q6", text: Q6 }];
    compare("DBLP", &queries, &options.common, "dblp.xml", |path| {
        Ok(Input { documents: 1, bytes: setup::write_document(path, |file| generate::dblp(file, options.size, 1))? })
    })
}

pub fn tpox(options: &TpoxOptions) -> Result<()> {
    compare("TPoX", TPOX, &options.common, "tpox", |folder| {
        fs::create_dir(folder)?;
        let mut input = Input::default();
        generate::tpox(options.documents, 1, |name, xml| {
            input.documents += 1;
            input.bytes += xml.len() as u64;
            fs::write(folder.join(name), xml)
        })?;
        Ok(input)
    })
}

/// `generate` writes a file or a folder, which has the name `input_name`.
fn compare(
    title: &'static str,
    all: &[Query],
    options: &Options,
    input_name: &str,
    generate: impl FnOnce(&Path) -> Result<Input>,
) -> Result<()> {
    let queries = suite::select(all.to_vec(), &options.series.queries, |query| query.name)?;
    let folder = setup::scratch()?;
    let scratch = folder.path();
    let basex = BaseX::new(scratch)?;
    // A missing peer should show before a long build does.
    let basex_version = basex.version()?;
    let xqdf = Xqdf::new(options.series.binary.path()?, scratch);
    let xqdf = if options.prepared { xqdf.prepared() } else { xqdf };
    let versions = [xqdf.version()?, basex_version];
    let lineup = Lineup { engines: &[&xqdf, &basex], scratch };

    eprintln!("generating");
    let path = scratch.join(input_name);
    let input = generate(&path)?;
    let loads = lineup.each_stored("load", |_, engine| measure::load(engine, &path, LOAD_RUNS, scratch))?;
    let time = |&Query { name, text }: &Query| {
        let firsts = lineup.first_runs(name, text)?;
        if firsts.iter().flatten().any(FirstRun::is_empty) {
            return Err(format!("{name}: the answer is empty, so that agreeing on it shows nothing").into());
        }
        let warm_time = |index: usize, engine: &dyn Engine| match firsts[index] {
            Some(_) => measure::warm(engine, text, options.series.brief),
            None => Ok(Time::Stopped),
        };
        Ok((name, lineup.each(&format!("{name}, warm"), warm_time)?))
    };
    let warm = queries.iter().map(time).collect::<Result<_>>()?;
    let has_all_queries = queries.len() == all.len();
    let results = Results { title, input, versions, engines: lineup.names(), loads, warm, has_all_queries };
    Ok(write!(io::stdout(), "{results}")?)
}

impl Display for Results {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let Self { title, input: Input { documents, bytes }, engines, .. } = self;
        let files = if *documents == 1 { "one file".into() } else { format!("{} files", grouped(*documents)) };
        writeln!(f, "- Input: generated in the style of {title}, {} bytes of XML in {files}", grouped(*bytes))?;
        writeln!(f, "- Hardware: {}\n- Versions: {}", setup::hardware(), self.versions.join("; "))?;
        let timed: Vec<_> = self.warm.iter().map(|(name, times)| (*name, times.as_slice())).collect();
        markdown::times(f, title, "Warm times. The answers agree wherever both finished.", engines, &timed, &[])?;
        markdown::loads(f, engines, &self.loads, *bytes, LOAD_RUNS)?;

        let pairs: Vec<_> = timed.iter().map(|(_, times)| against_faster_peer(times)).collect();
        let ahead = Verdict::mean(format!("{title}, ahead of BaseX in the geometric mean"), &pairs, |mean| mean > 1.0);
        markdown::verdicts(f, "The target is set for the default size.", [ahead.only_if(self.has_all_queries)])
    }
}
