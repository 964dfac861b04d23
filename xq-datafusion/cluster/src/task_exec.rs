//! A worker's part of a stage, as an operator.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Weak};
use std::task::Poll;

use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::metrics::MetricsSet;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, PhysicalExpr, PlanProperties};
use futures::{StreamExt, stream};
use parking_lot::Mutex;

use crate::fault::Fault;
use crate::lease::{Lease, Meter, cancelled, lease};
use crate::stores::Stores;
use crate::workers::READ;
use crate::{Plan, codec};

pub(crate) struct TaskExec {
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
        Fault::other(format!("a task has panicked: {}", message.unwrap_or_default())).for_sending()
    });
    outcome?.map_err(|error| Fault::of(&error).for_sending())
}

impl TaskExec {
    pub(crate) fn of(stage: &[u8], stores: &Arc<Stores>, context: &TaskContext) -> Result<Plan> {
        let lease = lease()?;
        let plan = guarded(|| codec::decode(stage, stores, context, lease.meter.clone()))?;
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
        Some(self.meter.metrics.clone_inner())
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
