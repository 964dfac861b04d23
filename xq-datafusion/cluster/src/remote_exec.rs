//! A part of the client's plan whose stages run on workers.

use std::fmt;
use std::sync::Arc;
use std::task::{Poll, ready};

use async_trait::async_trait;
use datafusion::arrow::array::RecordBatch;
use datafusion::catalog::Session;
use datafusion::common::internal_err;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::execution::context::QueryPlanner;
use datafusion::execution::{SendableRecordBatchStream, SessionState, SessionStateBuilder, TaskContext};
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::metrics::{BaselineMetrics, Count, ExecutionPlanMetricsSet};
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties};
use datafusion::prelude::SessionConfig;
use datafusion_distributed::{
    DistributedExt, MaybeEncoded, NetworkBoundaryExt, RouteTasksEvent, RouteTasksEventResponse, SessionStateBuilderExt,
    SetPlanRequest, WorkerToCoordinatorMsg, display_plan_ascii,
};
use futures::{FutureExt, Stream, StreamExt, TryStreamExt, stream};
use tokio::sync::watch;
use xq_exec::operators::metered;

use crate::fault::Fault;
use crate::link::{Caller, Connections, Links};
use crate::stage_codec::StageCodec;
use crate::stage_exec::StageExec;
use crate::{Plan, Workers};

/// To the plan around it, it is a leaf with one partition.
#[derive(Debug)]
pub(crate) struct RemoteExec {
    /// Its top gathers the rows of the stages below.
    pub(crate) stages: Plan,
    pub(crate) workers: Workers,
    pub(crate) spills: bool,
    pub(crate) properties: Arc<PlanProperties>,
    pub(crate) metrics: ExecutionPlanMetricsSet,
}

/// Hands `datafusion-distributed` a plan that is made already.
#[derive(Debug)]
struct Given(Plan);

#[async_trait]
impl QueryPlanner for Given {
    async fn create_physical_plan(&self, _: &LogicalPlan, _: &dyn Session) -> Result<Plan> {
        Ok(self.0.clone())
    }
}

impl RemoteExec {
    /// The plan with its stages numbered, under a new identifier, and the session in which it runs.
    fn prepared(&self, session: SessionStateBuilder) -> Result<(Plan, SessionState)> {
        let state = session.with_query_planner(Arc::new(Given(self.stages.clone()))).with_distributed_planner().build();
        match state.query_planner().create_physical_plan(&LogicalPlan::default(), &state).now_or_never() {
            Some(plan) => Ok((plan?, state)),
            None => internal_err!("numbering the stages of a plan had to wait"),
        }
    }
}

/// One run, as the client sees it.
struct Coordination {
    workers: Workers,
    /// The tasks whose plan no worker has taken yet.
    unplaced: watch::Sender<usize>,
    /// The first. `datafusion-distributed` would report the loss of a worker only when it next needs that one's rows.
    fault: watch::Sender<Option<Fault>>,
}

#[async_trait]
impl Caller for Coordination {
    fn received_from(&self, address: &str) -> Count {
        self.workers.sent_by(address)
    }

    fn sending(&self, request: &mut SetPlanRequest) -> Result<()> {
        let MaybeEncoded::Decoded(stage) = &mut request.plan else {
            return internal_err!("a stage is encoded already");
        };
        *stage = StageExec::sealed(stage);
        Ok(())
    }

    fn accepted(&self) {
        self.unplaced.send_modify(|tasks| *tasks = tasks.saturating_sub(1));
    }

    fn heard(&self, address: &str, message: &WorkerToCoordinatorMsg) {
        if let WorkerToCoordinatorMsg::TaskMetrics(task) = message {
            task.pre_order_plan_metrics.iter().for_each(|metrics| self.workers.record(address, metrics));
        }
    }

    fn failed(&self, fault: &Fault) {
        self.fault.send_modify(|first| _ = first.get_or_insert_with(|| fault.clone()));
    }

    /// A worker that is asked for rows waits only ten seconds for their plan, and opening a store can take longer.
    async fn ready(&self) {
        // The sender is alive, so this does not fail.
        let _ = self.unplaced.subscribe().wait_for(|&tasks| tasks == 0).await;
    }
}

impl DisplayAs for RemoteExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (plan, _) = self.prepared(SessionStateBuilder::new()).map_err(|_| fmt::Error)?;
        write!(f, "RemoteExec: workers={:?}\n{}", self.workers, display_plan_ascii(&*plan, false).trim_end())
    }
}

impl ExecutionPlan for RemoteExec {
    xq_exec::plain_operator!("RemoteExec");

    fn children(&self) -> Vec<&Plan> {
        Vec::new()
    }

    fn with_new_children(self: Arc<Self>, _: Vec<Plan>) -> Result<Plan> {
        Ok(self)
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let mut tasks = 0;
        self.stages.apply(|node| {
            tasks += node.as_network_boundary().map_or(0, |boundary| boundary.input_stage().task_count());
            Ok(TreeNodeRecursion::Continue)
        })?;
        let (workers, (fault, faults)) = (self.workers.clone(), watch::channel(None));
        let caller = Arc::new(Coordination { workers: workers.clone(), unplaced: watch::Sender::new(tasks), fault });
        let batch_size = context.session_config().batch_size();

        let config = SessionConfig::new()
            .with_batch_size(batch_size)
            .with_distributed_channel_resolver(Links { connections: Connections::new(workers.dialer.clone()), caller })
            .with_distributed_user_codec(StageCodec::Client { spills: self.spills })
            .with_distributed_route_tasks_handler(move |stage: RouteTasksEvent<'_>| {
                Some(Ok(RouteTasksEventResponse::new(workers.route(stage.task_count))))
            })
            .with_distributed_shuffle_batch_size(batch_size)?;
        let session = SessionStateBuilder::new().with_config(config).with_runtime_env(context.runtime_env());
        let (plan, state) = self.prepared(session)?;
        let start = (plan.execute(partition, state.task_ctx())?, faults);
        let batches = stream::try_unfold(start, |(mut batches, mut faults)| async move {
            let failed = async { faults.wait_for(Option::is_some).await.ok()?.clone() };
            let batch = tokio::select! {
                biased;
                Some(fault) = failed => Err(fault),
                batch = batches.try_next() => batch.map_err(|error| Fault::of(&error)),
            };
            Ok(batch.map_err(Fault::received)?.map(|batch| (batch, (batches, faults))))
        });
        let top = self.stages.fetch().filter(|_| self.stages.is::<SortPreservingMergeExec>());
        let batches = to_the_end(batches, top.unwrap_or(usize::MAX));
        Ok(metered(self.schema(), batches, BaselineMetrics::new(&self.metrics, partition)))
    }
}

/// Holds back the batch that completes so many `rows`, until `batches` end. Workers report their work only then, and the reader of a
/// top-k does not ask past its last row.
fn to_the_end(
    batches: impl Stream<Item = Result<RecordBatch>>,
    mut rows: usize,
) -> impl Stream<Item = Result<RecordBatch>> {
    let (mut batches, mut last) = (Box::pin(batches.fuse()), None);
    stream::poll_fn(move |waiting| {
        loop {
            match ready!(batches.poll_next_unpin(waiting)) {
                Some(Ok(batch)) if batch.num_rows() >= rows => _ = last.get_or_insert(batch),
                None => return Poll::Ready(last.take().map(Ok)),
                Some(batch) => {
                    rows -= batch.as_ref().map_or(0, RecordBatch::num_rows);
                    return Poll::Ready(Some(batch));
                }
            }
        }
    })
}
