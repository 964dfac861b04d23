//! Counts the outcomes, and holds them to the known failures and the thresholds.

use std::collections::{BTreeMap, HashSet};
use std::fs;
use std::path::Path;
use std::sync::Arc;

use super::case::{Outcome, Verdict};
use super::catalog::Case;

const MIN_PERCENT: f64 = 98.0;
const MIN_PERCENT_OF_LARGE_SET: f64 = 90.0;
/// In applicable cases.
const LARGE_SET: usize = 50;
const MIN_PERCENT_RELATIONAL: f64 = 85.0;

pub struct Report {
    outcomes: Vec<(Arc<Case>, Outcome)>,
    sets: BTreeMap<String, Tally>,
    total: Tally,
}

#[derive(Default)]
struct Tally {
    passed: usize,
    failed: usize,
    skipped: usize,
    no_source: usize,
    with_source: usize,
    relational: usize,
}

impl Tally {
    fn add(&mut self, case: &Case, outcome: &Outcome) {
        match outcome.verdict {
            Verdict::Passed => self.passed += 1,
            Verdict::Skipped => self.skipped += 1,
            Verdict::NoSource => return self.no_source += 1,
            Verdict::Failed(_) | Verdict::Crashed(_) => self.failed += 1,
        }
        self.with_source += usize::from(case.applies && case.environment.binds_a_source());
        self.relational += usize::from(outcome.is_relational);
    }

    fn percent_passed(&self) -> f64 {
        percent(self.passed, self.passed + self.failed)
    }

    fn print(&self, name: &str) {
        let Self { passed, failed, skipped, .. } = self;
        let share = if passed + failed == 0 { "-".to_owned() } else { format!("{:.2}%", self.percent_passed()) };
        println!("{name:<52} {passed:>7} {failed:>7} {skipped:>7} {share:>8}");
    }
}

impl Report {
    pub fn new(outcomes: Vec<(Arc<Case>, Outcome)>) -> Self {
        let (mut sets, mut total) = (BTreeMap::<String, Tally>::new(), Tally::default());
        for (case, outcome) in &outcomes {
            sets.entry(case.set.clone()).or_default().add(case, outcome);
            total.add(case, outcome);
        }
        Self { outcomes, sets, total }
    }

    pub fn print_table(&self) {
        println!("{:<52} {:>7} {:>7} {:>7} {:>8}", "test set", "passed", "failed", "skipped", "share");
        for (name, tally) in &self.sets {
            tally.print(name);
        }
        self.total.print("total");
        for (name, Tally { no_source, .. }) in self.sets.iter().filter(|(_, tally)| tally.no_source > 0) {
            println!("not run: {no_source} cases of {name}, whose source document is not in this copy of the suite");
        }
        let Tally { relational, with_source, .. } = self.total;
        let share = percent(relational, with_source);
        println!("relational only: {relational} of {with_source} cases with a source document ({share:.2}%)");
    }

    /// Prints each crash and each case that belies the known failures, and sums up those that fail the run.
    pub fn surprises(&self, list_binds: bool) -> Vec<String> {
        let list = fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("qt3-known-failures.txt")).unwrap();
        let lines = list.lines().filter(|line| !line.starts_with('#'));
        let known: HashSet<&str> = lines.filter_map(|line| line.split_whitespace().next()).collect();
        let (mut crashed, mut unlisted, mut stale) = (0_usize, 0_usize, 0_usize);
        for (case, outcome) in &self.outcomes {
            let (set, name) = (&case.set, &case.name);
            match (&outcome.verdict, known.contains(name.as_str())) {
                (Verdict::Crashed(cause), _) => {
                    crashed += 1;
                    println!("FAIL {set}/{name}: {:.300}", one_line(cause));
                }
                (Verdict::Failed(found), false) => {
                    unlisted += usize::from(list_binds);
                    let expected = one_line(&format!("{:?}", case.assertion));
                    let reason = format!("expected {expected:.110}, got {}", one_line(found));
                    println!("FAIL {set}/{name}: {reason:.300}");
                }
                (Verdict::Passed | Verdict::Skipped, true) if list_binds => {
                    stale += 1;
                    println!("STALE {set}/{name}: is a known failure, but does not fail");
                }
                _ => {}
            }
        }
        let counts = [
            (crashed, "panic or hang"),
            (unlisted, "fail and are not in qt3-known-failures.txt"),
            (stale, "must be taken out of qt3-known-failures.txt"),
        ];
        counts
            .into_iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, what)| format!("{count} cases {what}"))
            .collect()
    }

    pub fn missed_thresholds(&self) -> Vec<String> {
        let relational = percent(self.total.relational, self.total.with_source);
        let mut shares = vec![
            ("passed", self.total.percent_passed(), MIN_PERCENT),
            ("relational only", relational, MIN_PERCENT_RELATIONAL),
        ];
        for (name, tally) in self.sets.iter().filter(|(_, tally)| tally.passed + tally.failed >= LARGE_SET) {
            shares.push((name.as_str(), tally.percent_passed(), MIN_PERCENT_OF_LARGE_SET));
        }
        let missed = shares.into_iter().filter(|(_, share, least)| share < least);
        missed.map(|(what, share, least)| format!("{what}: {share:.2}% is under {least}%")).collect()
    }

    /// Each failure, known or not, and then each refusal of `relational_only`.
    pub fn details(&self) -> String {
        let (mut failures, mut refusals) = (String::new(), String::new());
        for (case, outcome) in &self.outcomes {
            let (set, name) = (&case.set, &case.name);
            if let Verdict::Failed(found) | Verdict::Crashed(found) = &outcome.verdict {
                let (query, expected) = (case.query.trim(), format!("{:?}", case.assertion));
                failures.push_str(&format!(
                    "=== {set}/{name}\n{query}\n--- expected\n{expected:.4000}\n--- got\n{found:.4000}\n\n"
                ));
            }
            if let Some(refusal) = &outcome.refusal {
                refusals.push_str(&format!("EVALUATOR {set}/{name}: {refusal}\n"));
            }
        }
        failures.push_str(&refusals);
        failures
    }
}

fn percent(part: usize, whole: usize) -> f64 {
    if whole == 0 { 100.0 } else { 100.0 * part as f64 / whole as f64 }
}

fn one_line(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}
