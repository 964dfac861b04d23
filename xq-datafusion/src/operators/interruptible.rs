//! Polls an operator that calls the evaluator on another thread, so that dropping its stream stops it.

use std::fmt;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};

use datafusion::arrow::array::RecordBatch;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::common::utils::take_function_args;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, PhysicalExpr, PlanProperties};
use futures::{StreamExt, stream};
use tokio::runtime::Handle;
use tokio::sync::Notify;

use super::calls;
use crate::host::interruptible;
use crate::scalar::RowFunction;

#[derive(Debug)]
struct InterruptibleExec(Arc<dyn ExecutionPlan>);

/// The plan, with each operator that calls the evaluator below one [`InterruptibleExec`].
pub(crate) fn with_interruptions(plan: Arc<dyn ExecutionPlan>) -> Result<Arc<dyn ExecutionPlan>> {
    plan.transform_up(interruptible_if_needed).data()
}

pub(super) fn interruptible_if_needed(node: Arc<dyn ExecutionPlan>) -> Result<Transformed<Arc<dyn ExecutionPlan>>> {
    Ok(match node.downcast_ref::<InterruptibleExec>() {
        Some(InterruptibleExec(input)) if input.is::<InterruptibleExec>() => Transformed::yes(input.clone()),
        _ if calls(&*node, RowFunction::may_not_end)? => Transformed::yes(Arc::new(InterruptibleExec(node))),
        _ => Transformed::no(node),
    })
}

#[derive(Default)]
struct Progress(Notify);

impl Wake for Progress {
    fn wake(self: Arc<Self>) {
        self.0.notify_one();
    }
}

/// No thread waits for input, so any number of these may be stacked.
async fn next(mut batches: SendableRecordBatchStream) -> Result<Option<(RecordBatch, SendableRecordBatchStream)>> {
    let progress = Arc::new(Progress::default());
    loop {
        let waker = Waker::from(progress.clone());
        let polled = interruptible(move || {
            // `block_on` gives the poll a budget, without which no operator yields.
            let poll = Handle::current().block_on(async { batches.poll_next_unpin(&mut Context::from_waker(&waker)) });
            (poll, batches)
        });
        match polled.await? {
            (Poll::Ready(batch), rest) => return Ok(batch.transpose()?.map(|batch| (batch, rest))),
            (Poll::Pending, rest) => batches = rest,
        }
        progress.0.notified().await;
    }
}

impl DisplayAs for InterruptibleExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl ExecutionPlan for InterruptibleExec {
    fn name(&self) -> &str {
        "InterruptibleExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        self.0.properties()
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        vec![&self.0]
    }

    fn maintains_input_order(&self) -> Vec<bool> {
        vec![true]
    }

    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        vec![false]
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, inputs: Vec<Arc<dyn ExecutionPlan>>) -> Result<Arc<dyn ExecutionPlan>> {
        let [input] = take_function_args(self.name(), inputs)?;
        Ok(Arc::new(Self(input)))
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let batches = stream::try_unfold(self.0.execute(partition, context)?, next);
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), batches)))
    }
}
