//! One query, asked in different ways.

use std::path::Path;
use std::time::Instant;

use xq_benchmarks::queries::{Q1, Q2, Q3, Q4};
use xq_datafusion::datafusion::prelude::SessionContext;
use xq_datafusion::{Documents, Query};

use super::{Section, within};
use crate::engine::{BaseX, Engine, Stored, Xqdf};
use crate::lineup::{Lineup, step};
use crate::markdown::{Verdict, factor, millis, ratio};
use crate::measure::{self, Time};
use crate::{Result, suite};

fn rows(timed: &[(String, Time, Time)]) -> Vec<Vec<String>> {
    timed.iter().map(|&(ref name, a, b)| vec![format!("`{name}`"), millis(a), millis(b), ratio(a, b)]).collect()
}

fn pairs(timed: &[(String, Time, Time)]) -> impl Iterator<Item = (Time, Time)> {
    timed.iter().map(|&(_, a, b)| (a, b))
}

/// The warm times of two engines, whose answers agree.
fn side_by_side(lineup: &Lineup, query: suite::Query, brief: bool) -> Result<(String, Time, Time)> {
    lineup.first_runs(&query.name, &query.text)?;
    let times = lineup.each(&query.name, |_, engine| measure::warm(engine, &query.text, brief))?;
    Ok((query.name, times[0], times[1]))
}

pub fn prepared(xqdf: &Xqdf, xml: &Path, scratch: &Path) -> Result<Section> {
    let basex = BaseX::new(scratch)?;
    measure::load(&basex, xml, 1, scratch)?;
    let lineup = Lineup { engines: &[&xqdf.prepared(), &basex], scratch };
    let queries = suite::load(&["Q3".into(), "XMark-Q1".into()])?;
    let timed = queries.into_iter().map(|query| side_by_side(&lineup, query, false)).collect::<Result<Vec<_>>>()?;
    Ok(Section {
        title: "Prepared look-ups",
        note: "Warm times of `xqdf query --repeat --prepared`. BaseX uses its index.",
        header: vec!["query", "xqdf (ms)", "BaseX (ms)", "xqdf ÷ BaseX"],
        rows: rows(&timed),
        verdict: within("a prepared look-up against BaseX", 2.0, pairs(&timed)),
    })
}

pub fn baseline(xqdf: &Xqdf, other: &Xqdf, scratch: &Path) -> Result<Section> {
    let lineup = Lineup { engines: &[xqdf, other], scratch };
    let queries = suite::load(&[])?.into_iter().filter(|query| suite::is_judged(&query.name));
    let timed = queries.map(|query| side_by_side(&lineup, query, true)).collect::<Result<Vec<_>>>()?;
    let mean = measure::mean_speedup(pairs(&timed).map(|(ours, theirs)| (theirs, ours))).unwrap_or(f64::INFINITY);
    let is_met = mean <= 1.1 && timed.iter().all(|&(_, ours, _)| ours != Time::Stopped);
    Ok(Section {
        title: "Against another build",
        note: "Warm times. Each run compiles its query.",
        header: vec!["query", "xqdf (ms)", "baseline (ms)", "xqdf ÷ baseline"],
        rows: rows(&timed),
        verdict: Verdict::new("the geometric mean against the baseline: at most 1.1×".into(), factor(mean), is_met),
    })
}

/// The table is read in this process, which has to be a release build too.
pub fn table(xqdf: &Xqdf, scratch: &Path) -> Result<Section> {
    let runtime = tokio::runtime::Runtime::new()?;
    let documents = Documents::open([xqdf.store().to_string_lossy()])?;
    let context = SessionContext::new();
    let mut timed = Vec::new();
    for (name, text) in [("Q1", Q1), ("Q2", Q2), ("Q3", Q3), ("Q4", Q4)] {
        let read = || -> Result<usize> {
            let batches = runtime.block_on(Query::new(text).dataframe(&context, &documents)?.collect())?;
            Ok(batches.iter().map(|batch| batch.num_rows()).sum())
        };
        let counted = measure::first_run(xqdf, &format!("count({text})"), scratch)?.map(|run| run.sorted_lines());
        if counted != Some(vec![read()?.to_string()]) {
            return Err(format!("{name}: the table does not have a row for each item").into());
        }
        let as_table = measure::series(xqdf.warm_period(), |again| {
            loop {
                let started = Instant::now();
                read()?;
                if !again(Time::of(started.elapsed()).at_least()) {
                    return Ok(true);
                }
            }
        })?;
        timed.push((name.into(), as_table, step(name, xqdf, || measure::warm(xqdf, text, false))?));
    }
    Ok(Section {
        title: "A table on any context",
        note: "Warm times of `Query::dataframe` and `collect` on a `SessionContext` that is not registered. Each run compiles.",
        header: vec!["query", "table (ms)", "`xqdf query` (ms)", "table ÷ `xqdf query`"],
        rows: rows(&timed),
        verdict: within("an unregistered table against `xqdf query`", 2.0, pairs(&timed)),
    })
}
