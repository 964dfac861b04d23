//! A run's results, and their form in Markdown.

use std::fmt::{self, Display, Formatter};
use std::iter;

use crate::answer::ResultSize;
use crate::measure::{LOAD_RUNS, Load, PROCESS_RUNS, STOP, Time};
use crate::targets;
use crate::workload::Set;

/// Every list with an entry for each engine has ours first, and then the peers. Lists of loads and of whole
/// processes end before the peers that keep no store. A part that was not run is `None`.
pub struct Results {
    pub document: String,
    pub document_bytes: u64,
    pub hardware: String,
    pub versions: Vec<String>,
    pub engines: Vec<&'static str>,
    pub loads: Option<Vec<Load>>,
    pub queries: Vec<QueryResults>,
}

pub struct QueryResults {
    pub name: String,
    pub set: Set,
    /// The peers that finished with our answer; none if we were stopped. Answers that differ end the run.
    pub agreeing: Vec<&'static str>,
    pub size: Option<ResultSize>,
    pub warm: Option<Vec<Time>>,
    pub process: Option<Vec<Time>>,
    pub stacked: Option<Stacked>,
}

pub struct Stacked {
    pub time: Time,
    /// The time is of one whole process, not of warm runs.
    pub single_run: bool,
    pub isolated: Time,
}

type TimesOf = fn(&QueryResults) -> Option<&[Time]>;

/// The geometric mean of the speed-ups of the first time over the second, in the pairs where both finished.
pub fn mean_speedup(pairs: impl Iterator<Item = (Time, Time)>) -> Option<f64> {
    let logarithms: Vec<_> = pairs.filter_map(|(ours, theirs)| ours.speedup(theirs)).map(f64::ln).collect();
    (!logarithms.is_empty()).then(|| (logarithms.iter().sum::<f64>() / logarithms.len() as f64).exp())
}

/// Our time, and that of the faster peer.
pub fn against_faster_peer(times: &[Time]) -> (Time, Time) {
    (times[0], Time::fastest(&times[1..]))
}

impl Results {
    pub fn percent_of_document(&self, bytes: u64) -> f64 {
        100.0 * bytes as f64 / self.document_bytes as f64
    }

    fn answers(&self, f: &mut Formatter) -> fmt::Result {
        let rows = self.queries.iter().map(|query| {
            let [items, nodes] =
                query.size.map_or(["–"; 2].map(String::from), |size| [size.items, size.nodes].map(grouped));
            let agreed = match query.agreeing.as_slice() {
                [] => "not compared: stopped".into(),
                peers => format!("agree with {}", peers.join(" and ")),
            };
            vec![format!("`{}`", query.name), items, nodes, agreed]
        });
        let note = "Nodes are all nodes in the items' subtrees, attributes included. They are counted for the paper's queries.";
        table(f, "Answers", note, &["query", "items", "nodes", "answers"], rows.collect())
    }

    fn times(&self, f: &mut Formatter, title: &str, note: &str, set: Set, times_of: TimesOf) -> fmt::Result {
        let queries = self.queries.iter().filter(|query| query.set == set);
        let timed: Vec<_> = queries.filter_map(|query| Some((&query.name, times_of(query)?))).collect();
        let Some((_, first)) = timed.first() else { return Ok(()) };
        let engines = &self.engines[..first.len()];
        let mut header = vec!["query".to_owned()];
        header.extend(engines.iter().map(|engine| format!("{engine} (ms)")));
        header.push(format!("{} ÷ {}", if let [_, peer] = engines { peer } else { "faster peer" }, engines[0]));
        let row = |&(name, times): &(&String, &[Time])| {
            let (ours, theirs) = against_faster_peer(times);
            iter::once(format!("`{name}`"))
                .chain(times.iter().copied().map(millis))
                .chain([ratio(theirs, ours)])
                .collect()
        };
        let mut rows: Vec<Vec<_>> = timed.iter().map(row).collect();
        let blanks = engines.iter().map(|_| String::new());
        let mean = mean_speedup(timed.iter().map(|(_, times)| against_faster_peer(times))).map_or("–".into(), factor);
        rows.push(iter::once("geometric mean".to_owned()).chain(blanks).chain([mean]).collect());
        table(f, title, note, &header, rows)
    }

