//! What shredding and reading a store fail with.

use std::fmt::Display;
use std::io;
use std::path::{Path, PathBuf};

use arrow::error::ArrowError;
use parquet::errors::ParquetError;

use crate::{DocumentError, ReadError, TransportError};

/// The result of shredding or of reading a store.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What shredding and reading a store fail with.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The bytes of an input are bad.
    #[error(transparent)]
    Document(#[from] DocumentError),
    /// The bytes of an input did not arrive.
    #[error(transparent)]
    Transport(#[from] TransportError),
    /// The file system or the object store refused an operation.
    #[error("{}: {cause}", path.display())]
    Io { path: PathBuf, cause: io::Error },
    /// The folder to open has no version.
    #[error("{} is not a store: it has no manifest of a finished load", .0.display())]
    NotAStore(PathBuf),
    /// The folder to write holds a store, and overwriting was not asked for.
    #[error("{} already holds a store; add to it with `Loader::append`, or replace it with `Loader::overwrite`", .0.display())]
    StoreExists(PathBuf),
    /// The folder to write was empty when the load began, and holds a store now.
    #[error("{}: another writer has made a store there, so nothing was added; `Loader::append` lets both commit", .0.display())]
    LostRace(PathBuf),
    /// The load was silent for so long that `vacuum` took it for dead.
    #[error("{}: vacuum took this load for dead, so nothing was added; run it again", .0.display())]
    Abandoned(PathBuf),
    /// The last step of a load failed, and may have taken effect all the same.
    #[error("{0}; the load may have been committed, and `Loader::append` `Loader::skip_existing` completes it if not")]
    InDoubt(Box<Error>),
    /// The store has a document of this name.
    #[error(
        "the store already has a document named \"{0}\", so nothing was added; `Loader::skip_existing` passes over it"
    )]
    AlreadyStored(String),
    /// Another load has committed a document of this name since this one began.
    #[error(
        "another load has just added \"{0}\", so this one added nothing; run it again, with `Loader::skip_existing`"
    )]
    StoredMeanwhile(String),
    /// The folder to write holds something that is no part of a store.
    #[error("{} holds {name}, which is no part of a store; choose a new or empty folder", path.display())]
    FolderInUse { path: PathBuf, name: String },
    /// The store is of a later format than this library's.
    #[error("{}: the store has format version {found}, and this program reads version {known}; upgrade it", path.display())]
    NewerFormat { path: PathBuf, found: u64, known: u64 },
    /// The version that another process has read is not there.
    #[error("{}: this is another store than the client's, or vacuum has removed its version {version}; run the query again", path.display())]
    OtherVersion { path: PathBuf, version: u64 },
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
    /// A glob for file names is malformed.
    #[error("`Loader::include` {0}")]
    Pattern(String),
    /// The inputs are archives, and none of their files is taken for XML.
    #[error("no XML file was found, only others such as {0}; `Loader::include` names others than *.xml")]
    NoXml(String),
    /// The caller's function for progress asked for it.
    #[error("the load was stopped")]
    Stopped,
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

impl From<ReadError> for Error {
    fn from(error: ReadError) -> Self {
        match error {
            ReadError::Xml(error) => Self::Document(error.into()),
            ReadError::Transport(error) => Self::Transport(error),
        }
    }
}

impl Error {
    pub(crate) fn io(path: &Path) -> impl Fn(io::Error) -> Self {
        move |cause| Self::Io { path: path.to_owned(), cause }
    }

    pub(crate) fn missing(path: &Path) -> Self {
        Self::damaged(path, "this file is missing")
    }

    pub(crate) fn same_hash(document: &str) -> Self {
        Self::Unstorable { document: document.to_owned(), reason: "two different paths have the same hash" }
    }

    pub(crate) fn damaged(path: &Path, reason: impl Display) -> Self {
        Self::Damaged { path: path.to_owned(), reason: reason.to_string() }
    }
}
