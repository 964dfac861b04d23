//! One query on a file that is in no store, against `xmllint --xpath`.

use std::fmt::{self, Display, Formatter};
use std::fs;
use std::io::{self, Write};
use std::path::PathBuf;
use std::process::Command;

use clap::Args;
use xq_benchmarks::queries::Q4;

use crate::answer::Answer;
use crate::engine::{Engine, Xqdf};
use crate::job::Job;
use crate::markdown::{self, Verdict, grouped, megabytes, millis, ratio, table};
use crate::measure::{self, PROCESS_RUNS, Usage};
use crate::{Result, setup};

const SPEEDUP: f64 = 2.0;
const MEMORY_PERCENT: f64 = 20.0;

#[derive(Args)]
pub struct Options {
    /// An XMark document, plain or .xz
    xmark_file: PathBuf,
    #[command(flatten)]
    binary: setup::Binary,
}

struct Results {
    document_bytes: u64,
    versions: String,
    ours: Usage,
    xmllint: Usage,
}

pub fn run(options: &Options) -> Result<()> {
    let folder = setup::scratch()?;
    let scratch = folder.path();
    // A missing peer should show before a long build does.
    let xmllint_version = xmllint_version()?;
    let xml = &setup::place_document(&options.xmark_file, scratch)?;
    let program = options.binary.path()?;
    let measure = |job: &dyn Fn() -> Job| -> Result<_> {
        let output = scratch.join("answer");
        let usage = measure::usage(PROCESS_RUNS, scratch, |_| Ok(job().arg(Q4).arg(xml).stdout(&output)))?;
        Ok((usage, Answer::new(&fs::read_to_string(output)?)))
    };
    let (ours, answer) = measure(&|| Job::new(&program).arg("query"))?;
    let (xmllint, expected) = measure(&|| Job::new("xmllint").arg("--xpath"))?;
    answer.must_equal("xqdf", &expected, "xmllint")?;
    let versions = format!("{}; {xmllint_version}", Xqdf::new(program, scratch).version()?);
    Ok(write!(io::stdout(), "{}", Results { document_bytes: fs::metadata(xml)?.len(), versions, ours, xmllint })?)
}

fn xmllint_version() -> Result<String> {
    let output = Command::new("xmllint").arg("--version").output();
    let output = output.map_err(|error| format!("cannot run xmllint: {error}"))?;
    let printed = String::from_utf8_lossy(&output.stderr);
    Ok(printed.lines().next().ok_or("xmllint did not print its version")?.replace(':', ""))
}

impl Display for Results {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let Self { document_bytes, versions, ours, xmllint } = self;
        writeln!(f, "- Document: {} bytes of XML", grouped(*document_bytes))?;
        writeln!(f, "- Hardware: {}\n- Versions: {versions}", setup::hardware())?;
        let rows = [("`xqdf query`", ours), ("`xmllint --xpath`", xmllint)].map(|(command, usage)| {
            vec![command.into(), millis(usage.time), ratio(usage.time, ours.time), megabytes(usage.peak_bytes)]
        });
        let note = format!(
            "`{Q4}` on the XML file. The median time and the highest peak of {PROCESS_RUNS} whole processes. The answers agree."
        );
        table(f, "One query on a raw file", &note, &["command", "time (ms)", "÷ xqdf", "peak RSS (MB)"], rows.into())?;

        let percent = 100.0 * ours.peak_bytes as f64 / xmllint.peak_bytes as f64;
        let small = format!("in at most {MEMORY_PERCENT}% of xmllint's memory");
        let verdicts = [
            Verdict::faster("`Q4` on the raw file", ours.time, SPEEDUP, "xmllint", xmllint.time),
            Verdict::new(small, format!("{percent:.1}%"), percent <= MEMORY_PERCENT),
        ];
        markdown::verdicts(f, "The targets are set for the XMark document at scale 1.", verdicts)
    }
}
