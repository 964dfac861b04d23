//! Cargo, for a program that Cargo has started.

use std::env;
use std::path::Path;
use std::process::Command;

/// `cargo build --bin xqdf` in this workspace.
pub fn build_xqdf() -> Command {
    let mut cargo = Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
    cargo.args(["build", "--bin", "xqdf"]).current_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(".."));
    // Cargo sets these for us. Build scripts that watch them would see a change, and rebuild DataFusion.
    let is_ours = |name: &str| ["CARGO_PKG_", "CARGO_MANIFEST_", "OUT_DIR"].iter().any(|start| name.starts_with(start));
    for (name, _) in env::vars_os().filter(|(name, _)| name.to_str().is_some_and(is_ours)) {
        cargo.env_remove(name);
    }
    cargo
}
