//! The two reasons why an input cannot be read: its bytes are bad, or they did not arrive.
//!
//! Only the first says anything about a document. So whatever skips documents takes a [`DocumentError`], and nothing
//! turns a [`TransportError`] into one.

use std::sync::Arc;
use std::{fmt, io};

use crate::Fault;

/// Input that cannot be read as XML. It prints as `file:line:column: message`.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{file}:{line}:{column}: {message}")]
pub struct XmlError {
    /// The name of the input, or the path of the DTD or external entity that is at fault.
    pub file: String,
    /// Counts from 1.
    pub line: u64,
    /// Counts characters, from 1.
    pub column: u64,
    /// The cause, and the option that helps where there is one.
    pub message: String,
    /// Whether an option is at fault, and not the input.
    pub(crate) is_bad_option: bool,
}

/// The bytes of a document have arrived, and are bad. Reading them again would end the same way.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum DocumentError {
    /// It is not well-formed, or goes past a limit.
    #[error(transparent)]
    Xml(#[from] XmlError),
    /// The archive or compressed file `name` is damaged, or is of a kind that is not supported.
    #[error("{name}: {reason}")]
    Packing { name: String, reason: String },
}

/// The disk, the network or a server did not deliver the bytes of `place`, which may be in good order.
#[derive(Clone, Debug)]
pub struct TransportError {
    pub(crate) place: String,
    cause: Arc<io::Error>,
}

impl TransportError {
    /// The error of opening or reading `place`. `cause` decides its [fault](Self::fault), and is its source.
    pub fn of_io(place: impl ToString, cause: impl Into<Arc<io::Error>>) -> Self {
        Self { place: place.to_string(), cause: cause.into() }
    }

    /// What kind of thing went wrong. `None` for a fault of this library.
    pub fn fault(&self) -> Option<Fault> {
        Fault::of_io(&self.cause)
    }
}

impl fmt::Display for TransportError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: cannot be read: {}", self.place, self.cause)
    }
}

impl std::error::Error for TransportError {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        Some(&*self.cause)
    }
}

/// Two are equal if they read the same.
impl PartialEq for TransportError {
    fn eq(&self, other: &Self) -> bool {
        self.to_string() == other.to_string()
    }
}

impl Eq for TransportError {}

/// Why the XML reader gave up.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ReadError {
    /// The document, or its DTD, is at fault.
    #[error(transparent)]
    Xml(#[from] XmlError),
    /// The document, or its DTD, did not arrive.
    #[error(transparent)]
    Transport(#[from] TransportError),
}

/// What is wrong with an archive or a compressed file. It travels through [`io::Read`] inside an [`io::Error`].
#[derive(Clone, Debug, thiserror::Error)]
#[error("{reason}")]
pub(crate) struct Flaw {
    reason: String,
    /// Whether the bytes that were unpacked before it showed may be wrong.
    pub casts_doubt: bool,
}

impl Flaw {
    pub fn new(reason: impl Into<String>) -> Self {
        Self { reason: reason.into(), casts_doubt: false }
    }

    pub fn casting_doubt(reason: impl Into<String>) -> Self {
        Self { casts_doubt: true, ..Self::new(reason) }
    }

    pub fn of_file(self, name: &str) -> DocumentError {
        DocumentError::Packing { name: name.to_owned(), reason: self.reason }
    }
}

impl From<Flaw> for io::Error {
    fn from(flaw: Flaw) -> Self {
        Self::other(flaw)
    }
}

/// The error of a stream. It is one of transport unless it holds a [`Flaw`], so an unknown error is never skipped.
#[derive(Clone)]
pub(crate) enum StreamError {
    Packing(Flaw),
    Transport(Arc<io::Error>),
}

impl From<io::Error> for StreamError {
    fn from(error: io::Error) -> Self {
        error.downcast().map_or_else(|other| Self::Transport(other.downcast().unwrap_or_else(Arc::new)), Self::Packing)
    }
}

/// The cause is wrapped, so that no decompressor acts on its kind. The conversion back unwraps it.
impl From<StreamError> for io::Error {
    fn from(error: StreamError) -> Self {
        match error {
            StreamError::Packing(flaw) => flaw.into(),
            StreamError::Transport(cause) => Self::other(cause),
        }
    }
}
