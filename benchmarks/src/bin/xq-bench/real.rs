//! Everyday queries on real files, checked against Saxon.

use std::io::{self, Write};
use std::path::{self, Path, PathBuf};

use clap::Args;

use crate::engine::{Engine, Saxon, Xqdf};
use crate::markdown::millis;
use crate::measure::{self, STOP, Time};
use crate::{Result, setup, suite};

/// Each Debian package, with the queries on its files.
///
/// A query starts with a line `=== NAME FILE…`. Its files lie in one folder, and with several it names each by `doc()`.
/// No query looks at whitespace between elements: Saxon drops it where a DTD allows only elements, and we keep it.
/// No query returns a bare string with `<` or `&`, which Saxon escapes and we do not.
const PACKAGES: [(&str, &str); 3] = [
    ("shared-mime-info", include_str!("../../../real/shared-mime-info.txt")),
    ("iso-codes", include_str!("../../../real/iso-codes.txt")),
    ("unicode-cldr-core", include_str!("../../../real/unicode-cldr-core.txt")),
];

#[derive(Args)]
pub struct Options {
    #[command(flatten)]
    binary: setup::Binary,
    /// Run only these queries
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    queries: Vec<String>,
    /// The folder in which the packages have put their files
    #[arg(long, value_name = "FOLDER", default_value = "/usr/share")]
    data: PathBuf,
}

struct Case {
    package: &'static str,
    name: &'static str,
    files: Vec<&'static str>,
    query: &'static str,
}

fn cases() -> Vec<Case> {
    let case = |package, section: &'static str| {
        let (heading, query) = section.split_once('\n')?;
        let (name, files) = heading.split_once(' ')?;
        Some(Case { package, name, files: files.split(' ').collect(), query: query.trim() })
    };
    let sections = |(package, text): (_, &'static str)| text.split("=== ").filter_map(move |text| case(package, text));
    PACKAGES.into_iter().flat_map(sections).collect()
}

pub fn run(options: &Options) -> Result<()> {
    let cases = suite::select(cases(), &options.queries, |case| case.name)?;
    let data = path::absolute(&options.data)?;
    let files = |case: &Case| case.files.iter().map(|file| data.join(file)).collect::<Vec<_>>();
    for case in &cases {
        if let Some(missing) = files(case).iter().find(|file| !file.is_file()) {
            return Err(format!("there is no {}; install Debian's {}", missing.display(), case.package).into());
        }
    }
    let folder = setup::scratch()?;
    let scratch = folder.path();
    let saxon_version = Saxon::new(&data, scratch)?.version()?;
    let xqdf = Xqdf::new(options.binary.path()?, scratch);

    let mut out = io::stdout();
    writeln!(out, "- Hardware: {}\n- Versions: {}; {saxon_version}", setup::hardware(), xqdf.version()?)?;
    writeln!(out, "- One run each: a whole process of xqdf, and Saxon's query alone, after it has parsed the file.\n")?;
    writeln!(out, "| query | xqdf (ms) | Saxon (ms) | answers |\n| --- | ---: | ---: | ---: |")?;
    let mut agreed = 0;
    for case in &cases {
        let files = files(case);
        let outcome = compare(&xqdf.on_files(&files), &Saxon::new(&files[0], scratch)?, case.query, scratch);
        let [ours, theirs] = outcome.times.map(|time| time.map_or("–".into(), millis));
        let (word, reason) = match &outcome.verdict {
            Verdict::Agree => ("agree", None),
            Verdict::Differ(reason) => ("**differ**", Some(reason)),
            Verdict::Error(reason) => ("**error**", Some(reason)),
        };
        writeln!(out, "| `{}` | {ours} | {theirs} | {word} |", case.name)?;
        match reason {
            Some(reason) => eprintln!("{}: {reason}", case.name),
            None => agreed += 1,
        }
    }
    writeln!(out, "\n{agreed} of {} agree.", cases.len())?;
    if agreed == cases.len() { Ok(()) } else { Err("not all answers agree".into()) }
}

struct Outcome {
    times: [Option<Time>; 2],
    verdict: Verdict,
}

enum Verdict {
    Agree,
    Differ(String),
    Error(String),
}

fn compare(ours: &dyn Engine, peer: &dyn Engine, query: &str, scratch: &Path) -> Outcome {
    let runs = [ours, peer].map(|engine| match measure::first_run(engine, query, scratch) {
        Ok(Some(run)) => Ok(run),
        Ok(None) => Err(format!("{} was stopped after {} s", engine.name(), STOP.as_secs())),
        Err(error) => Err(format!("{}: {error}", engine.name())),
    });
    let times = runs.each_ref().map(|run| run.as_ref().ok().map(|run| run.time));
    let verdict = match runs {
        [_, Ok(expected)] if expected.is_empty() => {
            Verdict::Error(format!("{}'s result is empty, so agreeing would show nothing", peer.name()))
        }
        [_, Err(reason)] | [Err(reason), _] => Verdict::Error(reason),
        [Ok(found), Ok(expected)] => match found.answer.must_equal(ours.name(), &expected.answer, peer.name()) {
            Ok(()) => Verdict::Agree,
            Err(difference) => Verdict::Differ(difference.to_string()),
        },
    };
    Outcome { times, verdict }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn every_heading_starts_a_query_with_a_name_of_its_own() {
        let headings = PACKAGES.iter().flat_map(|(_, text)| text.lines()).filter(|line| line.starts_with("==="));
        let cases = cases();
        assert_eq!(cases.iter().map(|case| case.name).collect::<HashSet<_>>().len(), headings.count());
        assert!(cases.iter().all(|case| !case.query.is_empty() && case.files.iter().all(|f| f.ends_with(".xml"))));
    }
}
