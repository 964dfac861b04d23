//! A cross join that fills its batches.
//!
//! DataFusion's makes a batch for each left row. If the right input has few rows, as a short list in a loop does, all the
//! operators above then work row by row.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::{RecordBatch, RecordBatchOptions, UInt64Array};
use datafusion::arrow::compute::take_arrays;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::error::Result;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::joins::CrossJoinExec;
use datafusion::physical_plan::metrics::{BaselineMetrics, ExecutionPlanMetricsSet};
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties, replace_children_if_necessary,
};
use futures::{StreamExt, TryFutureExt, TryStreamExt, stream};
use itertools::Itertools;
use xq_exec::operators::{Once, Plan, collect, metered};

#[derive(Debug)]
pub(crate) struct ProductExec {
    /// The operator that it stands for.
    join: Plan,
    left: Once<(Vec<RecordBatch>, Arc<MemoryReservation>)>,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
}

impl ProductExec {
    /// What takes the place of `node`, if that is a cross join.
    pub(crate) fn of(node: &Plan) -> Option<Plan> {
        let (join, properties) = (node.clone(), node.properties().clone());
        node.is::<CrossJoinExec>()
            .then(|| Arc::new(Self { join, left: Once::default(), properties, metrics: Default::default() }) as _)
    }
}

/// Each left row with each right one, in batches of at most `size`.
fn product(
    left: RecordBatch,
    right: RecordBatch,
    schema: SchemaRef,
    size: usize,
) -> impl Iterator<Item = Result<RecordBatch>> {
    let (width, all) = (right.num_rows() as u64, (left.num_rows() * right.num_rows()) as u64);
    (0..all).step_by(size).map(move |first| {
        let pairs = first..all.min(first + size as u64);
        let (mut of_left, mut of_right, mut next) = (Vec::with_capacity(size), Vec::with_capacity(size), first);
        while next < pairs.end {
            let count = (width - next % width).min(pairs.end - next);
            of_left.resize(of_left.len() + count as usize, next / width);
            of_right.extend(next % width..next % width + count);
            next += count;
        }
        let options = RecordBatchOptions::new().with_row_count(Some(of_left.len()));
        let columns = [(&left, of_left), (&right, of_right)]
            .map(|(side, rows)| take_arrays(side.columns(), &UInt64Array::from(rows), None));
        Ok(RecordBatch::try_new_with_options(
            schema.clone(),
            columns.into_iter().flatten_ok().try_collect()?,
            &options,
        )?)
    })
}

impl DisplayAs for ProductExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl ExecutionPlan for ProductExec {
    xq_exec::plain_operator!("BatchedCrossJoinExec");

    fn children(&self) -> Vec<&Plan> {
        self.join.children()
    }

    fn with_new_children(self: Arc<Self>, inputs: Vec<Plan>) -> Result<Plan> {
        let join = replace_children_if_necessary(self.join.clone(), inputs)?;
        Ok(Self::of(&join).unwrap_or(join))
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let (left, right, tasks) = (self.children()[0].clone(), self.children()[1].clone(), context.clone());
        let held = self.left.get(async move {
            let memory = Arc::new(MemoryConsumer::new("CrossJoinExec").register(tasks.memory_pool()));
            Ok((collect(&left, &tasks, &memory).await?.concat(), memory))
        });
        let (schema, size) = (self.schema(), context.session_config().batch_size());
        let pairs = async move |held: Arc<(Vec<RecordBatch>, _)>| {
            if held.0.iter().all(|batch| batch.num_rows() == 0) {
                return Ok(stream::empty().boxed());
            }
            let with_all = move |right: RecordBatch| {
                let (held, schema) = (held.clone(), schema.clone());
                stream::iter(
                    (0..held.0.len())
                        .flat_map(move |at| product(held.0[at].clone(), right.clone(), schema.clone(), size)),
                )
            };
            Ok(right.execute(partition, context)?.map_ok(with_all).try_flatten().boxed())
        };
        Ok(metered(
            self.schema(),
            held.and_then(pairs).try_flatten_stream(),
            BaselineMetrics::new(&self.metrics, partition),
        ))
    }
}
