//! What a test does without the suite, the corpus or the Python package that it needs.

use std::io::Write;
use std::process::Command;

/// Fails in CI, and elsewhere says that the test, or a part of it, is skipped.
pub fn skip(missing: &str) {
    assert!(std::env::var_os("CI").is_none(), "CI skips no test, and {missing}");
    let line = format!("skipped {}: {missing}\n", std::thread::current().name().unwrap_or("a test"));
    // The test harness would swallow `eprintln!`.
    std::io::stderr().write_all(line.as_bytes()).unwrap();
}

#[test]
fn what_is_missing_is_said_and_fails_in_ci() {
    let nothing = tempfile::tempdir().unwrap();
    for (test, missing) in [("use_cases::xmp", "no QT3 suite"), ("duckdb::duckdb_finds_the_same_items", "no duckdb")] {
        let mut run = Command::new(std::env::current_exe().unwrap());
        run.args(["--exact", test]).env("QT3_DIR", nothing.path()).env("PATH", nothing.path());
        run.env_remove("RUST_TEST_NOCAPTURE");
        let outside = run.env_remove("CI").output().unwrap();
        let said = String::from_utf8(outside.stderr).unwrap();
        assert!(
            outside.status.success() && said.contains(&format!("skipped {test}")) && said.contains(missing),
            "{said}"
        );
        let inside = run.env("CI", "true").output().unwrap();
        assert!(!inside.status.success() && String::from_utf8(inside.stdout).unwrap().contains(missing));
    }
}
