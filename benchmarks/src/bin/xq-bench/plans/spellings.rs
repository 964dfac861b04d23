//! Queries that should cost what their meaning costs, however they are written.

use std::fs;
use std::path::Path;

use xq_benchmarks::chains::{CHAINS, DOCUMENT};
use xq_benchmarks::queries::THREE_WAY;

use super::{Section, within};
use crate::Result;
use crate::engine::Xqdf;
use crate::lineup::step;
use crate::markdown::{millis, ratio};
use crate::measure::{self, Time};

const ORDERS: [[usize; 3]; 6] = [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]];
const RESULTS: [&str; 4] = ["$p/name", "<r>{ $p/name }</r>", "string($p/name)", "map { 'name': string($p/name) }"];

pub fn orders(xqdf: &Xqdf, scratch: &Path) -> Result<Section> {
    let (inputs, condition) = THREE_WAY;
    let (mut rows, mut all) = (Vec::new(), Vec::new());
    for result in RESULTS {
        let (mut row, mut answers) = (vec![format!("`{result}`")], Vec::new());
        for order in ORDERS {
            let query = format!("for {} where {condition} return {result}", order.map(|n| inputs[n]).join(", "));
            // The order of the clauses is that of the result.
            answers.extend(measure::first_run(xqdf, &query, scratch)?.map(|run| run.sorted_lines()));
            let time = step(&format!("{result}, {order:?}"), xqdf, || measure::warm(xqdf, &query, true))?;
            row.push(millis(time));
            all.push(time);
        }
        if answers.iter().any(|answer| answer.is_empty() || *answer != answers[0]) {
            return Err(format!("{result}: the orders give different items, or none").into());
        }
        rows.push(row);
    }
    let fastest = Time::fastest(&all);
    Ok(Section {
        title: "The order of clauses",
        note: "Warm times in ms of a join of two persons and an auction, in each order of its `for` clauses.",
        header: vec!["result", "p q a", "p a q", "q p a", "q a p", "a p q", "a q p"],
        rows,
        verdict: within("the slowest spelling against the fastest", 3.0, all.into_iter().map(|time| (time, fastest))),
    })
}

pub fn chains(xqdf: &Xqdf, scratch: &Path) -> Result<Section> {
    let file = scratch.join("people.xml");
    fs::write(&file, DOCUMENT.as_bytes())?;
    let xqdf = xqdf.on_files(&[file]).with_evaluator();
    let (mut rows, mut pairs) = (Vec::new(), Vec::new());
    for chain in &CHAINS {
        let engine = if chain.is_sql { xqdf.sql() } else { xqdf.clone() };
        let time = |length| step(chain.name, &engine, || measure::warm(&engine, &(chain.text)(length), true));
        let (short, long) = (time(chain.longest / 10)?, time(chain.longest)?);
        rows.push(vec![chain.name.into(), chain.longest.to_string(), millis(short), millis(long), ratio(long, short)]);
        pairs.push((long, short));
    }
    Ok(Section {
        title: "Long queries",
        note: "Warm times on a document of 4 kB, so nearly all of each is compiling and planning.",
        header: vec!["chain", "length", "a tenth of it (ms)", "all of it (ms)", "growth"],
        rows,
        verdict: within("ten times the length", 20.0, pairs),
    })
}
