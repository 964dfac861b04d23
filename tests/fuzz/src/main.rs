//! Runs the target that `XQ_TARGET` names under libFuzzer. `run.py` builds and starts this.

#![no_main]

use std::sync::LazyLock;

static TARGET: LazyLock<xq_fuzz::Target> = LazyLock::new(|| {
    let name = std::env::var("XQ_TARGET").unwrap_or_default();
    xq_fuzz::TARGETS.iter().find(|(known, _)| *known == name).expect("XQ_TARGET is xml, dtd or xquery").1
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    TARGET(bytes);
});