    fn shredding(&self, f: &mut Formatter) -> fmt::Result {
        let Some(loads) = &self.loads else { return Ok(()) };
        let rows = self.engines.iter().zip(loads).map(|(engine, load)| {
            vec![
                engine.to_string(),
                millis(load.time),
                ratio(load.time, loads[0].time),
                format!("{:.0}", load.peak_bytes as f64 / 1e6),
                format!("{:.1}", load.store_bytes as f64 / 1e6),
                format!("{:.1}%", self.percent_of_document(load.store_bytes)),
            ]
        });
        let note = format!(
            "`xqdf shred` beside `CREATE DB` with `CHOP` false and the default indexes. \
             The median time and the highest peak of {LOAD_RUNS} whole processes."
        );
        let header = ["engine", "time (ms)", "÷ xqdf", "peak RSS (MB)", "store (MB)", "share of the XML"];
        table(f, "Shredding", &note, &header, rows.collect())
    }

    fn stacked(&self, f: &mut Formatter) -> fmt::Result {
        let rows = self.queries.iter().filter_map(|query| {
            let &Stacked { time, single_run, isolated } = query.stacked.as_ref()?;
            let mark = if single_run { " †" } else { "" };
            Some(vec![format!("`{}`", query.name), millis(time) + mark, millis(isolated), ratio(time, isolated)])
        });
        let note = "Warm times. A plan marked † is slow, and ran once as a whole process. \
                    Each stacked plan that finished gave the same answer.";
        let header = ["query", "stacked (ms)", "isolated (ms)", "stacked ÷ isolated"];
        table(f, "Stacked and isolated plans", note, &header, rows.collect())
    }
}

impl Display for Results {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        writeln!(f, "- Document: `{}`, {} bytes of XML", self.document, grouped(self.document_bytes))?;
        writeln!(f, "- Hardware: {}\n- Versions: {}", self.hardware, self.versions.join("; "))?;
        writeln!(
            f,
            "- A run is stopped after {} s. Where no peer finishes, the ratio is against the stop and stays out of the mean.",
            STOP.as_secs()
        )?;
        self.answers(f)?;
        let note = "Each run parses, compiles, evaluates and serializes to a discarded output. One process repeats the \
                    query for seconds; the time is the median of the last third of its runs. Saxon keeps its process, and \
                    the parsed document, from query to query.";
        self.times(f, "Warm", note, Set::Paper, |query| query.warm.as_deref())?;
        let note = "Warm times, from series a third as long. A query that takes seconds gets few runs, or one.";
        self.times(f, "XMark", note, Set::XMark, |query| query.warm.as_deref())?;
        let note = format!(
            "The median of {PROCESS_RUNS} processes that each open the store and run the query once. Saxon keeps no store."
        );
        self.times(f, "Whole process", &note, Set::Paper, |query| query.process.as_deref())?;
        self.shredding(f)?;
        self.stacked(f)?;
        let rows = targets::judge(self).into_iter().map(|verdict| {
            vec![verdict.target, verdict.measured, if verdict.met { "met" } else { "**missed**" }.to_owned()]
        });
        let note = "The targets are set for the XMark document at scale 1.";
        table(f, "Targets", note, &["target", "measured", "verdict"], rows.collect())
    }
}

/// Prints nothing where there are no rows.
pub fn table(
    f: &mut Formatter,
    title: &str,
    note: &str,
    header: &[impl AsRef<str>],
    rows: Vec<Vec<String>>,
) -> fmt::Result {
    if rows.is_empty() {
        return Ok(());
    }
    let header: Vec<_> = header.iter().map(AsRef::as_ref).collect();
    writeln!(f, "\n## {title}\n\n{note}\n\n| {} |\n| --- |{}", header.join(" | "), " ---: |".repeat(header.len() - 1))?;
    rows.iter().try_for_each(|row| writeln!(f, "| {} |", row.join(" | ")))
}

pub fn millis(time: Time) -> String {
    match time {
        Time::Millis(millis) if millis < 10.0 => format!("{millis:.2}"),
        Time::Millis(millis) if millis < 100.0 => format!("{millis:.1}"),
        Time::Millis(millis) => grouped(millis.round() as u64),
        Time::Stopped => format!("over {}", grouped(time.at_least() as u64)),
    }
}

/// A bound, where one of the two was stopped.
pub fn ratio(dividend: Time, divisor: Time) -> String {
    let quotient = factor(dividend.at_least() / divisor.at_least());
    match (dividend, divisor) {
        (Time::Stopped, Time::Stopped) => "–".into(),
        (Time::Stopped, _) => format!("over {quotient}"),
        (_, Time::Stopped) => format!("under {quotient}"),
        _ => quotient,
    }
}

pub fn factor(factor: f64) -> String {
    let decimals = if factor < 0.1 {
        4
    } else if factor < 10.0 {
        2
    } else {
        1
    };
    format!("{factor:.decimals$}×")
}

