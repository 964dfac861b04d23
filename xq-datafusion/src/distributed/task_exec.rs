//! A worker's part of a stage, which lives only as long as the client waits for it.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, OnceLock, Weak};
use std::task::Poll;

use datafusion::common::internal_datafusion_err;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::metrics::{Count, ExecutionPlanMetricsSet, MetricBuilder, MetricsSet};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, PhysicalExpr, PlanProperties};
use futures::{StreamExt, stream};
use parking_lot::Mutex;

use super::fault::Fault;
use super::link::Caller;
use super::stores::Stores;
use super::workers::{READ, RECEIVED_FROM, SCANNED};
use super::{Plan, parcel};

type Running = Mutex<Option<SendableRecordBatchStream>>;

/// All that a task holds. It belongs to the answer to the request that brought the plan, which stays open until the
/// query ends or the client is gone. `datafusion-distributed` keeps a task in a cache, which frees it only later.
#[derive(Default)]
pub(super) struct Lease {
    plan: OnceLock<Plan>,
    partitions: Mutex<Vec<Weak<Running>>>,
    pub(super) meter: Arc<Meter>,
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.partitions.get_mut().iter().filter_map(Weak::upgrade).for_each(|running| *running.lock() = None);
    }
}

tokio::task_local! {
    /// That of the request which is being served.
    pub(super) static LEASE: Arc<Lease>;
}

pub(super) fn lease() -> Result<Arc<Lease>> {
    LEASE.try_with(Arc::clone).map_err(|_| internal_datafusion_err!("a task has no request"))
}

#[derive(Default)]
pub(super) struct Meter(ExecutionPlanMetricsSet);

impl Meter {
    fn counter(&self, name: String) -> Count {
        MetricBuilder::new(&self.0).global_counter(name)
    }
}

impl Caller for Meter {
    fn received_from(&self, address: &str) -> Count {
        self.counter(format!("{RECEIVED_FROM}{address}"))
    }
}

pub(super) struct TaskExec {
    lease: Weak<Lease>,
    meter: Arc<Meter>,
    stores: Arc<Stores>,
    properties: Arc<PlanProperties>,
}

/// Makes a fault of an error, and of a panic. After a panic, `datafusion-distributed` would end the stream as if it
/// were complete.
fn guarded<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    let outcome = catch_unwind(AssertUnwindSafe(work)).map_err(|panic| {
        let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Fault::other(format!("a task has panicked: {}", message.unwrap_or_default()))
    });
    outcome.and_then(|outcome| outcome.map_err(|error| Fault::of(&error))).map_err(|fault| fault.for_sending())
}

fn cancelled<T>() -> Result<T> {
    Err(Fault::other("its task was cancelled, as it has lost the client").for_sending())
}

impl TaskExec {
    pub(super) fn of(parcel: &[u8], stores: &Arc<Stores>, context: &TaskContext) -> Result<Plan> {
        let lease = lease()?;
        let scanned = lease.meter.counter(SCANNED.to_owned());
        let plan = guarded(|| parcel::decode(parcel, stores, context, &scanned))?;
        let properties = lease.plan.get_or_init(|| plan).properties().clone();
        Ok(Arc::new(Self {
            lease: Arc::downgrade(&lease),
            meter: lease.meter.clone(),
            stores: stores.clone(),
            properties,
        }))
    }
}

impl fmt::Debug for TaskExec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl DisplayAs for TaskExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl ExecutionPlan for TaskExec {
    fn name(&self) -> &str {
        "TaskExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        Vec::new()
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, _: Vec<Plan>) -> Result<Plan> {
        Ok(self)
    }

    fn metrics(&self) -> Option<MetricsSet> {
        self.meter.counter(READ.to_owned()).add(self.stores.take_bytes_read() as usize);
        Some(self.meter.0.clone_inner())
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let Some(lease) = self.lease.upgrade() else { return cancelled() };
        let Some(plan) = lease.plan.get() else { return cancelled() };
        let running = Arc::new(Mutex::new(Some(guarded(|| plan.execute(partition, context))?)));
        lease.partitions.lock().push(Arc::downgrade(&running));
        let mut has_failed = false;
        let batches = stream::poll_fn(move |waiting| {
            if has_failed {
                return Poll::Ready(None);
            }
            let polled = guarded(|| match running.lock().as_mut() {
                Some(batches) => match batches.poll_next_unpin(waiting) {
                    Poll::Ready(batch) => batch.transpose().map(Poll::Ready),
                    Poll::Pending => Ok(Poll::Pending),
                },
                None => cancelled(),
            });
            has_failed = polled.is_err();
            polled.map_or_else(|error| Poll::Ready(Some(Err(error))), |poll| poll.map(|batch| batch.map(Ok)))
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), batches)))
    }
}
