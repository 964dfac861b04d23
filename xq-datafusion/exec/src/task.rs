//! Work on other threads, which ends when its future is dropped.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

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

/// Runs `work` on a thread of its own. It never yields, and so must ask [`is_abandoned`] now and then.
pub async fn interruptible<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
    let waiting = Waiting(Arc::default());
    let abandoned = waiting.0.clone();
    let task = SpawnedTask::spawn_blocking(move || {
        ABANDONED.set(Some(abandoned));
        let _working = Working;
        work()
    });
    task.join_unwind().await.map_err(|error| DataFusionError::ExecutionJoin(Box::new(error)))
}

/// Whether the future of this thread's [`interruptible`] work has been dropped.
pub fn is_abandoned() -> bool {
    ABANDONED.with_borrow(|abandoned| abandoned.as_ref().is_some_and(|abandoned| abandoned.load(Relaxed)))
}

/// Starts `work` at once, in a task that ends when the future is dropped.
pub fn spawned<T: Send + 'static>(
    work: impl Future<Output = Result<T>> + Send + 'static,
) -> impl Future<Output = Result<T>> {
    let task = SpawnedTask::spawn(work);
    async { task.join_unwind().await.map_err(|error| DataFusionError::ExecutionJoin(Box::new(error)))? }
}

/// As [`is_abandoned`] on this thread, for the threads that it starts.
pub fn abandonment() -> impl Fn() -> bool + Send + Sync + 'static {
    let abandoned = ABANDONED.with_borrow(Option::clone);
    move || abandoned.as_ref().is_some_and(|abandoned| abandoned.load(Relaxed))
}

/// Lets another core take the task that this one has last started or woken.
///
/// Tokio keeps such a task for the same thread, until a newer one displaces it. Two partitions that have waited for one input would
/// otherwise run in turn.
pub(crate) fn release_woken_task() {
    drop(tokio::spawn(async {}));
}
