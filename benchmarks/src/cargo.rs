//! Cargo, for a program that Cargo has started.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, io};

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

/// For a test or an example: builds `xqdf` in the same profile, which is the same build of DataFusion.
pub fn xqdf_beside() -> io::Result<PathBuf> {
    let status = build_xqdf().arg("--quiet").args((!cfg!(debug_assertions)).then_some("--release")).status()?;
    let program = env::current_exe()?.ancestors().nth(2).map(|profile| profile.join("xqdf"));
    program.filter(|_| status.success()).ok_or_else(|| io::Error::other("cargo could not build xqdf"))
}
