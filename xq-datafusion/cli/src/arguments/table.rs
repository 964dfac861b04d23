//! The options of `table` and `schema`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::values::{binding, typing};
use super::{Cluster, Reading, RowWriting};

#[derive(Args)]
pub struct Table {
    /// The XML that has the rows
    #[arg(required = true, value_name = "INPUT")]
    pub inputs: Vec<String>,

    /// Write only the first N rows. Columns and types still come from all of them
    #[arg(long, value_name = "N", conflicts_with = "split")]
    pub limit: Option<u32>,

    #[command(flatten)]
    pub definition: Definition,

    /// List each bad value with its place in FILE, and write null for it
    #[arg(long, value_name = "FILE", help_heading = "Values")]
    pub rejects: Option<PathBuf>,

    #[command(flatten)]
    pub writing: RowWriting,

    #[command(flatten)]
    pub reading: Reading,

    #[command(flatten)]
    pub cluster: Cluster,
}

#[derive(Args)]
pub struct Schema {
    /// The XML that has the rows. With --schema, the XML that it is to be widened for
    #[arg(required_unless_present = "schema", value_name = "INPUT")]
    pub inputs: Vec<String>,

    /// Write to a file or an s3:// URL, which appears whole or not at all
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,

    #[command(flatten)]
    pub definition: Definition,

    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum OnBadValue {
    /// Stop, and name its place
    Fail,
    /// Write null, and count it in a warning
    Null,
}

#[derive(Args)]
pub struct Definition {
    /// The elements that become rows, such as person or /site/people/person [default: a guess]
    #[arg(long, value_name = "PATH")]
    pub rows: Option<String>,

    /// Fix the rows, columns and types, by a file that `xqdf schema` wrote or by an XSD
    #[arg(long, value_name = "FILE")]
    pub schema: Option<String>,

    /// Add a column, by a path from the row, such as day=../@day
    #[arg(long = "column", value_name = "NAME=PATH", value_parser = binding)]
    pub columns: Vec<(String, String)>,

    /// Add the column `filename`, which names each row's file
    #[arg(long)]
    pub filename: bool,

    /// Bind a prefix, or the default element namespace where PREFIX is empty
    #[arg(long = "ns", value_name = "PREFIX=URI", value_parser = binding)]
    pub namespaces: Vec<(String, String)>,

    /// Keep only these columns, such as id,address.city
    #[arg(long, value_name = "NAMES", value_delimiter = ',', help_heading = "Shape")]
    pub select: Vec<String>,

    /// Turn structs into columns named a.b
    #[arg(long, help_heading = "Shape")]
    pub flatten: bool,

    /// Write a table for the rows and for each repeated element below them, to the folder of --output
    #[arg(long, help_heading = "Shape")]
    pub split: bool,

    /// Give children that are a name and a value a column for each name, such as tag/@k
    #[arg(long, value_name = "CHILD/@KEY", help_heading = "Shape")]
    pub pivot: Vec<String>,

    /// Take names that differ only in their namespace for one column
    #[arg(long, help_heading = "Shape")]
    pub ignore_namespaces: bool,

    /// Set a column's type: text, xml, integer, decimal(P,S), double, boolean, date, time, timestamp or timestamp_ntz;
    /// with a format, as date(%d.%m.%Y) or timestamp(rfc822); as a list, with [] after it
    #[arg(long = "type", value_name = "NAME=TYPE", value_parser = typing, help_heading = "Values")]
    pub types: Vec<(String, String)>,

    /// Infer no types
    #[arg(long, help_heading = "Values")]
    pub all_text: bool,

    /// Drop the white space around text
    #[arg(long, help_heading = "Values")]
    pub trim: bool,

    /// Read 1.234,5 as a number
    #[arg(long, help_heading = "Values")]
    pub decimal_comma: bool,

    /// Read TEXT as null; may be repeated
    #[arg(long = "null", value_name = "TEXT", allow_hyphen_values = true, help_heading = "Values")]
    pub nulls: Vec<String>,

    /// What a value gets that does not fit its type [default: fail]
    #[arg(long, value_name = "ACTION", help_heading = "Values")]
    pub on_bad_value: Option<OnBadValue>,
}
