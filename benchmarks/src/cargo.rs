//! Cargo, for a program that Cargo has started.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, io};

use serde_json::Value;

/// Runs `cargo build --bin xqdf` with `options` in this workspace, and returns the program's path.
pub fn build_xqdf(options: &[&str]) -> io::Result<PathBuf> {
    let mut cargo = Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
    cargo.args(["build", "--bin", "xqdf", "--message-format=json-render-diagnostics"]).args(options);
    cargo.current_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("..")).stderr(Stdio::inherit());
    // Cargo sets these for us. Build scripts that watch them would see a change, and rebuild DataFusion.
    let is_ours = |name: &str| ["CARGO_PKG_", "CARGO_MANIFEST_", "OUT_DIR"].iter().any(|start| name.starts_with(start));
    for (name, _) in env::vars_os().filter(|(name, _)| name.to_str().is_some_and(is_ours)) {
        cargo.env_remove(name);
    }
    let output = cargo.output()?;
    let program = built_xqdf(&String::from_utf8_lossy(&output.stdout));
    program.filter(|_| output.status.success()).ok_or_else(|| io::Error::other("cargo could not build xqdf"))
}

fn built_xqdf(messages: &str) -> Option<PathBuf> {
    messages
        .lines()
        .filter_map(|line| serde_json::from_str::<Value>(line).ok())
        .filter(|message| message["target"]["name"] == "xqdf")
        .find_map(|message| message["executable"].as_str().map(PathBuf::from))
}

/// For a test or an example: builds `xqdf` in the same profile, which is the same build of DataFusion.
pub fn xqdf_beside() -> io::Result<PathBuf> {
    build_xqdf(if cfg!(debug_assertions) { &["--quiet"] } else { &["--quiet", "--release"] })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_binary_is_found_among_cargo_s_messages() {
        let messages = r#"{"target":{"name":"other"},"executable":"/t/other"}
{"target":{"name":"xqdf"},"executable":null}
{"target":{"name":"xqdf"},"executable":"/t/xqdf"}
{"reason":"build-finished"}"#;
        assert_eq!(built_xqdf(messages), Some("/t/xqdf".into()));
    }
}
