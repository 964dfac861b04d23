//! Tables, figures and verdicts, as all reports print them.

use std::fmt::{self, Formatter};
use std::iter;

use crate::measure::{Load, Time, against_faster_peer, mean_speedup};

#[derive(Clone)]
pub struct Verdict {
    pub target: String,
    pub measured: String,
    /// `None` where the run left out queries that the target is about.
    pub met: Option<bool>,
}

impl Verdict {
    pub fn new(target: String, measured: String, met: bool) -> Self {
        Self { target, measured, met: Some(met) }
    }

    /// The target that `what`, which took `ours`, is at least `speedup` times faster than `peer`.
    pub fn faster(what: &str, ours: Time, speedup: f64, peer: &str, theirs: Time) -> Self {
        let met = ours != Time::Stopped && theirs.at_least() >= speedup * ours.at_least();
        Self::new(format!("{what} at least {speedup}× faster than {peer}"), ratio(theirs, ours), met)
    }

    /// A target for the geometric mean of the speed-ups in pairs of our time and a peer's.
    pub fn mean(target: String, pairs: &[(Time, Time)], suffices: impl Fn(f64) -> bool) -> Self {
        // The mean leaves out a stopped query, which must not work in our favour.
        if pairs.iter().any(|&(ours, _)| ours == Time::Stopped) {
            return Self::new(target, "xqdf was stopped".into(), false);
        }
        let finished = pairs.iter().filter(|&&(_, theirs)| theirs != Time::Stopped).count();
        match mean_speedup(pairs.iter().copied()) {
            Some(mean) => Self::new(target, format!("{} over {finished} queries", factor(mean)), suffices(mean)),
            None => Self { target, measured: "no peer finished".into(), met: None },
        }
    }

    /// A verdict on a set of queries stands only if all of them ran.
    pub fn only_if(self, complete: bool) -> Self {
        Self { met: self.met.filter(|_| complete), ..self }
    }
}

pub fn verdicts(f: &mut Formatter, note: &str, verdicts: impl IntoIterator<Item = Verdict>) -> fmt::Result {
    let rows = verdicts.into_iter().map(|Verdict { target, measured, met }| {
        let verdict = met.map_or("not judged: too few queries", |met| if met { "met" } else { "**missed**" });
        vec![target, measured, verdict.to_owned()]
    });
    table(f, "Targets", note, &["target", "measured", "verdict"], rows.collect())
}

/// A query's name, and a time for each of the first engines.
pub type Timed<'a> = (&'a str, &'a [Time]);

/// Times side by side, ours first. The queries `beside` the mean are listed below it.
pub fn times(
    f: &mut Formatter,
    title: &str,
    note: &str,
    engines: &[&str],
    timed: &[Timed],
    beside: &[Timed],
) -> fmt::Result {
    let Some((_, first)) = timed.iter().chain(beside).next() else { return Ok(()) };
    let engines = &engines[..first.len()];
    let mut header = vec!["query".to_owned()];
    header.extend(engines.iter().map(|engine| format!("{engine} (ms)")));
    header.push(format!("{} ÷ {}", if let [_, peer] = engines { peer } else { "faster peer" }, engines[0]));
    let row = |&(name, times): &Timed| {
        let (ours, theirs) = against_faster_peer(times);
        iter::once(format!("`{name}`")).chain(times.iter().copied().map(millis)).chain([ratio(theirs, ours)]).collect()
    };
    let mut rows: Vec<Vec<_>> = timed.iter().map(row).collect();
    let blanks = engines.iter().map(|_| String::new());
    let mean = mean_speedup(timed.iter().map(|(_, times)| against_faster_peer(times))).map_or("–".into(), factor);
    rows.push(iter::once("geometric mean".to_owned()).chain(blanks).chain([mean]).collect());
    rows.extend(beside.iter().map(row));
    table(f, title, note, &header, rows)
}

/// Each engine's load of `xml_bytes` of XML, ours first.
pub fn loads(f: &mut Formatter, engines: &[&str], loads: &[Load], xml_bytes: u64, runs: usize) -> fmt::Result {
    let rows = engines.iter().zip(loads).map(|(engine, load)| {
        vec![
            engine.to_string(),
            millis(load.time),
            ratio(load.time, loads[0].time),
            megabytes(load.peak_bytes),
            format!("{:.1}", load.store_bytes as f64 / 1e6),
            format!("{:.1}%", load.percent_of(xml_bytes)),
        ]
    });
    let method = match runs {
        1 => "One whole process each.".to_owned(),
        _ => format!("The median time and the highest peak of {runs} whole processes."),
    };
    let note = format!("`xqdf shred` beside `CREATE DB` with `CHOP` false and the default indexes. {method}");
    let header = ["engine", "time (ms)", "÷ xqdf", "peak RSS (MB)", "store (MB)", "share of the XML"];
    table(f, "Shredding", &note, &header, rows.collect())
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
        Time::Millis(millis) if millis < 1.0 => format!("{millis:.3}"),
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
    if factor >= 100.0 {
        return format!("{}×", grouped(factor.round() as u64));
    }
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

pub fn megabytes(bytes: u64) -> String {
    grouped((bytes + 500_000) / 1_000_000)
}
