//! The figures that the project holds itself to.

use xq_benchmarks::queries::LISTITEM_KEYWORD;

use crate::answer::ResultSize;
use crate::measure::Time;
use crate::report::{Results, against_faster_peer, factor, grouped, mean_speedup, ratio};

/// The size by which the paper's document is recognized.
const PAPER_DOCUMENT_BYTES: u64 = 116_517_344;
const PAPER_SIZES: [(&str, ResultSize); 4] = [
    ("Q1", ResultSize { items: 10_830, nodes: 1_625_157 }),
    ("Q2", ResultSize { items: 159, nodes: 318 }),
    ("Q3", ResultSize { items: 1, nodes: 1 }),
    ("Q4", ResultSize { items: 9_750, nodes: 9_750 }),
];
const FASTER_WHEN_WARM: [&str; 4] = ["Q1", "Q2", "Q4", LISTITEM_KEYWORD];
const JOIN_SPEEDUPS: [(&str, f64); 5] =
    [("XMark-Q8", 4.0), ("XMark-Q9", 30.0), ("XMark-Q10", 4.0), ("XMark-Q11", 30.0), ("XMark-Q12", 30.0)];
const PROCESS_SPEEDUP: f64 = 10.0;
const SHRED_SPEEDUP: f64 = 3.0;
const SHRED_MEGABYTES: f64 = 512.0;
const STORE_PERCENT: f64 = 55.0;

pub struct Verdict {
    pub target: String,
    pub measured: String,
    pub met: bool,
}

/// Judges the targets of the parts that were run.
pub fn judge(results: &Results) -> Vec<Verdict> {
    let mut verdicts = result_sizes(results);
    if let Some(basex) = results.engines.iter().position(|&engine| engine == "BaseX") {
        verdicts.extend(warm(results, basex));
        verdicts.extend(whole_process(results, basex));
        verdicts.extend(shredding(results, basex).into_iter().flatten());
    }
    verdicts.extend(joins(results));
    verdicts
}

fn joins(results: &Results) -> impl Iterator<Item = Verdict> {
    JOIN_SPEEDUPS.into_iter().filter_map(|(name, speedup)| {
        let (ours, theirs) =
            against_faster_peer(results.queries.iter().find(|query| query.name == name)?.warm.as_ref()?);
        Some(Verdict {
            target: format!("warm `{name}` at least {speedup}× faster than the faster peer"),
            measured: ratio(theirs, ours),
            met: ours != Time::Stopped && theirs.at_least() >= speedup * ours.at_least(),
        })
    })
}

fn result_sizes(results: &Results) -> Vec<Verdict> {
    if results.document_bytes != PAPER_DOCUMENT_BYTES {
        return Vec::new();
    }
    let verdict = |(name, paper): (&str, ResultSize)| {
        let size = results.queries.iter().find(|query| query.name == name)?.size;
        Some(Verdict {
            target: format!(
                "`{name}` items and nodes as in the paper: {} and {}",
                grouped(paper.items),
                grouped(paper.nodes)
            ),
            measured: size.map_or("–".into(), |size| format!("{} and {}", grouped(size.items), grouped(size.nodes))),
            met: size == Some(paper),
        })
    };
    PAPER_SIZES.into_iter().filter_map(verdict).collect()
}

fn warm(results: &Results, basex: usize) -> impl Iterator<Item = Verdict> {
    results.queries.iter().filter(|query| FASTER_WHEN_WARM.contains(&query.name.as_str())).filter_map(move |query| {
        let times = query.warm.as_ref()?;
        Some(Verdict {
            target: format!("warm `{}` faster than BaseX", query.name),
            measured: ratio(times[basex], times[0]),
            met: times[0].at_least() < times[basex].at_least(),
        })
    })
}

fn whole_process(results: &Results, basex: usize) -> Option<Verdict> {
    let target = format!("whole process at least {PROCESS_SPEEDUP}× faster than BaseX, geometric mean");
    // The mean leaves out a stopped query, which must not work in our favour.
    if results.queries.iter().filter_map(|query| query.process.as_ref()).any(|times| times[0] == Time::Stopped) {
        return Some(Verdict { target, measured: "xqdf was stopped".into(), met: false });
    }
    let timed = results.queries.iter().filter_map(|query| query.process.as_ref());
    let mean = mean_speedup(timed.map(|times| (times[0], times[basex])))?;
    Some(Verdict { target, measured: factor(mean), met: mean >= PROCESS_SPEEDUP })
}

fn shredding(results: &Results, basex: usize) -> Option<[Verdict; 3]> {
    let loads = results.loads.as_ref()?;
    let speedup = loads[0].time.speedup(loads[basex].time)?;
    let megabytes = loads[0].peak_bytes as f64 / 1e6;
    let percent = results.percent_of_document(loads[0].store_bytes);
    Some([
        Verdict {
            target: format!("shredding at least {SHRED_SPEEDUP}× faster than `CREATE DB`"),
            measured: factor(speedup),
            met: speedup >= SHRED_SPEEDUP,
        },
        Verdict {
            target: format!("shredding in under {SHRED_MEGABYTES} MB"),
            measured: format!("{megabytes:.0} MB"),
            met: megabytes < SHRED_MEGABYTES,
        },
        Verdict {
            target: format!("store at most {STORE_PERCENT}% of the XML"),
            measured: format!("{percent:.1}%"),
            met: percent <= STORE_PERCENT,
        },
    ])
}
