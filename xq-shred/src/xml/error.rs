//! The error that reading ends with.

/// Input that cannot be read as XML, or cannot be read at all. It prints as `file:line:column: message`.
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
}
