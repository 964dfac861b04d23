//! What planning costs: the written order of joins, the length of a query, and the way in which it is asked.

mod routes;
mod spellings;

use std::fmt::{self, Display, Formatter};
use std::io::{self, Write};
use std::path::PathBuf;

use clap::{Args, ValueEnum};

use crate::engine::{Engine, Xqdf};
use crate::markdown::{self, Verdict, ratio};
use crate::measure::{self, Time};
use crate::{Result, setup};

#[derive(Args)]
pub struct Options {
    /// An XMark document, plain or .xz
    xmark_file: PathBuf,
    #[command(flatten)]
    binary: setup::Binary,
    /// Measure only these parts
    #[arg(long, value_name = "PARTS", value_delimiter = ',', default_value = "orders,chains,prepared,table")]
    only: Vec<Part>,
    /// Also time the queries of `run` against this other build of xqdf
    #[arg(long, value_name = "PATH")]
    baseline: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    /// A join of three in each order of its `for` clauses, with four kinds of result
    Orders,
    /// Long chains of conditions, variables, calls and columns
    Chains,
    /// Prepared look-ups, against BaseX
    Prepared,
    /// A query's table on a context that is not registered
    Table,
}

/// One table of the report.
struct Section {
    title: &'static str,
    note: &'static str,
    header: Vec<&'static str>,
    rows: Vec<Vec<String>>,
    verdict: Verdict,
}

pub fn run(options: &Options) -> Result<()> {
    let folder = setup::scratch()?;
    let scratch = folder.path();
    let xqdf = Xqdf::new(options.binary.path()?, scratch);
    let xml = setup::place_document(&options.xmark_file, scratch)?;
    measure::load(&xqdf, &xml, 1, scratch)?;
    let measure = |part: &Part| match part {
        Part::Orders => spellings::orders(&xqdf, scratch),
        Part::Chains => spellings::chains(&xqdf, scratch),
        Part::Prepared => routes::prepared(&xqdf, &xml, scratch),
        Part::Table => routes::table(&xqdf, scratch),
    };
    let baseline =
        options.baseline.iter().map(|other| routes::baseline(&xqdf, &Xqdf::new(other.clone(), scratch), scratch));
    let sections = options.only.iter().map(measure).chain(baseline).collect::<Result<_>>()?;
    Ok(write!(
        io::stdout(),
        "- Hardware: {}\n- Versions: {}\n{}",
        setup::hardware(),
        xqdf.version()?,
        Report(sections)
    )?)
}

/// The target that in each pair, the first time is at most `factor` times the second.
fn within(target: &str, factor: f64, pairs: impl IntoIterator<Item = (Time, Time)>) -> Verdict {
    let quotient = |&(ours, theirs): &(Time, Time)| theirs.speedup(ours).unwrap_or(f64::INFINITY);
    let worst = pairs.into_iter().max_by(|a, b| quotient(a).total_cmp(&quotient(b)));
    Verdict {
        target: format!("{target}: at most {factor}×"),
        measured: worst.map_or("–".into(), |(ours, theirs)| ratio(ours, theirs)),
        met: worst.map(|pair| quotient(&pair) <= factor),
    }
}

struct Report(Vec<Section>);

impl Display for Report {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        self.0.iter().try_for_each(|it| markdown::table(f, it.title, it.note, &it.header, it.rows.clone()))?;
        let verdicts = self.0.iter().map(|section| section.verdict.clone());
        markdown::verdicts(f, "The targets are set for the XMark document at scale 1.", verdicts)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_worst_pair_is_judged_and_a_stop_is_a_miss() {
        let pair = |ours| (ours, Time::Millis(2.0));
        let judged = |times: [Time; 2]| within("", 2.0, times.map(pair)).met;
        assert_eq!(judged([Time::Millis(1.0), Time::Millis(4.0)]), Some(true));
        assert_eq!(judged([Time::Millis(4.1), Time::Millis(1.0)]), Some(false));
        assert_eq!(judged([Time::Stopped, Time::Millis(1.0)]), Some(false));
    }
}
