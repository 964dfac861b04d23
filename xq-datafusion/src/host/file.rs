//! Tells a local file that a query cannot have from a disk that fails.

use std::io::{self, ErrorKind};
use std::path::Path;

use xq_shred::{TransportError, is_missing};
use xq_xdm::Error;

/// Whether the error is a fact about the file, which a query may catch or ask for.
fn is_unavailable(error: &io::Error) -> bool {
    is_missing(error) || matches!(error.kind(), ErrorKind::PermissionDenied | ErrorKind::IsADirectory)
}

/// Also where the disk does not say, so that reading it tells why.
pub(super) fn may_exist(path: &Path) -> bool {
    path.metadata().map_or_else(|error| !is_unavailable(&error), |found| found.is_file())
}

/// The error of opening or reading `path`. It has `code` unless it is one of transport.
pub(super) fn unreadable(code: &'static str, path: &Path, error: io::Error) -> Error {
    if is_unavailable(&error) {
        Error::new(code, format!("cannot read {}: {error}", path.display()))
    } else {
        undelivered(&TransportError::of_io(path.display(), error))
    }
}

pub(super) fn undelivered(error: &TransportError) -> Error {
    Error::new(Error::TRANSPORT, error.to_string())
}
