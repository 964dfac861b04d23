//! A run's results, and their form in Markdown.

use std::fmt::{self, Display, Formatter};

use super::targets;
use crate::answer::ResultSize;
use crate::markdown::{self, Timed, grouped, millis, ratio, table};
use crate::measure::{LOAD_RUNS, Load, PROCESS_RUNS, SLOW_PROCESS_RUNS, STOP, Time};
use crate::suite::{self, Set};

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

pub type TimesOf = fn(&QueryResults) -> Option<&[Time]>;

impl Results {
    /// The times of the queries that the targets are about, and those of the others.
    pub fn judged(&self, times_of: TimesOf) -> (Vec<Timed<'_>>, Vec<Timed<'_>>) {
        let timed = self.queries.iter().filter_map(|query| Some((query.name.as_str(), times_of(query)?)));
        timed.partition(|(name, _)| suite::is_judged(name))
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

    fn times(&self, f: &mut Formatter, title: &str, note: &str, times_of: TimesOf) -> fmt::Result {
        let (judged, others) = self.judged(times_of);
        markdown::times(f, title, note, &self.engines, &judged, &others)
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
                    the parsed document, from query to query. XMark's series are a third as long as the paper's, and a \
                    query that takes seconds gets few runs, or one.";
        self.times(f, "Warm", note, |query| query.warm.as_deref())?;
        let note = format!(
            "The median of {PROCESS_RUNS} processes that each open the store and run the query once, or of \
             {SLOW_PROCESS_RUNS} where each takes over a second. Saxon keeps no store."
        );
        self.times(f, "Whole process", &note, |query| query.process.as_deref())?;
        if let Some(loads) = &self.loads {
            markdown::loads(f, &self.engines, loads, self.document_bytes, LOAD_RUNS)?;
        }
        self.stacked(f)?;
        let note =
            "The targets are set for the XMark document at scale 1, and for 24 queries: Q1 to Q4 and XMark's 20.";
        markdown::verdicts(f, note, targets::judge(self))
    }
}

#[cfg(test)]
pub mod tests {
    use xq_benchmarks::queries::LISTITEM_KEYWORD;

    use super::*;
    use crate::setup::PAPER_DOCUMENT_BYTES;
    use Time::{Millis, Stopped};

    /// Queries from Q1 on with these times, and one outside the targets that loses badly.
    pub fn results(times: &[[Time; 3]]) -> Results {
        let query = |(name, times): (String, &[Time; 3])| QueryResults {
            name,
            set: Set::Paper,
            agreeing: vec!["BaseX"],
            size: Some(ResultSize { items: 10_830, nodes: 1_625_157 }),
            warm: Some(times.to_vec()),
            process: Some(times[..2].to_vec()),
            stacked: None,
        };
        let other = (LISTITEM_KEYWORD.to_owned(), &[Millis(9_000.0), Millis(1.0), Millis(1.0)]);
        Results {
            document: "a.xml".into(),
            document_bytes: PAPER_DOCUMENT_BYTES,
            hardware: String::new(),
            versions: Vec::new(),
            engines: vec!["xqdf", "BaseX", "Saxon"],
            loads: None,
            queries: (1..).map(|number| format!("Q{number}")).zip(times).chain([other]).map(query).collect(),
        }
    }

    /// 24 queries: these, and then some that are 4 times faster than Saxon and 16 times faster than BaseX.
    fn filled(times: &[[Time; 3]]) -> Results {
        let mut times = times.to_vec();
        times.resize(suite::JUDGED, [Millis(0.125), Millis(2.0), Millis(0.5)]);
        results(&times)
    }

    fn assert_lines(results: &Results, lines: &[&str]) {
        let report = results.to_string();
        for line in lines {
            assert!(report.lines().any(|found| found == *line), "no line {line} in\n{report}");
        }
    }

    #[test]
    fn queries_that_no_peer_finishes_are_ahead_and_stay_out_of_the_means() {
        assert_lines(
            &filled(&[[Millis(300.0), Stopped, Stopped], [Millis(400.0), Stopped, Stopped]]),
            &[
                "| `Q3` | 0.125 | 2.00 | 0.500 | 4.00× |",
                "| geometric mean |  |  |  | 4.00× |",
                "| `Q1` items and nodes as in the paper: 10,830 and 1,625,157 | 10,830 and 1,625,157 | met |",
                "| `Q2` items and nodes as in the paper: 159 and 318 | 10,830 and 1,625,157 | **missed** |",
                "| warm, at least 3× faster than the faster peer in the geometric mean | 4.00× over 22 queries | met |",
                "| warm, ahead on at least 20 of 24 | 24 of 24 | met |",
                "| warm, never more than 4× behind | never behind | met |",
                "| warm `Q1`, which no peer finishes, at least 100× faster than the stop | 100× | met |",
                "| warm `Q2`, which no peer finishes, at least 100× faster than the stop | 75.0× | **missed** |",
                "| whole process at least 15× faster than BaseX in the geometric mean | 16.0× over 22 queries | met |",
            ],
        );
    }

    #[test]
    fn losses_are_counted_and_the_worst_is_named() {
        let losses = [1.0, 2.0, 5.0, 2.0, 2.0].map(|ours| [Millis(ours), Stopped, Millis(1.0)]);
        assert_lines(
            &filled(&losses),
            &[
                "| warm, ahead on at least 20 of 24 | 19 of 24 | **missed** |",
                "| warm, never more than 4× behind | 5.00× on `Q3` | **missed** |",
            ],
        );
    }

    #[test]
    fn shredding_is_judged_by_time_and_size() {
        let load = |millis| Load { time: Millis(millis), peak_bytes: 1, store_bytes: PAPER_DOCUMENT_BYTES / 2 };
        assert_lines(
            &Results { loads: Some(vec![load(1_000.0), load(5_000.0)]), ..results(&[]) },
            &[
                "| shredding at least 6× faster than `CREATE DB` | 5.00× | **missed** |",
                "| store at most 50% of the XML | 50.0% | met |",
            ],
        );
    }

    #[test]
    fn being_stopped_meets_no_target() {
        assert_lines(
            &filled(&[[Stopped, Millis(15_000.0), Stopped], [Stopped; 3]]),
            &[
                "| warm, at least 3× faster than the faster peer in the geometric mean | xqdf was stopped | **missed** |",
                "| warm, ahead on at least 20 of 24 | 22 of 24 | met |",
                "| warm, never more than 4× behind | over 2.00× on `Q1` | **missed** |",
                "| warm `Q2`, which no peer finishes, at least 100× faster than the stop | xqdf was stopped | **missed** |",
                "| whole process at least 15× faster than BaseX in the geometric mean | xqdf was stopped | **missed** |",
            ],
        );
    }

    #[test]
    fn some_queries_do_not_stand_for_all() {
        assert_lines(
            &results(&[[Millis(1.0), Millis(99.0), Millis(99.0)]]),
            &["| warm, never more than 4× behind | never behind | not judged: too few queries |"],
        );
    }
}
