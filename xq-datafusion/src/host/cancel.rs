//! Stops the evaluator, which never yields to the runtime.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use datafusion::common::runtime::SpawnedTask;
use datafusion::error::{DataFusionError, Result};

thread_local! {
    /// Set while the thread does the work of [`interruptible`].
    static ABANDONED: RefCell<Option<Arc<AtomicBool>>> = const { RefCell::new(None) };
}

struct Waiting(Arc<AtomicBool>);

impl Drop for Waiting {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

struct Working;

impl Drop for Working {
    fn drop(&mut self) {
        ABANDONED.set(None);
    }
}

/// Runs `work` on a thread of its own. Once the future is dropped, the evaluator ends there with an error.
pub(crate) async fn interruptible<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
    let waiting = Waiting(Arc::default());
    let abandoned = waiting.0.clone();
    let task = SpawnedTask::spawn_blocking(move || {
        ABANDONED.set(Some(abandoned));
        let _working = Working;
        work()
    });
    task.join_unwind().await.map_err(|error| DataFusionError::ExecutionJoin(Box::new(error)))
}

pub(super) fn is_abandoned() -> bool {
    ABANDONED.with_borrow(|abandoned| abandoned.as_ref().is_some_and(|abandoned| abandoned.load(Relaxed)))
}
