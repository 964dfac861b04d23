//! What a task holds on a worker, for only as long as the client waits for it.
//!
//! `datafusion-distributed` keeps a task in a cache, which frees it only later. So all that is large belongs to the
//! answer to the request that brought the plan, which stays open until the query ends or the client is gone.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock, Weak};

use datafusion::common::internal_datafusion_err;
use datafusion::error::Result;
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::metrics::{Count, ExecutionPlanMetricsSet, MetricBuilder};
use parking_lot::Mutex;
use tokio::runtime::Handle;

use crate::Plan;
use crate::fault::Fault;
use crate::link::Caller;
use crate::workers::RECEIVED_FROM;

#[derive(Default)]
pub(crate) struct Lease {
    pub(crate) plan: OnceLock<Plan>,
    pub(crate) partitions: Mutex<Vec<Weak<Mutex<Option<SendableRecordBatchStream>>>>>,
    pub(crate) meter: Arc<Meter>,
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.partitions.get_mut().iter().filter_map(Weak::upgrade).for_each(|running| *running.lock() = None);
    }
}

/// Ends a lease when it is dropped. That waits for running operators, so it happens on a thread of `runtime`.
pub(crate) struct Holder {
    pub(crate) lease: Arc<Lease>,
    pub(crate) runtime: Handle,
}

impl Drop for Holder {
    fn drop(&mut self) {
        let lease = std::mem::take(&mut self.lease);
        lease.meter.has_ended.store(true, Ordering::Relaxed);
        if lease.plan.get().is_some() {
            self.runtime.spawn_blocking(move || drop(lease));
        }
    }
}

tokio::task_local! {
    /// That of the request which is being served.
    pub(crate) static LEASE: Arc<Lease>;
}

pub(crate) fn lease() -> Result<Arc<Lease>> {
    LEASE.try_with(Arc::clone).map_err(|_| internal_datafusion_err!("a task has no request"))
}

pub(crate) fn cancelled<T>() -> Result<T> {
    Err(Fault::other("its task was cancelled, as it has lost the client").for_sending())
}

/// What a task's operators know of its lease.
#[derive(Default)]
pub(crate) struct Meter {
    pub(crate) metrics: ExecutionPlanMetricsSet,
    has_ended: AtomicBool,
}

impl Meter {
    pub(crate) fn counter(&self, name: String) -> Count {
        MetricBuilder::new(&self.metrics).global_counter(name)
    }

    pub(crate) fn go_on(&self) -> Result<()> {
        if self.has_ended.load(Ordering::Relaxed) { cancelled() } else { Ok(()) }
    }
}

impl Caller for Meter {
    fn received_from(&self, address: &str) -> Count {
        self.counter(format!("{RECEIVED_FROM}{address}"))
    }
}
