//! The threads on which requests run. They are our own, so that busy queries do not hold requests up.

use std::sync::{LazyLock, mpsc};

use tokio::runtime::{Builder, Handle, Runtime, RuntimeFlavor};
use tokio::task::JoinHandle;

static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| {
    let threads = std::thread::available_parallelism().map_or(1, |cores| cores.get().div_ceil(4).clamp(2, 8));
    let runtime = Builder::new_multi_thread().worker_threads(threads).thread_name("xq-io").enable_all().build();
    runtime.expect("the system has threads left")
});

pub(super) fn spawn<T: Send + 'static>(work: impl Future<Output = T> + Send + 'static) -> JoinHandle<T> {
    RUNTIME.spawn(work)
}

/// Runs `work`, and blocks until it is done.
pub(crate) fn wait<T: Send + 'static>(work: impl Future<Output = T> + Send + 'static) -> T {
    let (sender, receiver) = mpsc::sync_channel(1);
    let running = spawn(work);
    spawn(async move { sender.send(running.await) });
    // The caller's worker hands its other tasks on: among them may be a connection that this work needs.
    let is_worker = tokio::task::try_id().is_some()
        && Handle::try_current().is_ok_and(|handle| handle.runtime_flavor() == RuntimeFlavor::MultiThread);
    let outcome = if is_worker { tokio::task::block_in_place(|| receiver.recv()) } else { receiver.recv() };
    outcome.expect("the runtime never ends").unwrap_or_else(|failed| std::panic::resume_unwind(failed.into_panic()))
}
