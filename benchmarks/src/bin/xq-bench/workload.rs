//! Everyday queries over real corpora, beside BaseX and Saxon.

use std::fmt::{self, Display, Formatter};
use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Args;

use crate::engine::{BaseX, Engine, LOAD_STOP, Saxon, Stored, Xqdf};
use crate::lineup::step;
use crate::markdown::{self, Verdict, ratio};
use crate::measure::{self, Time, against_faster_peer};
use crate::{Result, setup, suite};

const PEER_STOP: Duration = Duration::from_secs(10);
/// A query that takes us no longer is no cliff, whatever a peer takes.
const QUICK_MILLIS: f64 = 20.0;
const CLIFF: f64 = 3.0;

#[derive(Args)]
pub struct Options {
    /// The queries, as CORPUS/NAME.xq
    #[arg(default_value = "../shared/workload")]
    folder: PathBuf,
    /// Where each corpus lies, as a folder CORPUS or as CORPUS.tar.xz
    #[arg(long, value_name = "FOLDER", default_value = "../shared/corpora")]
    corpora: PathBuf,
    #[command(flatten)]
    series: setup::Series,
}

struct Query {
    /// With its corpus.
    name: String,
    corpus: String,
    text: String,
}

struct Measured {
    name: String,
    evaluates: bool,
    /// Ours, and then the peers'. One that fails, or answers otherwise than the other two, counts as stopped.
    times: Vec<Time>,
    /// What there is to say of the peers' answers.
    remarks: Vec<String>,
    /// Whether some peer has answered, and none as we do.
    is_wrong: bool,
}

struct Report {
    versions: Vec<String>,
    measured: Vec<Measured>,
}

/// The files below a folder that have this extension, sorted by their paths.
fn files_below(folder: &Path, extension: &str) -> Result<Vec<PathBuf>> {
    let unreadable = |error| format!("cannot read {}: {error}", folder.display());
    let mut files = Vec::new();
    for entry in folder.read_dir().map_err(unreadable)? {
        match entry?.path() {
            inner if inner.is_dir() => files.extend(files_below(&inner, extension)?),
            file => files.extend(Some(file).filter(|file| file.extension().is_some_and(|own| own == extension))),
        }
    }
    files.sort();
    Ok(files)
}

fn queries(folder: &Path) -> Result<Vec<Query>> {
    let read = |file: PathBuf| {
        let name = file.strip_prefix(folder)?.with_extension("").to_string_lossy().into_owned();
        let (corpus, _) =
            name.split_once('/').ok_or_else(|| format!("{} lies in no folder of a corpus", file.display()))?;
        Ok(Query { corpus: corpus.to_owned(), text: fs::read_to_string(&file)?, name })
    };
    files_below(folder, "xq")?.into_iter().map(read).collect()
}

pub fn run(options: &Options) -> Result<()> {
    let queries = suite::select(queries(&options.folder)?, &options.series.queries, |query| &query.name)?;
    let (program, mut report) = (options.series.binary.path()?, Report { versions: Vec::new(), measured: Vec::new() });
    for queries in queries.chunk_by(|a, b| a.corpus == b.corpus) {
        let folder = setup::scratch()?;
        let scratch = folder.path();
        let corpus = setup::unpacked(&options.corpora, &queries[0].corpus, scratch)?;
        let (xqdf, files) = (Xqdf::new(program.clone(), scratch).with_evaluator(), files_below(&corpus, "xml")?);
        xqdf.load(&corpus).time(LOAD_STOP)?.ok_or("xqdf did not load the corpus within an hour")?;
        let (basex, saxon) =
            (BaseX::of_files(&files, PEER_STOP, scratch)?, Saxon::of_files(&files, PEER_STOP, scratch)?);
        if report.versions.is_empty() {
            report.versions = vec![xqdf.version()?, basex.version()?, saxon.version()?];
        }
        for query in queries {
            report.measured.push(measure(query, &xqdf, [&basex, &saxon], options.series.brief, scratch)?);
        }
    }
    write!(io::stdout(), "{report}")?;
    if report.measured.iter().any(|query| query.is_wrong) { Err("not all answers agree".into()) } else { Ok(()) }
}

