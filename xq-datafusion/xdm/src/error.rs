//! Errors of queries.

use std::any::Any;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::QName;

/// A range of bytes in the query's text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Span {
    pub start: usize,
    pub end: usize,
}

/// A static or dynamic error of a query.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}: {message}", self.written_code())]
pub struct Error {
    /// The local name of the W3C code, or one of the constants below.
    pub code: &'static str,
    pub message: String,
    pub span: Option<Span>,
    /// What `fn:error` was given. The name there takes the place of `code`.
    pub raised: Option<Arc<Raised>>,
}

#[derive(Debug)]
pub struct Raised {
    pub name: Arc<QName>,
    /// The evaluator's sequence.
    pub value: Option<Arc<dyn Any + Send + Sync>>,
}

impl PartialEq for Raised {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for Raised {}

pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// The query is valid XQuery, but uses something that this engine cannot run.
    pub const UNSUPPORTED: &'static str = "XQDF0001";
    /// A fault of this engine.
    pub const INTERNAL: &'static str = "XQDF0002";
    /// The disk or the network did not deliver a file that the query reads. It says nothing about that file.
    pub const TRANSPORT: &'static str = "XQDF0003";
    /// A value of the query needs more memory than is left within its limit.
    pub const MEMORY: &'static str = "XQDF0004";
    /// The W3C's code for an exceeded limit of the implementation.
    pub const LIMIT: &'static str = "XPDY0130";

    /// The namespace of the W3C's codes.
    pub const NAMESPACE: &'static str = "http://www.w3.org/2005/xqt-errors";

    /// The code as a name.
    pub fn name(&self) -> Arc<QName> {
        let own = || Arc::new(QName { ns: Self::NAMESPACE.into(), prefix: "err".into(), local: self.code.into() });
        self.raised.as_ref().map_or_else(own, |raised| raised.name.clone())
    }

    /// The local name of a W3C code, and `Q{namespace}name` for any other.
    pub fn written_code(&self) -> String {
        let name = self.name();
        if *name.ns == *Self::NAMESPACE { name.local.to_string() } else { format!("Q{{{}}}{}", name.ns, name.local) }
    }

    /// As `fn:error` raises it.
    pub fn raise(name: Option<Arc<QName>>, message: Option<&str>, value: Option<Arc<dyn Any + Send + Sync>>) -> Self {
        let error = Self::new("FOER0000", message.unwrap_or("the query called error()"));
        Self { raised: Some(Arc::new(Raised { name: name.unwrap_or_else(|| error.name()), value })), ..error }
    }

    pub fn new(code: &'static str, message: impl Into<String>) -> Self {
        Self { code, message: message.into(), span: None, raised: None }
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
