//! The output formats, and which one a command takes.

use std::path::Path;

use clap::ValueEnum;
use clap::builder::PossibleValue;
use xq_datafusion::FileFormat;

use crate::destination::Destination;
use crate::failure::Failure;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum RowFormat {
    /// Aligned columns, for reading
    Table,
    /// Comma-separated values under a header, with nested values as JSON
    Csv,
    /// One JSON object a line
    Ndjson,
    /// A Parquet file, compressed with Zstandard
    Parquet,
    /// An Arrow IPC file, also known as Feather
    Arrow,
}

/// What an XQuery's result can be written as.
#[derive(Clone, Copy)]
pub enum Format {
    Items,
    Text,
    Xml,
    Xhtml,
    Html,
    Json,
    Adaptive,
    Rows(RowFormat),
}

impl ValueEnum for Format {
    fn value_variants<'a>() -> &'a [Self] {
        use Format::{Adaptive, Html, Items, Json, Rows, Text, Xhtml, Xml};
        use RowFormat::{Arrow, Csv, Ndjson, Parquet, Table};
        &[
            Items,
            Text,
            Xml,
            Xhtml,
            Html,
            Json,
            Adaptive,
            Rows(Table),
            Rows(Csv),
            Rows(Ndjson),
            Rows(Parquet),
            Rows(Arrow),
        ]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        match self {
            Self::Items => Some(PossibleValue::new("items").help("One item a line, nodes as XML")),
            Self::Text => Some(PossibleValue::new("text").help("One item a line, as its string value")),
            Self::Xml => Some(PossibleValue::new("xml").help("The W3C serialization of the whole result")),
            Self::Xhtml => Some(PossibleValue::new("xhtml").help("The same, as XHTML")),
            Self::Html => Some(PossibleValue::new("html").help("The same, as HTML")),
            Self::Json => Some(PossibleValue::new("json").help("One map, array or value as JSON")),
            Self::Adaptive => Some(PossibleValue::new("adaptive").help("Any items, in a form that shows their types")),
            Self::Rows(format) => format.to_possible_value(),
        }
    }
}

/// Extensions that promise what no format here gives.
const UNSUPPORTED: [&str; 8] = ["tsv", "xls", "xlsx", "gz", "bz2", "xz", "zst", "zip"];

impl Format {
    /// The format that was asked for, by its name or else by the file's extension.
    pub fn asked(named: Option<Self>, output: Option<&Path>) -> Result<Option<Self>, Failure> {
        Ok(match (named, extension(output).as_deref()) {
            (Some(format), _) => Some(format),
            (None, Some("txt")) => Some(Self::Text),
            (None, Some("xml")) => Some(Self::Xml),
            (None, Some("xhtml")) => Some(Self::Xhtml),
            (None, Some("html")) => Some(Self::Html),
            (None, Some("json")) => Some(Self::Json),
            (None, Some(other)) if UNSUPPORTED.contains(&other) => return Err(unknown(other)),
            (None, other) => other.and_then(RowFormat::of_extension).map(Self::Rows),
        })
    }
}

impl RowFormat {
    /// The format that was named, or else that of the file's extension, or else the one that suits the destination.
    pub fn choose(named: Option<Self>, output: Option<&Path>, destination: &Destination) -> Result<Self, Failure> {
        let format = match (named, extension(output)) {
            (Some(format), _) => format,
            (None, Some(extension)) => Self::of_extension(&extension).ok_or_else(|| unknown(&extension))?,
            (None, None) if destination.is_terminal() => Self::Table,
            (None, None) => Self::Csv,
        };
        if format.is_binary() && destination.is_terminal() {
            return Err(Failure::Usage(
                "a binary format is not written to a terminal; use -o FILE or a pipe".to_owned(),
            ));
        }
        Ok(format)
    }

    pub fn is_binary(self) -> bool {
        matches!(self, Self::Parquet | Self::Arrow)
    }

    /// That of the files in a folder, whose name need not have an extension.
    pub fn of_folder(named: Option<Self>, folder: &Path) -> Result<Self, Failure> {
        let by_name = || extension(Some(folder)).and_then(|it| Self::of_extension(&it)).filter(|&it| it != Self::Table);
        match named.or_else(by_name).unwrap_or(Self::Parquet) {
            Self::Table => {
                Err(Failure::Usage("the files of a folder are parquet, csv, ndjson or arrow, and no table".to_owned()))
            }
            format => Ok(format),
        }
    }

    /// `None` for the one that is for people.
    pub fn of_files(self) -> Option<FileFormat> {
        match self {
            Self::Table => None,
            Self::Csv => Some(FileFormat::Csv),
            Self::Ndjson => Some(FileFormat::Ndjson),
            Self::Parquet => Some(FileFormat::Parquet),
            Self::Arrow => Some(FileFormat::Arrow),
        }
    }

    fn of_extension(extension: &str) -> Option<Self> {
        let format = FileFormat::of_extension(extension);
        Self::value_variants()
            .iter()
            .copied()
            .find(|it| it.of_files() == format && (format.is_some() || extension == "txt"))
    }
}

fn extension(output: Option<&Path>) -> Option<String> {
    output.and_then(Path::extension).map(|extension| extension.to_string_lossy().to_lowercase())
}

fn unknown(extension: &str) -> Failure {
    Failure::Usage(format!(
        "rows cannot be written as .{extension}; use .csv, .ndjson, .parquet or .arrow, or name a format with --format"
    ))
}
