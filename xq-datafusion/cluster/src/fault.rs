//! An error on its way to the client. Only its text would survive the trip, so that holds the rest as JSON.

use datafusion::error::DataFusionError;
use serde::{Deserialize, Serialize};
use xq_exec::error;
use xq_exec::error::{Error, ErrorKind, Place, causes, find_cause};
use xq_exec::query_text::QueryText;
use xq_xdm::Span;
use xq_xdm::wire::Code;

use crate::network::PATIENCE;

const MARK: &str = "xqdf-fault:";

/// The most bytes of JSON for a fault's text, and for its code. It travels in a header as Base64, and a connection
/// breaks over headers of more than 16 KiB.
const TEXT_BYTES: usize = 8 << 10;
const CODE_BYTES: usize = 1 << 10;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Fault {
    cause: Cause,
    text: String,
    /// Where it arose. It is set by the first that hears of it.
    worker: Option<String>,
    kind: Option<error::Fault>,
    place: Option<Place>,
}

#[derive(Clone, Serialize, Deserialize)]
enum Cause {
    /// The text shows the place.
    Query {
        code: Option<Box<str>>,
        is_unsupported: bool,
    },
    /// The client has the query that the place is in.
    Unplaced {
        #[serde(with = "xq_xdm::wire::code")]
        code: Code,
        span: Option<Span>,
    },
    Data,
    Memory,
    Other,
}

impl Fault {
    pub(crate) fn of(error: &DataFusionError) -> Self {
        if let Some(fault) = Self::sent_in(error) {
            return fault;
        }
        let ours = Error::found_in(error, &QueryText::default());
        let unplaced =
            find_cause::<xq_xdm::Error>(error).filter(|it| it.raised.is_none() && find_cause::<Error>(error).is_none());
        let (cause, text) = match (ours.kind(), unplaced, error.find_root()) {
            (_, Some(error), _) => (Cause::Unplaced { code: error.code, span: error.span }, error.message.clone()),
            (kind @ (ErrorKind::Query | ErrorKind::Unsupported), ..) => {
                let (code, is_unsupported) = (ours.code().map(Box::from), kind == ErrorKind::Unsupported);
                (Cause::Query { code, is_unsupported }, ours.to_string())
            }
            (ErrorKind::Data, ..) => (Cause::Data, ours.to_string()),
            (.., DataFusionError::ResourcesExhausted(text)) => (Cause::Memory, text.clone()),
            (.., DataFusionError::External(error)) => (Cause::Other, described(&**error)),
            _ => (Cause::Other, ours.to_string()),
        };
        // What is no fault of the query, the store or the memory is one of the connection.
        let kind = ours.fault().or(matches!(cause, Cause::Other).then_some(error::Fault::Transient));
        Self { cause, text, worker: None, kind, place: ours.place().cloned() }
    }

    pub(crate) fn other(text: impl Into<String>) -> Self {
        Self { cause: Cause::Other, text: text.into(), worker: None, kind: Some(error::Fault::Transient), place: None }
    }

    pub(crate) fn refusal(text: String) -> Self {
        Self { kind: Some(error::Fault::Refused), ..Self::other(text) }
    }

    fn sent_in(error: &DataFusionError) -> Option<Self> {
        let DataFusionError::Execution(text) = error.find_root() else { return None };
        serde_json::from_str(text.strip_prefix(MARK)?).ok()
    }

    pub(crate) fn at(mut self, worker: &str) -> Self {
        self.worker.get_or_insert_with(|| worker.to_owned());
        self
    }

    pub(crate) fn for_sending(&self) -> DataFusionError {
        let place = self.place.clone().filter(|place| place.name.len() <= CODE_BYTES / 2);
        let mut fault = Self { text: cut(&self.text, TEXT_BYTES), place, ..self.clone() };
        if let Cause::Query { code: Some(code), .. } = &mut fault.cause {
            *code = cut(code, CODE_BYTES).into();
        }
        DataFusionError::Execution(format!("{MARK}{}", serde_json::to_string(&fault).unwrap_or_default()))
    }

    /// The error that the client raises. One of the query is the same as without workers.
    pub(crate) fn received(self) -> DataFusionError {
        let Self { cause, text, worker, kind, place } = self;
        let named = worker.map_or_else(|| text.clone(), |worker| format!("worker {worker}: {text}"));
        match cause {
            Cause::Query { code, is_unsupported } => {
                Error::new(if is_unsupported { ErrorKind::Unsupported } else { ErrorKind::Query }, code, text)
                    .with_facts(kind, place)
                    .into()
            }
            Cause::Unplaced { code, span } => {
                xq_exec::items::raised(xq_xdm::Error { span, ..xq_xdm::Error::new(code, text) })
            }
            Cause::Data => Error::new(ErrorKind::Data, None, named).with_facts(kind, place).into(),
            Cause::Memory => DataFusionError::ResourcesExhausted(named),
            Cause::Other => Error::new(ErrorKind::Worker, None, named).with_facts(kind, None).into(),
        }
    }
}

/// `text` in at most `bytes` of JSON. Its middle goes, since the cause comes first and the place last.
fn cut(text: &str, bytes: usize) -> String {
    const GAP: &str = " … ";
    fn fitting(characters: impl Iterator<Item = char>, bytes: usize) -> usize {
        let escaped = |c: char| match c {
            '"' | '\\' | '\n' => 2,
            ..' ' => 6,
            _ => c.len_utf8(),
        };
        let fits = |room: &mut usize, c| room.checked_sub(escaped(c)).map(|rest| *room = rest).map(|()| c.len_utf8());
        characters.scan(bytes, fits).sum()
    }
    if fitting(text.chars(), bytes) == text.len() {
        return text.to_owned();
    }
    let half = (bytes - GAP.len()) / 2;
    [&text[..fitting(text.chars(), half)], GAP, &text[text.len() - fitting(text.chars().rev(), half)..]].concat()
}

/// A failed call has many layers, of which the innermost says the most.
pub(crate) fn described(error: &(dyn std::error::Error + 'static)) -> String {
    match (error.downcast_ref::<tonic::Status>(), causes(error).skip(1).last()) {
        (Some(_), Some(cause)) => format!("the connection failed, or was silent for {} s: {cause}", PATIENCE.as_secs()),
        (Some(status), None) => status.message().to_owned(),
        (None, cause) => cause.unwrap_or(error).to_string(),
    }
}
