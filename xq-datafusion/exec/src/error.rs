//! The library's one error type.

use std::sync::Arc;
use std::{fmt, io};

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use datafusion::error::DataFusionError;
use serde::{Deserialize, Serialize};
use xq_xdm::Span;

use crate::query_text::QueryText;

/// The result of loading documents or of running a query.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Where an [`Error`] arose.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A static or dynamic error of the query. It has a [code](Error::code).
    Query,
    /// The query is valid XQuery, but uses something that this engine cannot run.
    Unsupported,
    /// A SQL statement or the description of a table is wrong.
    Request,
    /// An input is missing or malformed, or a store cannot be read or written.
    Data,
    /// The writer that a result goes to failed.
    Output(io::ErrorKind),
    /// The query ran out of the memory that its context allows.
    Memory,
    /// A worker cannot be reached, refuses the query, or fails in it. The text names the worker.
    Worker,
    /// Any other failure of planning or execution.
    Engine,
}

/// What a program can do about an [`Error`] of an input, a store or a worker.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Fault {
    /// A file, a folder, a store or a document is not there.
    MissingInput,
    /// The request was understood and refused, as for lack of permission, or because the store has the document.
    Refused,
    /// The disk, the network or a worker failed, or another writer came first. The same call may succeed later.
    Transient,
    /// A file of a store is missing, cut or changed.
    DamagedStore,
    /// An input is no well-formed XML, or its archive is damaged.
    MalformedInput,
}

/// Where an [`Error`] lies.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Place {
    /// The name of the query, module, file, document or store.
    pub name: String,
    /// The line and the column, both from 1.
    pub position: Option<(u64, u64)>,
}

/// An error whose text names the cause and the place, in the query or in a file.
#[derive(Clone)]
pub struct Error(Box<Parts>);

#[derive(Clone)]
struct Parts {
    kind: ErrorKind,
    code: Option<Box<str>>,
    text: String,
    fault: Option<Fault>,
    place: Option<Place>,
    source: Option<Arc<dyn std::error::Error + Send + Sync>>,
}

impl Error {
    /// Where the error arose.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The local name of the W3C error code, such as `XPST0003`. A code in another namespace is `Q{uri}name`.
    pub fn code(&self) -> Option<&str> {
        self.0.code.as_deref()
    }

    /// Tells a missing input, a refused request, a passing fault and a damaged store apart.
    pub fn fault(&self) -> Option<Fault> {
        self.0.fault
    }

    /// The place in the query, or the file or store that has the error.
    pub fn place(&self) -> Option<&Place> {
        self.0.place.as_ref()
    }
}

/// For the crates of this workspace.
#[doc(hidden)]
impl Error {
    pub fn new(kind: ErrorKind, code: Option<Box<str>>, text: String) -> Self {
        Self(Box::new(Parts { kind, code, text, fault: None, place: None, source: None }))
    }