fn measure(query: &Query, xqdf: &Xqdf, peers: [&dyn Engine; 2], brief: bool, scratch: &Path) -> Result<Measured> {
    let Query { name, text, .. } = query;
    let warm = |engine: &dyn Engine| step(name, engine, || measure::warm(engine, text, brief));
    let ours = measure::first_run(xqdf, text, scratch).map_err(|error| format!("{name}: {error}"))?;
    let mut times = vec![if ours.is_some() { warm(xqdf)? } else { Time::Stopped }];
    let (mut remarks, mut agree, mut differ) = (Vec::new(), 0, 0);
    for peer in peers {
        let checked = measure::first_run(peer, text, scratch).and_then(|theirs| {
            let both = ours.as_ref().zip(theirs.as_ref());
            let verdict = both.map(|(ours, theirs)| ours.answer.must_equal(xqdf.name(), &theirs.answer, peer.name()));
            verdict.iter().for_each(|verdict| *if verdict.is_ok() { &mut agree } else { &mut differ } += 1);
            verdict.transpose().map(|_| theirs.is_some())
        });
        times.push(if matches!(checked, Ok(true)) { warm(peer)? } else { Time::Stopped });
        remarks.extend(checked.err().map(|error| format!("{}: {error}", peer.name())));
    }
    Ok(Measured {
        name: name.clone(),
        evaluates: xqdf.evaluates(text)?,
        times,
        remarks,
        is_wrong: agree == 0 && differ > 0,
    })
}

impl Display for Report {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        writeln!(f, "- Hardware: {}\n- Versions: {}", setup::hardware(), self.versions.join("; "))?;
        let labels =
            Vec::from_iter(self.measured.iter().map(|it| [&*it.name, if it.evaluates { " *" } else { "" }].concat()));
        let timed = Vec::from_iter(labels.iter().zip(&self.measured).map(|(label, it)| (&**label, &it.times[..])));
        let note = format!(
            "A star marks a query that uses the evaluator. A peer is stopped after {} s, and has no time either if it fails or \
             answers otherwise. A query for which neither has a time stays out of the means.",
            PEER_STOP.as_secs()
        );
        let cell = |time: Time| if time == Time::Stopped { "–".to_owned() } else { markdown::millis(time) };
        let row = |&(label, times): &markdown::Timed| {
            let (ours, theirs) = against_faster_peer(times);
            let ratio = if theirs == Time::Stopped { "–".to_owned() } else { ratio(theirs, ours) };
            [format!("`{label}`")].into_iter().chain(times.iter().copied().map(cell)).chain([ratio]).collect()
        };
        let header = ["query", "xqdf (ms)", "BaseX (ms)", "Saxon (ms)", "faster peer ÷ xqdf"];
        markdown::table(f, "Warm", &note, &header, timed.iter().map(row).collect())?;
        for Measured { name, remarks, .. } in &self.measured {
            remarks.iter().try_for_each(|remark| writeln!(f, "- `{name}`, {}", remark.replace('\n', " ")))?;
        }
        markdown::verdicts(f, "Each is against the faster peer on each query.", self.verdicts())
    }
}

impl Report {
    fn verdicts(&self) -> [Verdict; 3] {
        let pairs = |all: bool| {
            Vec::from_iter(
                self.measured.iter().filter(|it| all || it.evaluates).map(|it| against_faster_peer(&it.times)),
            )
        };
        let is_cliff = |query: &&Measured| {
            let (ours, theirs) = against_faster_peer(&query.times);
            ours.at_least() > QUICK_MILLIS && ours.at_least() > CLIFF * theirs.at_least()
        };
        let cliffs = Vec::from_iter(self.measured.iter().filter(is_cliff).map(|query| format!("`{}`", query.name)));
        [
            Verdict::mean("the geometric mean at least 2.5× faster".into(), &pairs(true), |mean| mean >= 2.5),
            Verdict::mean(
                "that of the queries that use the evaluator at least 1.5× faster".into(),
                &pairs(false),
                |mean| mean >= 1.5,
            ),
            Verdict::new(
                format!("no query of over {QUICK_MILLIS} ms more than {CLIFF}× slower"),
                if cliffs.is_empty() { "none".to_owned() } else { cliffs.join(", ") },
                cliffs.is_empty(),
            ),
        ]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quick_query_is_no_cliff_and_one_that_no_peer_finishes_has_no_ratio() {
        let query = |name: &str, evaluates, times: [Option<f64>; 3]| {
            let times = times.map(|time| time.map_or(Time::Stopped, Time::Millis)).into();
            Measured { name: name.into(), evaluates, times, remarks: Vec::new(), is_wrong: false }
        };
        let measured = vec![
            query("quick", false, [Some(9.0), Some(1.0), Some(2.0)]),
            query("cliff", true, [Some(400.0), None, Some(100.0)]),
            query("alone", true, [Some(900.0), None, None]),
        ];
        let verdicts = Report { versions: Vec::new(), measured }.verdicts().map(|verdict| verdict.measured);
        assert_eq!(verdicts, ["0.17× over 2 queries", "0.25× over 1 queries", "`cliff`"]);
    }
}
