//! What shredding and reading a store fail with.

use std::fmt::Display;
use std::io;
use std::path::{Path, PathBuf};

use arrow::error::ArrowError;
use parquet::errors::ParquetError;

use crate::xml::XmlError;

/// The result of shredding or of reading a store.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What shredding and reading a store fail with.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input is not well-formed, or cannot be read.
    #[error(transparent)]
    Xml(#[from] XmlError),
    /// The file system refused an operation.
    #[error("{}: {cause}", path.display())]
    Io { path: PathBuf, cause: io::Error },
    /// The folder to open has no manifest.
    #[error("{} is not a store: it has no manifest", .0.display())]
    NotAStore(PathBuf),
    /// The folder to write holds a store, and overwriting was not asked for.
    #[error("{} already holds a store, which is replaced only with --overwrite", .0.display())]
    StoreExists(PathBuf),
    /// The folder to write holds something that is no part of a store.
    #[error("{} holds files that are no part of a store; choose a new or empty folder", .0.display())]
    FolderInUse(PathBuf),
    /// The store is of a later format than this library's.
    #[error("{}: the store has format version {found}, and this program reads version {known}; upgrade it", path.display())]
    NewerFormat { path: PathBuf, found: u64, known: u64 },
    /// A file of the store is missing, cut or unreadable.
    #[error("{}: the store is damaged: {reason}", path.display())]
    Damaged { path: PathBuf, reason: String },
    /// Two documents have the same name.
    #[error("two documents are named \"{0}\"")]
    DuplicateDocument(String),
    /// No document has the name, or a name that ends with it. `known` lists a few names.
    #[error("the document \"{uri}\" is missing from the inputs, which are: {known}")]
    MissingDocument { uri: String, known: String },
    /// Several documents' names end with the name. `matches` lists a few of them.
    #[error("the document name \"{uri}\" is ambiguous; it matches: {matches}")]
    AmbiguousDocument { uri: String, matches: String },
    /// The input is well-formed, but the format cannot hold it.
    #[error("{document}: cannot be stored: {reason}")]
    Unstorable { document: String, reason: &'static str },
    /// The caller broke a method's contract.
    #[error("{0}")]
    Misuse(&'static str),
    /// Arrow failed to build an array.
    #[error(transparent)]
    Arrow(#[from] ArrowError),
    /// Parquet failed to encode a segment.
    #[error(transparent)]
    Parquet(#[from] ParquetError),
}

impl Error {
    pub(crate) fn io(path: &Path) -> impl Fn(io::Error) -> Self {
        move |cause| Self::Io { path: path.to_owned(), cause }
    }

    pub(crate) fn damaged(path: &Path, reason: impl Display) -> Self {
        Self::Damaged { path: path.to_owned(), reason: reason.to_string() }
    }
}
