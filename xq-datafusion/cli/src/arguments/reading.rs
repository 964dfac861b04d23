//! The options of every command that reads XML.

use clap::Args;

use super::values::size;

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

    /// Refuse a file that breaks the standard, even where its meaning is certain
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

    /// How many distinct paths the summary of the data lists [default: 20000]
    #[arg(long, value_name = "N")]
    pub max_paths: Option<usize>,
}
