//! The kinds of failure that a caller can tell apart, and how an [`io::Error`] carries one.

use std::error::Error;
use std::io::{self, ErrorKind};
use std::path::Path;
use std::sync::Arc;

/// What kind of thing went wrong, and so what may help.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Fault {
    /// A file, folder, store, bucket, object or document is not there, or nothing matches a glob.
    Missing,
    /// The request is not allowed, lacks credentials, has a bad option, or does not fit the store as it is.
    Refused,
    /// The disk, the network or a server failed, or another writer came first. It may not happen again.
    Transient,
    /// A file of a store is missing, cut or changed.
    DamagedStore,
    /// An input is not well-formed XML, goes past a limit, or is a damaged archive.
    Malformed,
}

impl Fault {
    /// That of the [`Failure`] in `error` if there is one, and else what its kind says.
    pub(crate) fn of_io(error: &io::Error) -> Option<Self> {
        match error.get_ref().and_then(|inner| inner.downcast_ref::<Failure>()) {
            Some(failure) => failure.fault,
            None if is_loop(error) => Some(Self::Missing),
            None => Some(Self::of_kind(error.kind())),
        }
    }

    /// An error of unknown origin says nothing against the request, so it counts as transient.
    fn of_kind(kind: ErrorKind) -> Self {
        use ErrorKind::*;
        match kind {
            NotFound | NotADirectory | InvalidFilename => Self::Missing,
            PermissionDenied | ReadOnlyFilesystem | AlreadyExists | IsADirectory | DirectoryNotEmpty => Self::Refused,
            InvalidInput | Unsupported | FileTooLarge | CrossesDevices => Self::Refused,
            _ => Self::Transient,
        }
    }
}

/// Whether the error of looking a file up is an answer, namely that there is no such file.
pub fn is_missing(error: &io::Error) -> bool {
    use ErrorKind::{InvalidFilename, InvalidInput, NotADirectory, NotFound};
    matches!(error.kind(), NotFound | NotADirectory | InvalidFilename | InvalidInput) || is_loop(error)
}

/// Whether a link leads to itself. The `ErrorKind` for that is not stable yet.
fn is_loop(error: &io::Error) -> bool {
    const ELOOP: i32 = if cfg!(target_os = "linux") { 40 } else { 62 };
    cfg!(unix) && error.raw_os_error() == Some(ELOOP)
}

/// Why a disk or an object store did not do something, in our own words. It travels inside an [`io::Error`].
#[derive(Clone, Debug)]
pub(crate) struct Failure {
    /// What this crate acts on. A missing bucket is not `NotFound`, for one, since no request may pass over it.
    pub kind: ErrorKind,
    fault: Option<Fault>,
    reason: String,
    source: Option<Arc<dyn Error + Send + Sync>>,
}

impl Failure {
    pub fn new(kind: ErrorKind, reason: impl Into<String>) -> Self {
        Self { kind, fault: Some(Fault::of_kind(kind)), reason: reason.into(), source: None }
    }

    /// `error`, with `path` before its text.
    pub fn of_file(path: &Path, error: io::Error) -> Self {
        let failure = Self::new(error.kind(), format!("{}: {error}", path.display()));
        failure.counting_as(Fault::of_io(&error)).caused_by(error)
    }

    /// Gives it another fault than its kind implies.
    pub fn counting_as(self, fault: impl Into<Option<Fault>>) -> Self {
        Self { fault: fault.into(), ..self }
    }

    pub fn caused_by(self, source: impl Error + Send + Sync + 'static) -> Self {
        Self { source: Some(Arc::new(source)), ..self }
    }
}

impl std::fmt::Display for Failure {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.reason)
    }
}

/// A derived `source` would give the `Arc`, which a caller cannot downcast to the error in it.
impl Error for Failure {
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        Some(self.source.as_deref()?)
    }
}

impl From<Failure> for io::Error {
    fn from(failure: Failure) -> Self {
        Self::new(failure.kind, failure)
    }
}
