//! Documents of an extreme shape, at a quarter, half and all of what makes them extreme.

use std::fmt::{self, Display, Formatter};
use std::fs;
use std::io::{self, Write};
use std::path::Path;

use clap::{Args, ValueEnum, value_parser};
use xq_benchmarks::generate;
use xq_benchmarks::queries::{DEEP, MANY_NAMES, Query};

use super::{Cost, Outcome, Sample, growth, outcome, padded, stopped};
use crate::answer::Answer;
use crate::engine::{BaseX, Engine, Saxon, Xqdf};
use crate::lineup::step;
use crate::markdown::{self, Verdict, factor, grouped, millis, table};
use crate::measure::{self, Time};
use crate::{Result, setup};

/// How far a time may outgrow its input before it is flagged. This leaves room for noise, caches and a sort's
/// logarithm. At four times the input, a quadratic cost outgrows it 4 times.
const TOLERANCE: f64 = 1.5;

#[derive(Args)]
pub struct Options {
    /// The full depth of the deep document
    #[arg(long, default_value_t = 1_000, value_parser = value_parser!(u64).range(16..))]
    depth: u64,
    /// The full number of distinct names in the other
    #[arg(long, default_value_t = 200_000, value_parser = value_parser!(u64).range(32..))]
    names: u64,
    #[command(flatten)]
    binary: setup::Binary,
    /// Measure only these shapes
    #[arg(long, value_name = "SHAPES", value_delimiter = ',', default_value = "depth,names")]
    only: Vec<Shape>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Shape {
    /// Elements that nest deeply
    Depth,
    /// Elements that each have a name of their own
    Names,
}

/// Each triple is in the order of size.
struct Series {
    title: &'static str,
    peer: &'static str,
    sizes: [u64; 3],
    bytes: [u64; 3],
    shredding: [Time; 3],
    queries: Vec<(&'static str, Outcome<[Cost; 3]>)>,
}

struct Results {
    version: String,
    series: Vec<Series>,
}

pub fn run(options: &Options) -> Result<()> {
    let (folder, program) = (setup::scratch()?, options.binary.path()?);
    let version = Xqdf::new(program.clone(), folder.path()).version()?;
    let shapes = options.only.iter().map(|&shape| series(shape, options, &program, folder.path()));
    let series = shapes.collect::<Result<_>>()?;
    Ok(write!(io::stdout(), "{}", Results { version, series })?)
}

fn series(shape: Shape, options: &Options, program: &Path, scratch: &Path) -> Result<Series> {
    let (title, full, queries) = match shape {
        Shape::Depth => ("Depth", options.depth, DEEP),
        Shape::Names => ("Names", options.names, MANY_NAMES),
    };
    let sample = |size| {
        Sample::new(program, scratch.join(format!("{title}-{size}")), |file| match shape {
            Shape::Depth => generate::deep(file, size, 1),
            Shape::Names => generate::many_names(file, size, 1),
        })
    };
    let sizes = [full / 4, full / 2, full];
    let samples = [sample(sizes[0])?, sample(sizes[1])?, sample(sizes[2])?];
    let [quarter, half, whole] = &samples;
    let peer = peer(shape, &whole.folder)?;
    let measure = |&Query { name, text }: &Query| {
        eprintln!("{title}: {name}");
        // The peer's failure is no miss of ours, so it ends the run.
        let expected = step(name, &*peer, || Ok(measure::first_run(&*peer, text, scratch)?.ok_or_else(stopped)?))?;
        let costs = || {
            let costs = [quarter.cost(text)?, half.cost(text)?, whole.cost(text)?];
            Answer::new(&fs::read_to_string(whole.answer())?).must_equal("xqdf", &expected.answer, peer.name())?;
            Ok(costs)
        };
        Ok((name, outcome(costs())))
    };
    let queries = queries.iter().map(measure).collect::<Result<_>>()?;
    let bytes = samples.each_ref().map(|sample| sample.bytes);
    let shredding = samples.each_ref().map(|sample| sample.load.time);
    Ok(Series { title, peer: peer.name(), sizes, bytes, shredding, queries })
}

/// The engine that checks the answers on the document in `folder`. Saxon's parser limits the depth, and BaseX the
/// number of names.
fn peer(shape: Shape, folder: &Path) -> Result<Box<dyn Engine>> {
    let xml = folder.join(setup::DOCUMENT);
    if shape == Shape::Names {
        return Ok(Box::new(Saxon::new(&xml, folder)?));
    }
    let basex = BaseX::new(folder)?;
    measure::load(&basex, &xml, 1, folder)?;
    Ok(Box::new(basex))
}

impl Series {
    /// Whether times outgrow both the input and the answer.
    fn outgrows(&self, times: [Time; 3], answer_bytes: [u64; 3]) -> bool {
        let of = |[small, _, large]: [u64; 3]| large as f64 / small.max(1) as f64;
        growth(times[0], times[2]) > TOLERANCE * of(self.bytes).max(of(answer_bytes))
    }

