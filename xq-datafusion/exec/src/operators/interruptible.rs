//! Polls an operator that calls the evaluator on another thread, so that dropping its stream stops it.

use std::fmt;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};

use datafusion::arrow::array::RecordBatch;
use datafusion::common::utils::take_function_args;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::metrics::{BaselineMetrics, ExecutionPlanMetricsSet};
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties};
use futures::{StreamExt, stream};
use tokio::runtime::Handle;
use tokio::sync::Notify;

use super::{Plan, metered};
use crate::task::interruptible;

#[derive(Debug)]
pub struct InterruptibleExec {
    input: Plan,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
}

impl InterruptibleExec {
    pub fn over(input: Plan) -> Plan {
        Arc::new(Self { properties: input.properties().clone(), input, metrics: Default::default() })
    }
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
    crate::plain_operator!("InterruptibleExec");

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        vec![&self.input]
    }

    fn maintains_input_order(&self) -> Vec<bool> {
        vec![true]
    }

    fn with_new_children(self: Arc<Self>, inputs: Vec<Arc<dyn ExecutionPlan>>) -> Result<Arc<dyn ExecutionPlan>> {
        let [input] = take_function_args(self.name(), inputs)?;
        Ok(Self::over(input))
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let batches = stream::try_unfold(self.input.execute(partition, context)?, next);
        Ok(metered(self.schema(), batches, BaselineMetrics::new(&self.metrics, partition)))
    }
}
