//! The threads that serve connections. They are our own: on those that run operators, a busy process would answer no
//! ping, and be taken for dead.

use std::sync::LazyLock;
use std::time::Duration;

use datafusion::common::runtime::SpawnedTask;
use tokio::runtime::{Builder, Handle, Runtime};

/// A peer that does not connect, or does not answer a ping, within this time is taken for dead.
pub(crate) const PATIENCE: Duration = Duration::from_secs(15);
pub(crate) const PING_INTERVAL: Duration = Duration::from_secs(5);

pub(crate) fn runtime() -> std::io::Result<&'static Handle> {
    static RUNTIME: LazyLock<std::io::Result<Runtime>> = LazyLock::new(|| {
        let threads = std::thread::available_parallelism().map_or(1, |cores| cores.get().div_ceil(4).clamp(2, 8));
        Builder::new_multi_thread().worker_threads(threads).thread_name("xq-network").enable_all().build()
    });
    RUNTIME.as_ref().map(Runtime::handle).map_err(|error| std::io::Error::new(error.kind(), error.to_string()))
}

/// The task ends when the result is dropped.
pub(crate) fn spawn_on<T: Send + 'static>(
    runtime: &Handle,
    work: impl Future<Output = T> + Send + 'static,
) -> SpawnedTask<T> {
    let _entered = runtime.enter();
    SpawnedTask::spawn(work)
}