    pub fn data(fault: Fault, cause: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Data, None, cause.to_string()).with_facts(Some(fault), None)
    }

    pub fn request(cause: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Request, None, cause.to_string()).with_facts(Some(Fault::Refused), None)
    }

    pub fn of_store(error: impl Into<xq_shred::Error>) -> Self {
        let error = error.into();
        Self::describing(&error).caused_by(error)
    }

    pub fn with_facts(mut self, fault: Option<Fault>, place: Option<Place>) -> Self {
        (self.0.fault, self.0.place) = (fault, place);
        self
    }

    pub fn with_hint(mut self, hint: impl fmt::Display) -> Self {
        self.0.text += &format!("\nhint: {hint}");
        self
    }

    /// The prefix that is bound to no namespace, if that is the error.
    pub fn unbound_prefix(&self) -> Option<&str> {
        self.0.text.split('`').nth(1).filter(|_| self.code() == Some("XPST0081"))
    }

    /// An error of a query, with the line that has it.
    pub fn in_query(error: &xq_xdm::Error, source: &QueryText) -> Self {
        let (kind, fault) = match error.code {
            xq_xdm::Error::UNSUPPORTED => (ErrorKind::Unsupported, None),
            xq_xdm::Error::INTERNAL => (ErrorKind::Engine, None),
            xq_xdm::Error::MEMORY => (ErrorKind::Memory, None),
            xq_xdm::Error::TRANSPORT => (ErrorKind::Data, Some(Fault::Transient)),
            "FODC0002" | "FOUT1170" | "XQST0059" if error.raised.is_none() => {
                (ErrorKind::Query, Some(Fault::MissingInput))
            }
            _ => (ErrorKind::Query, None),
        };
        let (mut text, mut place) = (error.to_string(), None);
        if let Some((name, lines, Span { start, end })) = error.span.map(|span| source.find(span))
            && lines.get(start..end).is_some()
            && !lines.is_empty()
        {
            let snippet = Snippet::source(&*lines).path(&*name).annotation(AnnotationKind::Primary.span(start..end));
            let report = [Level::ERROR.no_name().primary_title(&text).element(snippet)];
            text = Renderer::plain().render(&report);
            let position = error.span.and_then(|span| source.position(span));
            place = position.map(|(name, line, column)| Place { name, position: Some((line as u64, column as u64)) });
        }
        Self::new(kind, Some(error.written_code().into()), text).with_facts(fault, place)
    }

    /// Finds our own error where DataFusion has wrapped one.
    pub fn in_plan(error: DataFusionError, source: &QueryText) -> Self {
        if let Some(cause) = find_cause::<Self>(&error) {
            return cause.clone();
        }
        Self::found_in(&error, source).caused_by(error)
    }

    /// As [`in_plan`](Self::in_plan), without a source.
    pub fn found_in(error: &DataFusionError, source: &QueryText) -> Self {
        if let Some(cause) = find_cause::<Self>(error) {
            return cause.clone();
        } else if let Some(cause) = find_cause(error) {
            return Self::in_query(cause, source);
        } else if let Some(cause) = find_cause(error) {
            return Self::describing(cause);
        }
        let (kind, text) = match error.find_root() {
            DataFusionError::IoError(cause) => (ErrorKind::Output(cause.kind()), format!("cannot write: {cause}")),
            DataFusionError::ResourcesExhausted(cause) => {
                (ErrorKind::Memory, format!("the query needs more memory than its limit: {cause}"))
            }
            DataFusionError::SQL(..) | DataFusionError::Plan(_) | DataFusionError::SchemaError(..) => {
                // The name of the rule that found the fault means nothing to a user.
                let is_rule = |name: &str| !name.contains(' ');
                let error = match error {
                    DataFusionError::Context(name, inner) if is_rule(name) => inner,
                    other => other,
                };
                return Self::request(without_attempts(error.to_string()));
            }
            _ => (ErrorKind::Engine, error.to_string()),
        };
        Self::new(kind, None, text)
    }

    fn describing(error: &xq_shred::Error) -> Self {
        let fault = error.fault().map(|fault| match fault {
            xq_shred::Fault::Missing => Fault::MissingInput,
            xq_shred::Fault::Refused => Fault::Refused,
            xq_shred::Fault::Transient => Fault::Transient,
            xq_shred::Fault::DamagedStore => Fault::DamagedStore,
            xq_shred::Fault::Malformed => Fault::MalformedInput,
        });
        let place = error.place().map(|xq_shred::Place { name, position }| Place { name, position });
        Self::new(ErrorKind::Data, None, error.to_string()).with_facts(fault, place)
    }

    fn caused_by(mut self, source: impl std::error::Error + Send + Sync + 'static) -> Self {
        self.0.source = Some(Arc::new(source));
        self
    }
}

/// Where no signature of a function fits its arguments, DataFusion first reports each attempt as a bug of its own.
fn without_attempts(text: String) -> String {
    let (start, end) = (text.find("Internal error: Function '"), text.find("No function matches the given name"));
    match start.zip(end).filter(|(start, end)| start < end) {
        Some((start, end)) => format!("{}{}", &text[..start], &text[end..]),
        None => text,
    }
}

/// The error itself, and what it wraps, from the outside in.
pub fn causes<'a>(
    error: &'a (dyn std::error::Error + 'static),
) -> impl Iterator<Item = &'a (dyn std::error::Error + 'static)> {
    std::iter::successors(Some(error), |cause| cause.source())
}

pub fn find_cause<E: std::error::Error + 'static>(error: &DataFusionError) -> Option<&E> {
    causes(error).find_map(|cause| cause.downcast_ref())
}

/// Finds the error of an XQuery or of a store inside DataFusion's, with its kind and code.
impl From<DataFusionError> for Error {
    fn from(error: DataFusionError) -> Self {
        Self::in_plan(error, &QueryText::default())
    }
}

impl From<Error> for DataFusionError {
    fn from(error: Error) -> Self {
        Self::External(Box::new(error))
    }
}

pub fn from_store(error: xq_shred::Error) -> DataFusionError {
    DataFusionError::External(Box::new(error))
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.text)
    }
}

/// The same as `Display`, since this is what `main` prints when it returns an error.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.text)
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.0.source.as_deref().map(|source| source as _)
    }
}
