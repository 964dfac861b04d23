//! The options of every command that reads XML.

use clap::{Args, ValueEnum};

use super::values::size;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum OnError {
    /// Stop, and store nothing
    Fail,
    /// List it with its reason, and go on without it
    Skip,
}

#[derive(Args)]
#[command(next_help_heading = "Reading XML")]
pub struct Reading {
    /// Drop text nodes that have only whitespace
    #[arg(long)]
    pub strip_whitespace: bool,

    /// Read files in this encoding, whatever they declare
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<String>,

    /// Let a file hold several documents end to end
    #[arg(long)]
    pub concatenated: bool,

    /// What to do with a document that cannot be read
    #[arg(long, value_name = "ACTION", default_value = "fail")]
    pub on_error: OnError,

    /// Take the files with such a name from folders and archives; may be repeated [default: *.xml]
    #[arg(long, value_name = "GLOB")]
    pub include: Vec<String>,

    /// Refuse a file that breaks the standard, even where its meaning is certain; and rows that --schema has no place for
    #[arg(long)]
    pub strict: bool,

    /// Read external entities, and DTDs outside a document's folder. Nothing is fetched from the web
    #[arg(long)]
    pub external_entities: bool,

    /// Use s3:// without credentials, as for a public bucket
    #[arg(long)]
    pub no_sign_request: bool,

    /// How deeply elements may nest [default: 10000]
    #[arg(long, value_name = "N")]
    pub max_depth: Option<usize>,

    /// The size of the largest text node or attribute [default: 512M]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    pub max_text_size: Option<usize>,

    /// How many times its size a file may grow by entities, once past 8M [default: 100]
    #[arg(long, value_name = "N")]
    pub max_entity_expansion: Option<usize>,

    /// The size of the longest name or namespace URI [default: 64K]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    pub max_name_size: Option<usize>,

    /// How many attributes one element may have [default: 100000]
    #[arg(long, value_name = "N")]
    pub max_attributes: Option<usize>,

    /// How many times its size a file may grow by unpacking, once past 128M [default: 250]
    #[arg(long, value_name = "N")]
    pub max_compression_ratio: Option<usize>,

    /// How many distinct paths the summary of the data lists [default: 20000]
    #[arg(long, value_name = "N")]
    pub max_paths: Option<usize>,
}
