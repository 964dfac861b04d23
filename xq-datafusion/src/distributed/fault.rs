//! An error on its way to the client. Only its text would survive the trip, so that holds the rest as JSON.

use datafusion::error::DataFusionError;
use serde::{Deserialize, Serialize};
use xq_xdm::Span;
use xq_xdm::wire::Code;

use super::network::PATIENCE;
use crate::error::{Source, causes, find_cause};
use crate::{Error, ErrorKind};

const MARK: &str = "xqdf-fault:";

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Fault {
    cause: Cause,
    text: String,
    /// Where it arose. It is set by the first that hears of it.
    worker: Option<String>,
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
    pub(super) fn of(error: &DataFusionError) -> Self {
        if let Some(fault) = Self::sent_in(error) {
            return fault;
        }
        let ours = Error::in_plan(error, &Source::default());
        let unplaced = find_cause::<xq_xdm::Error>(error).filter(|error| error.raised.is_none());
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
        Self { cause, text, worker: None }
    }

    pub(super) fn other(text: impl Into<String>) -> Self {
        Self { cause: Cause::Other, text: text.into(), worker: None }
    }

    fn sent_in(error: &DataFusionError) -> Option<Self> {
        let DataFusionError::Execution(text) = error.find_root() else { return None };
        serde_json::from_str(text.strip_prefix(MARK)?).ok()
    }

    pub(super) fn at(mut self, worker: &str) -> Self {
        self.worker.get_or_insert_with(|| worker.to_owned());
        self
    }

    pub(super) fn for_sending(&self) -> DataFusionError {
        DataFusionError::Execution(format!("{MARK}{}", serde_json::to_string(self).unwrap_or_default()))
    }

    /// The error that the client raises. One of the query is the same as without workers.
    pub(super) fn received(self) -> DataFusionError {
        let Self { cause, text, worker } = self;
        let named = worker.map_or_else(|| text.clone(), |worker| format!("worker {worker}: {text}"));
        match cause {
            Cause::Query { code, is_unsupported } => {
                Error::new(if is_unsupported { ErrorKind::Unsupported } else { ErrorKind::Query }, code, text).into()
            }
            Cause::Unplaced { code, span } => {
                crate::items::raised(xq_xdm::Error { span, ..xq_xdm::Error::new(code, text) })
            }
            Cause::Data => Error::data(named).into(),
            Cause::Memory => DataFusionError::ResourcesExhausted(named),
            Cause::Other => Error::new(ErrorKind::Worker, None, named).into(),
        }
    }
}

/// A failed call has many layers, of which the innermost says the most.
pub(super) fn described(error: &(dyn std::error::Error + 'static)) -> String {
    match (error.downcast_ref::<tonic::Status>(), causes(error).skip(1).last()) {
        (Some(_), Some(cause)) => format!("the connection failed, or was silent for {} s: {cause}", PATIENCE.as_secs()),
        (Some(status), None) => status.message().to_owned(),
        (None, cause) => cause.unwrap_or(error).to_string(),
    }
}
