//! Runs a case's queries over its documents, within its time.

use std::collections::HashMap;
use std::panic;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use tokio::runtime::Handle;
use xq_datafusion::datafusion::prelude::{SessionConfig, SessionContext};
use xq_datafusion::{Documents, ErrorKind, Format, Loader, Output, Query, Result, Value};

use super::catalog::decode;
use crate::engines::{context_with, tuned_context};

/// For all of a case's queries together. It tells a hang from a long query on a busy machine.
pub const TIME_LIMIT: Duration = Duration::from_secs(180);

/// What a case unwinds with when its time is up, so that no assertion can take that for an error of the query.
pub struct TimedOut;

/// What all cases share.
pub struct Engine {
    runtime: Handle,
    context: SessionContext,
    loaded: Mutex<HashMap<Vec<String>, Documents>>,
}

pub struct Session<'a> {
    engine: &'a Engine,
    context: SessionContext,
    pub documents: Documents,
    deadline: Instant,
}

pub fn loader() -> Loader {
    Loader::new().external_entities(true)
}

impl Engine {
    pub fn new(runtime: Handle) -> Self {
        let context = tuned_context(SessionConfig::new().with_target_partitions(1));
        Self { runtime, context, loaded: Mutex::default() }
    }

    pub fn session(&self, inputs: Vec<String>) -> Result<Session<'_>> {
        let deadline = Instant::now() + TIME_LIMIT;
        let cached = self.loaded.lock().unwrap().get(&inputs).cloned();
        let documents = match cached {
            Some(documents) => documents,
            None => {
                let documents = load(&inputs)?;
                self.loaded.lock().unwrap().insert(inputs, documents.clone());
                documents
            }
        };
        Ok(Session { engine: self, context: self.context.clone(), documents, deadline })
    }
}

/// Leaves out the inputs that cannot be loaded, which the suite has on purpose.
fn load(inputs: &[String]) -> Result<Documents> {
    let open = |names: Vec<&str>| loader().open(names);
    let names = || inputs.iter().map(String::as_str);
    open(names().collect()).or_else(|_| open(names().filter(|name| open(vec![*name]).is_ok()).collect()))
}

impl Session<'_> {
    /// The same with one rule off, and time of its own.
    pub fn without(&self, rule: &str) -> Self {
        let context = context_with(SessionConfig::new().with_target_partitions(1), "xml.rules_off", rule);
        Self { engine: self.engine, context, documents: self.documents.clone(), deadline: Instant::now() + TIME_LIMIT }
    }

    pub fn evaluate(&self, query: &Query) -> Result<Value> {
        self.finish(query.evaluate(&self.context, &self.documents))
    }

    /// The result as the query's output declarations have it serialized.
    pub fn serialize(&self, query: &Query) -> Result<String> {
        let mut bytes: Vec<u8> = Vec::new();
        self.finish(query.write(&self.context, &self.documents, Output::new(Format::Xml), &mut bytes))?;
        Ok(decode(&bytes))
    }

    fn finish<T>(&self, run: impl Future<Output = Result<T>>) -> Result<T> {
        let left = self.deadline.saturating_duration_since(Instant::now());
        match self.engine.runtime.block_on(async move { tokio::time::timeout(left, run).await }) {
            Err(_) => panic::resume_unwind(Box::new(TimedOut)),
            // The panic of a spawned task can arrive as an error.
            Ok(Err(error)) if error.kind() == ErrorKind::Engine && error.to_string().contains("panicked") => {
                panic::resume_unwind(Box::new(error.to_string()))
            }
            Ok(result) => result,
        }
    }
}
