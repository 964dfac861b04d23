//! The arguments of the commands that make and keep stores.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;

use super::Reading;
use super::values::duration;

#[derive(Args)]
pub struct Shred {
    /// The XML to load
    #[arg(required = true, value_name = "INPUT")]
    pub inputs: Vec<String>,

    /// The folder or s3:// URL of the store
    #[arg(short, long, value_name = "STORE")]
    pub output: PathBuf,

    /// Add to the store, or make it if there is none
    #[arg(long)]
    pub append: bool,

    /// Pass over a document whose name is in the store, so that a job can be run again
    #[arg(long, requires = "append")]
    pub skip_existing: bool,

    /// Replace the store's documents
    #[arg(long, conflicts_with_all = ["append", "skip_existing"])]
    pub overwrite: bool,

    /// The name of the document on standard input [default: -]
    #[arg(long, value_name = "NAME")]
    pub stdin_name: Option<String>,

    /// The most nodes in one Parquet file. No result depends on it [default: 524288]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1 << 24))]
    pub segment_rows: Option<u32>,

    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Args)]
pub struct Upkeep {
    /// The folder or s3:// URL of the store
    pub store: PathBuf,

    /// Use s3:// without credentials, as for a public bucket
    #[arg(long)]
    pub no_sign_request: bool,
}

#[derive(Args)]
pub struct Vacuum {
    #[command(flatten)]
    pub upkeep: Upkeep,

    /// List the files, and remove none
    #[arg(long)]
    pub dry_run: bool,

    /// On S3, take a load for dead once it has been silent for so long [default: 10m]
    #[arg(long, value_name = "TIME", value_parser = duration)]
    pub grace: Option<Duration>,
}
