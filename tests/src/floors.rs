//! A property test shows something only if enough of its cases had a result to compare, or an error to raise.

/// Asserts that about `percent` of `all` cases, or more, did `what`. It is rounded down, so a run of one seed passes.
#[track_caller]
pub fn at_least(percent: u64, cases: u64, all: u64, what: &str) {
    println!("{cases} of {all} cases {what}");
    assert!(cases >= all * percent / 100, "only {cases} of {all} cases {what}, which is under {percent}%");
}