pub fn grouped(number: u64) -> String {
    match number {
        0..1_000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1_000), number % 1_000),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use Time::{Millis, Stopped};

    fn report(times: [[Time; 2]; 2], loads: Option<Vec<Load>>) -> String {
        let query = |(name, times): (&'static str, [Time; 2])| QueryResults {
            name: name.into(),
            set: Set::Paper,
            agreeing: vec!["BaseX"],
            size: Some(ResultSize { items: 10_830, nodes: 1_625_157 }),
            warm: Some(times.to_vec()),
            process: Some(times.to_vec()),
            stacked: None,
        };
        let results = Results {
            document: "a.xml".into(),
            document_bytes: 116_517_344,
            hardware: String::new(),
            versions: Vec::new(),
            engines: vec!["xqdf", "BaseX"],
            loads,
            queries: ["Q1", "Q2"].into_iter().zip(times).map(query).collect(),
        };
        results.to_string()
    }

    fn assert_lines(report: &str, lines: &[&str]) {
        for line in lines {
            assert!(report.lines().any(|found| found == *line), "no line {line} in\n{report}");
        }
    }

    #[test]
    fn ratios_and_verdicts() {
        let load = |millis, peak_bytes| Load { time: Millis(millis), peak_bytes, store_bytes: 58_258_672 };
        let loads = vec![load(1_000.0, 600_000_000), load(3_000.0, 1)];
        let report = report([[Millis(2.0), Millis(1_600.0)], [Millis(20.0), Millis(10.0)]], Some(loads));
        assert_lines(
            &report,
            &[
                "| `Q1` | 2.00 | 1,600 | 800.0× |",
                "| geometric mean |  |  | 20.0× |",
                "| `Q1` items and nodes as in the paper: 10,830 and 1,625,157 | 10,830 and 1,625,157 | met |",
                "| `Q2` items and nodes as in the paper: 159 and 318 | 10,830 and 1,625,157 | **missed** |",
                "| warm `Q1` faster than BaseX | 800.0× | met |",
                "| warm `Q2` faster than BaseX | 0.50× | **missed** |",
                "| whole process at least 10× faster than BaseX, geometric mean | 20.0× | met |",
                "| shredding at least 3× faster than `CREATE DB` | 3.00× | met |",
                "| shredding in under 512 MB | 600 MB | **missed** |",
                "| store at most 55% of the XML | 50.0% | met |",
            ],
        );
    }

    #[test]
    fn xmark_is_judged_against_the_faster_peer_or_the_stop() {
        let query = |(name, times): (&str, [Time; 3])| QueryResults {
            name: name.into(),
            set: Set::XMark,
            agreeing: Vec::new(),
            size: None,
            warm: Some(times.to_vec()),
            process: None,
            stacked: None,
        };
        let queries = [
            ("XMark-Q8", [Millis(100.0), Millis(400.0), Stopped]),
            ("XMark-Q9", [Millis(500.0), Stopped, Stopped]),
            ("XMark-Q10", [Millis(100.0), Millis(900.0), Millis(300.0)]),
            ("XMark-Q11", [Millis(2_000.0), Stopped, Stopped]),
            ("XMark-Q12", [Stopped; 3]),
        ];
        let results = Results {
            document: "a.xml".into(),
            document_bytes: 1,
            hardware: String::new(),
            versions: Vec::new(),
            engines: vec!["xqdf", "BaseX", "Saxon"],
            loads: None,
            queries: queries.map(query).into(),
        };
        assert_lines(
            &results.to_string(),
            &[
                "| `XMark-Q10` | 100 | 900 | 300 | 3.00× |",
                "| warm `XMark-Q8` at least 4× faster than the faster peer | 4.00× | met |",
                "| warm `XMark-Q9` at least 30× faster than the faster peer | over 60.0× | met |",
                "| warm `XMark-Q10` at least 4× faster than the faster peer | 3.00× | **missed** |",
                "| warm `XMark-Q11` at least 30× faster than the faster peer | over 15.0× | **missed** |",
                "| warm `XMark-Q12` at least 30× faster than the faster peer | – | **missed** |",
            ],
        );
    }

    #[test]
    fn being_stopped_meets_no_target() {
        let report = report([[Millis(1.0), Millis(100.0)], [Stopped, Millis(15_000.0)]], None);
        assert_lines(
            &report,
            &[
                "| warm `Q2` faster than BaseX | under 0.50× | **missed** |",
                "| whole process at least 10× faster than BaseX, geometric mean | xqdf was stopped | **missed** |",
            ],
        );
        assert!(!report.contains("hredding") && !report.contains("Stacked"));
    }
}
