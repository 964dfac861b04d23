//! The library's one error type.

use std::sync::Arc;
use std::{fmt, io};

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use datafusion::error::DataFusionError;
use parking_lot::Mutex;
use xq_xdm::Span;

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

/// An error whose text names the cause and the place, in the query or in a file.
#[derive(Clone)]
pub struct Error {
    kind: ErrorKind,
    code: Option<Box<str>>,
    text: String,
}

impl Error {
    /// Where the error arose.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The local name of the W3C error code, such as `XPST0003`. A code in another namespace is `Q{uri}name`.
    pub fn code(&self) -> Option<&str> {
        self.code.as_deref()
    }

    #[cfg(feature = "distributed")]
    pub(crate) fn new(kind: ErrorKind, code: Option<Box<str>>, text: String) -> Self {
        Self { kind, code, text }
    }

    pub(crate) fn data(cause: impl fmt::Display) -> Self {
        Self { kind: ErrorKind::Data, code: None, text: cause.to_string() }
    }

    pub(crate) fn request(cause: impl fmt::Display) -> Self {
        Self { kind: ErrorKind::Request, ..Self::data(cause) }
    }

    pub(crate) fn with_hint(self, hint: impl fmt::Display) -> Self {
        Self { text: format!("{}\nhint: {hint}", self.text), ..self }
    }

    /// The prefix that is bound to no namespace, if that is the error.
    pub(crate) fn unbound_prefix(&self) -> Option<&str> {
        self.text.split('`').nth(1).filter(|_| self.code() == Some("XPST0081"))
    }

    /// An error of a query, with the line that has it.
    pub(crate) fn in_query(error: &xq_xdm::Error, source: &Source) -> Self {
        let kind = match error.code {
            xq_xdm::Error::UNSUPPORTED => ErrorKind::Unsupported,
            xq_xdm::Error::INTERNAL => ErrorKind::Engine,
            xq_xdm::Error::TRANSPORT => ErrorKind::Data,
            _ => ErrorKind::Query,
        };
        let mut text = error.to_string();
        if let Some((name, source, Span { start, end })) = error.span.map(|span| source.find(span))
            && source.get(start..end).is_some()
            && !source.is_empty()
        {
            let place = Snippet::source(&*source).path(&*name).annotation(AnnotationKind::Primary.span(start..end));
            let report = [Level::ERROR.no_name().primary_title(&text).element(place)];
            text = Renderer::plain().render(&report);
        }
        Self { kind, code: Some(error.written_code().into()), text }
    }

    /// Finds our own error where DataFusion has wrapped one.
    pub(crate) fn in_plan(error: &DataFusionError, source: &Source) -> Self {
        if let Some(cause) = find_cause::<Self>(error) {
            return cause.clone();
        }
        if let Some(cause) = find_cause(error) {
            return Self::in_query(cause, source);
        }
        if let Some(cause) = find_cause::<xq_shred::Error>(error) {
            return Self::data(cause);
        }
        let (kind, text) = match error.find_root() {
            DataFusionError::IoError(cause) => (ErrorKind::Output(cause.kind()), format!("cannot write: {cause}")),
            DataFusionError::ResourcesExhausted(cause) => {
                (ErrorKind::Memory, format!("the query needs more memory than its limit: {cause}"))
            }
            DataFusionError::SQL(..) | DataFusionError::Plan(_) | DataFusionError::SchemaError(..) => {
                (ErrorKind::Request, without_attempts(error.to_string()))
            }
            _ => (ErrorKind::Engine, error.to_string()),
        };
        Self { kind, code: None, text }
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
pub(crate) fn causes<'a>(
    error: &'a (dyn std::error::Error + 'static),
) -> impl Iterator<Item = &'a (dyn std::error::Error + 'static)> {
    std::iter::successors(Some(error), |cause| cause.source())
}

pub(crate) fn find_cause<E: std::error::Error + 'static>(error: &DataFusionError) -> Option<&E> {
    causes(error).find_map(|cause| cause.downcast_ref())
}

/// A query's text, and what errors call it.
#[derive(Debug, Default)]
pub(crate) struct Source {
    pub(crate) name: Arc<str>,
    pub(crate) text: Arc<str>,
    /// The parts that it was put together from, and then the modules that it has imported, each with the offset of its
    /// places. Those of a module lie past those of the texts before.
    modules: Mutex<Vec<(usize, Self)>>,
}

impl Source {
    pub(crate) fn new(name: &str, text: &str) -> Self {
        Self { name: name.into(), text: text.into(), ..Self::default() }
    }

    /// Returns the module's offset.
    pub(crate) fn add_module(&self, name: &str, text: &str) -> usize {
        let mut modules = self.modules.lock();
        if let Some((offset, _)) = modules.iter().find(|(_, known)| (&*known.name, &*known.text) == (name, text)) {
            return *offset;
        }
        let offset = modules.last().map_or(0, |(offset, last)| offset + last.text.len()).max(self.text.len()) + 1;
        modules.push((offset, Self::new(name, text)));
        offset
    }

    /// Says that the places from `offset` on are those of `text`. Offsets must ascend.
    pub(crate) fn add_part(&self, offset: usize, name: &str, text: &str) {
        self.modules.lock().push((offset, Self::new(name, text)));
    }

    /// The offset, the name and the text of each part and module.
    #[cfg(feature = "distributed")]
    pub(crate) fn modules(&self) -> Vec<(usize, Arc<str>, Arc<str>)> {
        self.modules.lock().iter().map(|(offset, part)| (*offset, part.name.clone(), part.text.clone())).collect()
    }

    /// The name and the text that a place is in, and the place there.
    pub(crate) fn find(&self, Span { start, end }: Span) -> (Arc<str>, Arc<str>, Span) {
        let modules = self.modules.lock();
        let module = modules.iter().rfind(|(offset, _)| *offset <= start);
        let (offset, Self { name, text, .. }) = module.map_or((0, self), |(offset, module)| (*offset, module));
        (name.clone(), text.clone(), Span { start: start - offset, end: end.saturating_sub(offset) })
    }
}

/// Finds the error of an XQuery or of a store inside DataFusion's, with its kind and code.
impl From<DataFusionError> for Error {
    fn from(error: DataFusionError) -> Self {
        Self::in_plan(&error, &Source::default())
    }
}

impl From<Error> for DataFusionError {
    fn from(error: Error) -> Self {
        Self::External(Box::new(error))
    }
}

pub(crate) fn from_store(error: xq_shred::Error) -> DataFusionError {
    DataFusionError::External(Box::new(error))
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

/// The same as `Display`, since this is what `main` prints when it returns an error.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl std::error::Error for Error {}
