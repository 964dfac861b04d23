//! Errors of queries.

/// A range of bytes in the query's text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Span {
    pub start: usize,
    pub end: usize,
}

/// A static or dynamic error of a query.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{code}: {message}")]
pub struct Error {
    /// The local name of the W3C code, or one of the constants below.
    pub code: &'static str,
    pub message: String,
    pub span: Option<Span>,
}

pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// The query is valid XQuery, but uses something that this engine cannot run.
    pub const UNSUPPORTED: &'static str = "XQDF0001";
    /// A fault of this engine.
    pub const INTERNAL: &'static str = "XQDF0002";
    /// The W3C's code for an exceeded limit of the implementation.
    pub const LIMIT: &'static str = "XPDY0130";

    pub fn new(code: &'static str, message: impl Into<String>) -> Self {
        Self { code, message: message.into(), span: None }
    }

    /// `construct` completes the sentence "… is not supported".
    pub fn unsupported(construct: &str) -> Self {
        Self::new(Self::UNSUPPORTED, format!("{construct} is not supported"))
    }

    /// Gives the error a place, unless it has one.
    #[must_use]
    pub fn at(mut self, span: Span) -> Self {
        self.span.get_or_insert(span);
        self
    }
}
