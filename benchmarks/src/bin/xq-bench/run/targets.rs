//! The figures that the project holds itself to, beside its peers.

use super::report::Results;
use crate::answer::ResultSize;
use crate::markdown::{Timed, Verdict, factor, grouped, ratio};
use crate::measure::{Time, against_faster_peer};
use crate::setup::PAPER_DOCUMENT_BYTES;
use crate::suite::JUDGED;

const PAPER_SIZES: [(&str, ResultSize); 4] = [
    ("Q1", ResultSize { items: 10_830, nodes: 1_625_157 }),
    ("Q2", ResultSize { items: 159, nodes: 318 }),
    ("Q3", ResultSize { items: 1, nodes: 1 }),
    ("Q4", ResultSize { items: 9_750, nodes: 9_750 }),
];
const WARM_SPEEDUP: f64 = 3.0;
const AHEAD: usize = 20;
const WORST_LOSS: f64 = 4.0;
const SPEEDUP_OVER_STOP: f64 = 100.0;
const PROCESS_SPEEDUP: f64 = 15.0;
const SHRED_SPEEDUP: f64 = 6.0;
const STORE_PERCENT: f64 = 50.0;

/// Judges the targets of the parts that were run.
pub fn judge(results: &Results) -> Vec<Verdict> {
    let mut verdicts = result_sizes(results);
    let (timed, _) = results.judged(|query| query.warm.as_deref());
    if !timed.is_empty() {
        let on_all = [warm_mean(&timed), ahead(&timed), worst_loss(&timed)];
        verdicts.extend(on_all.map(|verdict| verdict.only_if(timed.len() == JUDGED)));
        verdicts.extend(timed.iter().filter_map(against_stop));
    }
    if let Some(basex) = results.engines.iter().position(|&engine| engine == "BaseX") {
        verdicts.extend(whole_process(results, basex));
        verdicts.extend(shredding(results, basex).into_iter().flatten());
    }
    verdicts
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
            met: Some(size == Some(paper)),
        })
    };
    PAPER_SIZES.into_iter().filter_map(verdict).collect()
}

fn warm_mean(timed: &[Timed]) -> Verdict {
    let target = format!("warm, at least {WARM_SPEEDUP}× faster than the faster peer in the geometric mean");
    let pairs: Vec<_> = timed.iter().map(|(_, times)| against_faster_peer(times)).collect();
    Verdict::mean(target, &pairs, |mean| mean >= WARM_SPEEDUP)
}

fn ahead(timed: &[Timed]) -> Verdict {
    let pairs = timed.iter().map(|(_, times)| against_faster_peer(times));
    let ahead = pairs.filter(|(ours, theirs)| ours.at_least() < theirs.at_least()).count();
    let target = format!("warm, ahead on at least {AHEAD} of {JUDGED}");
    Verdict::new(target, format!("{ahead} of {}", timed.len()), ahead >= AHEAD)
}

fn worst_loss(timed: &[Timed]) -> Verdict {
    let target = format!("warm, never more than {WORST_LOSS}× behind");
    // Where only we were stopped, the loss has no bound.
    let loss = |(ours, theirs): (Time, Time)| match ours {
        Time::Stopped if theirs != Time::Stopped => f64::INFINITY,
        _ => ours.at_least() / theirs.at_least(),
    };
    let pairs = timed.iter().map(|&(name, times)| (name, against_faster_peer(times)));
    match pairs.filter(|&(_, pair)| loss(pair) > 1.0).max_by(|a, b| loss(a.1).total_cmp(&loss(b.1))) {
        Some((name, pair)) => {
            Verdict::new(target, format!("{} on `{name}`", ratio(pair.0, pair.1)), loss(pair) <= WORST_LOSS)
        }
        None => Verdict::new(target, "never behind".into(), true),
    }
}

fn against_stop(&(name, times): &Timed) -> Option<Verdict> {
    let (ours, stop @ Time::Stopped) = against_faster_peer(times) else { return None };
    let target = format!("warm `{name}`, which no peer finishes, at least {SPEEDUP_OVER_STOP}× faster than the stop");
    let speedup = stop.at_least() / ours.at_least();
    let measured = if ours == Time::Stopped { "xqdf was stopped".into() } else { factor(speedup) };
    Some(Verdict::new(target, measured, speedup >= SPEEDUP_OVER_STOP))
}

fn whole_process(results: &Results, basex: usize) -> Option<Verdict> {
    let target = format!("whole process at least {PROCESS_SPEEDUP}× faster than BaseX in the geometric mean");
    let (timed, _) = results.judged(|query| query.process.as_deref());
    let pairs: Vec<_> = timed.iter().map(|(_, times)| (times[0], times[basex])).collect();
    let verdict = Verdict::mean(target, &pairs, |mean| mean >= PROCESS_SPEEDUP);
    (!pairs.is_empty()).then(|| verdict.only_if(pairs.len() == JUDGED))
}

fn shredding(results: &Results, basex: usize) -> Option<[Verdict; 2]> {
    let loads = results.loads.as_ref()?;
    let percent = loads[0].percent_of(results.document_bytes);
    let small = format!("store at most {STORE_PERCENT}% of the XML");
    Some([
        Verdict::faster("shredding", loads[0].time, SHRED_SPEEDUP, "`CREATE DB`", loads[basex].time),
        Verdict::new(small, format!("{percent:.1}%"), percent <= STORE_PERCENT),
    ])
}