    /// Prints the table, and judges it.
    fn report(&self, f: &mut Formatter) -> std::result::Result<Verdict, fmt::Error> {
        let header = ["work", "answer (bytes)", "whole process (ms)", "growth", "warm (ms)", "growth"];
        let mut missed = Vec::new();
        let mut row = |name: &str, answer_bytes: Option<[u64; 3]>, methods: &[[Time; 3]]| {
            let mut row =
                vec![name.to_owned(), answer_bytes.map_or("–".into(), |bytes| bytes.map(grouped).join(" / "))];
            let outgrows = |&times: &[Time; 3]| self.outgrows(times, answer_bytes.unwrap_or_default());
            for times in methods {
                let growth = factor(growth(times[0], times[2]));
                row.extend([
                    times.map(millis).join(" / "),
                    if outgrows(times) { format!("**{growth}**") } else { growth },
                ]);
            }
            missed.extend(methods.iter().any(outgrows).then(|| name.to_owned()));
            padded(row, header.len())
        };
        let mut rows = vec![row("shredding", None, &[self.shredding])];
        let mut failed = Vec::new();
        for (name, costs) in &self.queries {
            rows.push(match costs.as_ref().map(|costs| costs.each_ref()) {
                Ok(costs) => {
                    let methods = [costs.map(|cost| cost.process), costs.map(|cost| cost.warm)];
                    row(name, Some(costs.map(|cost| cost.answer_bytes)), &methods)
                }
                Err(reason) => {
                    failed.push(format!("{name} failed"));
                    padded(vec![name.to_string(), reason.clone()], header.len())
                }
            });
        }
        let note = format!(
            "At {}, which is {} bytes of XML. Growth is from the first to the last. At the last, each answer that has \
             a time agrees with {}'s.",
            self.sizes.map(grouped).join(" / "),
            self.bytes.map(grouped).join(" / "),
            self.peer,
        );
        table(f, self.title, &note, &header, rows)?;
        missed.extend(failed);
        let target = format!("{}: no cost grows faster than the input", self.title.to_lowercase());
        let measured = if missed.is_empty() { "none does".into() } else { missed.join(", ") };
        Ok(Verdict::new(target, measured, missed.is_empty()))
    }
}

impl Display for Results {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        writeln!(f, "- Hardware: {}\n- Versions: {}", setup::hardware(), self.version)?;
        let verdicts: Vec<_> =
            self.series.iter().map(|series| series.report(f)).collect::<std::result::Result<_, _>>()?;
        let note = format!(
            "A time is flagged, in bold, if it grows over {TOLERANCE} times as much as the input, or as the answer \
             where that grows more."
        );
        markdown::verdicts(f, &note, verdicts)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quadratic_time_is_flagged_unless_the_answer_is_quadratic() {
        let costs = |sizes: [u64; 3], warm: [f64; 3]| {
            Ok([0, 1, 2].map(|index| Cost {
                answer_bytes: sizes[index],
                peak_bytes: 1,
                process: Time::Millis(50.0),
                warm: Time::Millis(warm[index]),
            }))
        };
        let queries = vec![
            ("linear", costs([1, 1, 1], [1.0, 2.0, 4.5])),
            ("quadratic", costs([1, 2, 4], [1.0, 4.0, 16.0])),
            ("large", costs([1, 4, 16], [1.0, 4.0, 16.0])),
            ("broken", Err("stopped".into())),
        ];
        let shredding = [1.0, 2.0, 4.0].map(Time::Millis);
        let series =
            vec![Series { title: "Depth", peer: "", sizes: [1, 2, 4], bytes: [10, 20, 40], shredding, queries }];
        let report = Results { version: String::new(), series }.to_string();
        assert!(report.ends_with("| quadratic, broken failed | **missed** |\n"), "{report}");
    }
}
