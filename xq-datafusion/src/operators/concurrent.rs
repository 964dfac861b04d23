//! A projection that works on several batches at once, and hands them on in their order.
//!
//! DataFusion uses more cores by dealing batches out to partitions, after which their order costs a sort or a merge.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::common::internal_err;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::projection::Projector;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, PhysicalExpr, PlanProperties,
    replace_children_if_necessary,
};
use futures::{StreamExt, TryStreamExt, stream};

use super::calls;
use super::once::spawned;
use crate::host::interruptible;
use crate::scalar::RowFunction;

/// Fewer rows than these do not repay a task.
const LEAST_ROWS: usize = 1024;
const MOST_ROWS: usize = 4096;

#[derive(Clone, Debug)]
pub(super) struct ConcurrentExec {
    projection: Arc<dyn ExecutionPlan>,
    /// For each partition.
    tasks: usize,
    evaluates: bool,
}

impl ConcurrentExec {
    /// `None` unless `node` is a projection with work enough, and there are cores to spare.
    pub(super) fn of(node: &Arc<dyn ExecutionPlan>, cores: usize) -> Result<Option<Self>> {
        let tasks = cores.div_ceil(node.output_partitioning().partition_count().max(1));
        if !node.is::<ProjectionExec>() || tasks < 2 || !calls(&**node, |_| true)? {
            return Ok(None);
        }
        Ok(Some(Self { projection: node.clone(), tasks, evaluates: calls(&**node, RowFunction::may_not_end)? }))
    }
}

async fn project(projector: Arc<Projector>, rows: RecordBatch, evaluates: bool) -> Result<RecordBatch> {
    if evaluates {
        interruptible(move || projector.project_batch(&rows)).await?
    } else if rows.num_rows() >= LEAST_ROWS {
        spawned(async move { projector.project_batch(&rows) }).await
    } else {
        projector.project_batch(&rows)
    }
}

impl DisplayAs for ConcurrentExec {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Concurrent")?;
        self.projection.fmt_as(format, f)
    }
}

impl ExecutionPlan for ConcurrentExec {
    fn name(&self) -> &str {
        "ConcurrentProjectionExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        self.projection.properties()
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        self.projection.children()
    }

    fn maintains_input_order(&self) -> Vec<bool> {
        vec![true]
    }

    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        vec![false]
    }

    /// Its expressions are closed to later passes.
    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, inputs: Vec<Arc<dyn ExecutionPlan>>) -> Result<Arc<dyn ExecutionPlan>> {
        let projection = replace_children_if_necessary(self.projection.clone(), inputs)?;
        Ok(Arc::new(Self { projection, ..*self }))
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let Some(projection) = self.projection.downcast_ref::<ProjectionExec>() else {
            return internal_err!("{} has no projection", self.name());
        };
        let (input, evaluates) = (projection.input(), self.evaluates);
        let projector =
            projection.projection_expr().make_projector_with_schema_metadata(&input.schema(), &self.schema())?;
        let projector = Arc::new(projector);
        let slices = |batch: RecordBatch| {
            let rows = batch.num_rows();
            let each = rows.div_ceil(rows.div_ceil(MOST_ROWS).max(1)).max(1);
            stream::iter((0..rows).step_by(each).map(move |start| Ok(batch.slice(start, each.min(rows - start)))))
        };
        let batches = input.execute(partition, context)?.map_ok(slices).try_flatten();
        let batches =
            batches.map_ok(move |rows| project(projector.clone(), rows, evaluates)).try_buffered(self.tasks + 1);
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), batches.boxed())))
    }
}
