//! Runs one case on each path that it must pass on.

use std::any::Any;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, mpsc};
use std::thread;

use xq_datafusion::{ErrorKind, Plan, Query};

use super::assertions::Run;
use super::catalog::Case;
use super::environment;
use super::session::{Engine, TIME_LIMIT, TimedOut};
use crate::engines::rules_for;

pub const STACK_BYTES: usize = 64 << 20;

/// Without some rules, joins are nested loops, which do not end on larger documents.
const MOST_NODES_WITHOUT_A_RULE: u64 = 20_000;

pub enum Verdict {
    Passed,
    Skipped,
    /// It applies, but this copy of the suite lacks its source document.
    NoSource,
    /// With what the query gave.
    Failed(String),
    /// It panicked or hung, which no list of known failures excuses.
    Crashed(String),
}

pub struct Outcome {
    pub verdict: Verdict,
    /// Whether it has a source document, and `relational_only` does not refuse it.
    pub is_relational: bool,
    /// Why `relational_only` refuses it.
    pub refusal: Option<String>,
}

impl From<Verdict> for Outcome {
    fn from(verdict: Verdict) -> Self {
        Self { verdict, is_relational: false, refusal: None }
    }
}

/// Each case has a thread of its own, which can be left behind if it hangs where no timeout can cancel it.
pub fn run(engine: &Arc<Engine>, case: &Arc<Case>) -> Outcome {
    if !case.applies {
        return Verdict::Skipped.into();
    } else if case.environment.lacks_a_source() {
        return Verdict::NoSource.into();
    }
    let (sender, receiver) = mpsc::channel::<Outcome>();
    let builder = thread::Builder::new().name(case.name.clone()).stack_size(STACK_BYTES);
    let (engine, case) = (Arc::clone(engine), Arc::clone(case));
    let work = move || {
        let outcome = match panic::catch_unwind(AssertUnwindSafe(|| judge(&engine, &case))) {
            Ok(Ok(outcome)) => outcome,
            Ok(Err(error)) => Verdict::Failed(format!("no environment: {error}")).into(),
            Err(payload) => Verdict::Crashed(crash(&*payload)).into(),
        };
        // Nobody listens if the case was given up.
        sender.send(outcome).ok();
    };
    builder.spawn(work).unwrap();
    let outcome = receiver.recv_timeout(TIME_LIMIT + TIME_LIMIT / 2);
    outcome.unwrap_or_else(|_| Verdict::Crashed("hangs, and cannot be cancelled".to_owned()).into())
}

fn crash(payload: &(dyn Any + Send)) -> String {
    if payload.is::<TimedOut>() {
        return format!("hangs: no result in {TIME_LIMIT:?}");
    }
    let message = payload.downcast_ref::<String>().map(String::as_str).or(payload.downcast_ref::<&str>().copied());
    format!("panics: {}", message.unwrap_or("no message"))
}

fn judge(engine: &Engine, case: &Case) -> xq_datafusion::Result<Outcome> {
    let session = engine.session(case.environment.inputs())?;
    let query = environment::query(case, &session)?;
    let run = |query: Query| Run::new(&session, &case.environment, query);
    if !case.environment.binds_a_source() {
        return Ok(run(query).fault(&case.assertion).map_or(Verdict::Passed, Verdict::Failed).into());
    }

    let relational = run(query.clone().relational_only(true));
    let refusal = relational.result.as_ref().err().filter(|error| error.kind() == ErrorKind::Unsupported);
    let refusal = refusal.map(|error| error.to_string().lines().next().unwrap_or_default().to_owned());
    let (path, default) = match refusal {
        None => ("relational plan", relational),
        Some(_) => ("default plan", run(query.clone())),
    };
    let without = |rule: &&str| {
        let fault = Run::new(&session.without(rule), &case.environment, query.clone()).fault(&case.assertion);
        fault.map(|fault| Verdict::Failed(format!("[without {rule} only] {fault}")))
    };
    let alone = run(query.clone().plan(Plan::Evaluator));
    let verdict = match (default.fault(&case.assertion), alone.fault(&case.assertion)) {
        (None, None) if session.documents.node_count() > MOST_NODES_WITHOUT_A_RULE => Verdict::Passed,
        (None, None) => {
            rules_for(case.name.bytes().map(u64::from).sum()).iter().find_map(without).unwrap_or(Verdict::Passed)
        }
        (Some(fault), None) => Verdict::Failed(format!("[{path} only] {fault}")),
        (None, Some(fault)) => Verdict::Failed(format!("[evaluator only] {fault}")),
        (Some(fault), Some(other)) if fault == other => Verdict::Failed(format!("[both paths] {fault}")),
        (Some(fault), Some(other)) => Verdict::Failed(format!("[{path}] {fault} [evaluator] {other}")),
    };
    Ok(Outcome { verdict, is_relational: refusal.is_none(), refusal })
}
