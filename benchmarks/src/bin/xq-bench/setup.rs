//! What a run needs before it measures: the document, our binary, and a description of the machine.

use std::env;
use std::fs::{self, File};
use std::io;
use std::path::{self, Path, PathBuf};
use std::process::Command;
use std::thread;

use clap::Args;
use tempfile::TempDir;

use crate::Result;

/// The name by which the queries ask for the document.
pub const DOCUMENT: &str = "auction.xml";

/// The size of XMark's document at scale 1, by which it is recognized.
pub const PAPER_DOCUMENT_BYTES: u64 = 116_517_344;

#[derive(Args)]
pub struct Binary {
    /// The binary to run [default: build it with cargo, in release mode]
    #[arg(long, value_name = "PATH")]
    xqdf: Option<PathBuf>,
}

impl Binary {
    pub fn path(&self) -> Result<PathBuf> {
        self.xqdf.clone().map_or_else(build_xqdf, Ok)
    }
}

/// What to time, and for how long.
#[derive(Args)]
pub struct Series {
    #[command(flatten)]
    pub binary: Binary,
    /// Run only these queries, named as in the report, with commas between them
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    pub queries: Vec<String>,
    /// Repeat each query for a third as long, which may leave BaseX's JIT short of its best
    #[arg(long)]
    pub brief: bool,
}

/// A temporary folder. Its path is absolute, because a peer may run in another folder.
pub fn scratch() -> Result<TempDir> {
    Ok(tempfile::Builder::new().prefix("xq-bench").tempdir_in(path::absolute(env::temp_dir())?)?)
}

/// Writes a generated document and returns its size. It waits for the disk, which would else slow what is timed next.
pub fn write_document(path: &Path, generate: impl FnOnce(&mut File) -> io::Result<()>) -> Result<u64> {
    let written = File::create(path).and_then(|mut file| {
        generate(&mut file)?;
        file.sync_all()?;
        file.metadata()
    });
    Ok(written.map_err(|error| format!("cannot write {}: {error}", path.display()))?.len())
}

/// Puts the document into `scratch` under the name [`DOCUMENT`], unpacking an `.xz` file.
pub fn place_document(source: &Path, scratch: &Path) -> Result<PathBuf> {
    let unreadable = |error| format!("cannot read {}: {error}", source.display());
    let original = source.canonicalize().map_err(unreadable)?;
    let target = scratch.join(DOCUMENT);
    if source.extension().is_some_and(|extension| extension == "xz") {
        let status = Command::new("xz").arg("-dc").arg(&original).stdout(File::create(&target)?).status();
        if !status.map_err(|error| format!("cannot run xz: {error}"))?.success() {
            return Err(format!("cannot unpack {}", source.display()).into());
        }
    } else if fs::hard_link(&original, &target).is_err() {
        // A symbolic link would not do: an engine may resolve it, and so see the original name.
        fs::copy(&original, &target).map_err(unreadable)?;
    }
    Ok(target)
}

/// The folder of a corpus, which `corpora` has as such or as an archive.
pub fn unpacked(corpora: &Path, corpus: &str, scratch: &Path) -> Result<PathBuf> {
    if corpora.join(corpus).is_dir() {
        return Ok(corpora.join(corpus).canonicalize()?);
    }
    let archive = corpora.join(format!("{corpus}.tar.xz"));
    if !Command::new("tar").arg("-xf").arg(&archive).arg("-C").arg(scratch).status()?.success() {
        return Err(format!("cannot unpack {}", archive.display()).into());
    }
    Ok(scratch.join(corpus))
}

pub fn bytes_below(path: &Path) -> io::Result<u64> {
    if path.is_dir() {
        path.read_dir()?.map(|entry| bytes_below(&entry?.path())).sum()
    } else {
        Ok(path.metadata()?.len())
    }
}

/// Builds `xqdf` in release mode and returns its path.
fn build_xqdf() -> Result<PathBuf> {
    Ok(xq_benchmarks::cargo::build_xqdf(&["--release"])
        .map_err(|error| format!("{error}; name a binary with --xqdf"))?)
}

/// The processor, cores, memory and system, as far as the system tells.
pub fn hardware() -> String {
    let field = |file, name| {
        let text = fs::read_to_string(file).ok()?;
        Some(text.lines().find(|line| line.starts_with(name))?.split_once(':')?.1.trim().to_owned())
    };
    let kibibytes = field("/proc/meminfo", "MemTotal").and_then(|total| total.strip_suffix(" kB")?.parse::<f64>().ok());
    let parts = [
        field("/proc/cpuinfo", "model name"),
        thread::available_parallelism().ok().map(|cores| format!("{cores} cores")),
        kibibytes.map(|kibibytes| format!("{:.1} GB of memory", kibibytes * 1024.0 / 1e9)),
        Some(format!("{} {}", env::consts::OS, env::consts::ARCH)),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}
