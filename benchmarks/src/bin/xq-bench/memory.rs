//! The peak memory of work that is larger than `--memory-limit`.

use std::fmt::{self, Display, Formatter};
use std::fs;
use std::io::{self, Write};
use std::path::PathBuf;

use clap::Args;

use crate::engine::{Engine, LOAD_STOP, STOP, Stored, Xqdf};
use crate::job::Job;
use crate::markdown::{self, Verdict, megabytes, millis, table};
use crate::measure::{self, Time, Usage};
use crate::{Result, setup};

const LIMIT: &str = "256M";
const MOST_BYTES: u64 = 384_000_000;
const REFUSAL: &str = "needs more memory than its limit";

#[derive(Args)]
pub struct Options {
    /// An XMark document, plain or .xz
    xmark_file: PathBuf,
    #[command(flatten)]
    binary: setup::Binary,
}

struct Measured {
    name: &'static str,
    usage: Usage,
    is_refused: bool,
    may_be_refused: bool,
}

struct Results {
    version: String,
    measured: Vec<Measured>,
}

/// Each with its name, its arguments before the store, and whether it holds a value that cannot spill.
fn cases() -> Vec<(&'static str, Vec<String>, bool)> {
    let query = |text: &str| vec!["query".to_owned(), text.to_owned()];
    let words = "for $w in //text() ! tokenize(.) group by $word := $w order by count($w) descending, $word return $word || ' ' || count($w)";
    let doubled = format!("let $s := string((//name)[1]) {}return string-length($s)", "let $s := $s || $s ".repeat(40));
    let sql = ["sql", "--format", "csv", "SELECT * FROM doc ORDER BY value, pre"];
    vec![
        ("all nodes, sorted by `value` in SQL", sql.map(String::from).into(), false),
        ("the distinct texts of all elements", query("count(distinct-values(//*/string()))"), false),
        (
            "all elements, grouped by their text",
            query("for $e in //* group by $t := string($e) return count($e)"),
            false,
        ),
        (
            "the same, with each text's length",
            query("for $e in //* group by $t := string($e) return string-length($t)"),
            false,
        ),
        ("a count of each word", query(words), false),
        ("`verify`", vec!["verify".to_owned()], false),
        ("a path into a copy of the document", query("count(<x>{/*}</x>//*)"), true),
        ("a string that 40 `let`s double", query(&doubled), true),
        (
            "a string that a fold doubles",
            query("string-length(fold-left(1 to 40, string((//name)[1]), function($s, $n) { $s || $s }))"),
            true,
        ),
    ]
}

pub fn run(options: &Options) -> Result<()> {
    let folder = setup::scratch()?;
    let (scratch, program) = (folder.path(), options.binary.path()?);
    let xqdf = Xqdf::new(program.clone(), scratch);
    xqdf.load(&setup::place_document(&options.xmark_file, scratch)?).time(LOAD_STOP)?;
    let measure = |(name, arguments, may_be_refused): (&'static str, Vec<String>, bool)| -> Result<Measured> {
        let (limited, plain) = (scratch.join("limited-answer"), scratch.join("answer"));
        let job = || Job::new(&program).args(&arguments).arg(xqdf.store());
        let started = std::time::Instant::now();
        let (usage, is_refused) =
            match measure::usage_once(job().args(["--memory-limit", LIMIT]).stdout(&limited), STOP, scratch) {
                Ok(usage) => (usage.ok_or_else(|| format!("{name} did not end"))?, false),
                Err(error) if error.to_string().contains(REFUSAL) => {
                    (Usage { time: Time::of(started.elapsed()), peak_bytes: measure::last_peak(scratch)? }, true)
                }
                Err(error) => return Err(error),
            };
        if !is_refused {
            job().stdout(&plain).time(STOP)?;
            if fs::read(&limited)? != fs::read(&plain)? {
                return Err(format!("{name}: the answer differs from that without the limit").into());
            }
        }
        Ok(Measured { name, usage, is_refused, may_be_refused })
    };
    let measured = cases().into_iter().map(measure).collect::<Result<_>>()?;
    Ok(write!(io::stdout(), "{}", Results { version: xqdf.version()?, measured })?)
}

impl Display for Results {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        writeln!(f, "- Hardware: {}\n- Versions: {}", setup::hardware(), self.version)?;
        let row = |Measured { name, usage, is_refused, .. }: &Measured| {
            let outcome = if *is_refused { "refused" } else { "finishes" };
            vec![name.to_string(), outcome.into(), millis(usage.time), megabytes(usage.peak_bytes)]
        };
        let note =
            format!("One process each, with `--memory-limit {LIMIT}`. Each answer is that of a run without the limit.");
        table(
            f,
            "Under a memory limit",
            &note,
            &["work", "outcome", "time (ms)", "peak RSS (MB)"],
            self.measured.iter().map(row).collect(),
        )?;
        let peak = self.measured.iter().map(|case| case.usage.peak_bytes).max().unwrap_or(0);
        let refused = self.measured.iter().filter(|case| case.is_refused && !case.may_be_refused).count();
        let verdicts = [
            Verdict::new(
                format!("no peak over {} MB", megabytes(MOST_BYTES)),
                format!("{} MB", megabytes(peak)),
                peak <= MOST_BYTES,
            ),
            Verdict::new("sorts, groups and distincts finish".into(), format!("{refused} refused"), refused == 0),
        ];
        markdown::verdicts(f, "The targets are set for the XMark document of scale 1.", verdicts)
    }
}
