//! Runs a [`StructuralJoin`](super::StructuralJoin).
//!
//! The left input is the context. It is read first, and the ranges that it covers go to the right input's scan. Then
//! one side's spans are put in order and the other side streams past them, keeping its partitions and its order.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::concat_batches;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::Statistics;
use datafusion::common::utils::take_function_args;
use datafusion::error::Result;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_plan::metrics::{BaselineMetrics, ExecutionPlanMetricsSet, Time};
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, PlanProperties, StatisticsArgs,
};
use futures::stream::BoxStream;
use futures::{StreamExt, TryFutureExt, TryStreamExt, stream};

use super::once::{Once, collect};
use super::overlap::{Overlaps, Span};
use super::partners::{have_partner, pairs, selected};
use super::path_scan_exec::PathScanExec;
use super::structural_join::StructuralJoin;
use super::{Keep, Plan, SpanOf, estimate, metered, properties};
use crate::ranges::restriction;
use crate::task::release_woken_task;

#[derive(Clone, Debug)]
pub struct StructuralJoinExec {
    inputs: [Arc<dyn ExecutionPlan>; 2],
    pub join: Arc<StructuralJoin>,
    prepared: Arc<Once<Prepared>>,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
}

/// What all partitions share.
struct Prepared {
    /// The spans of the side that does not stream.
    overlaps: Arc<Overlaps>,
    /// The left rows: by partition for [`Keep::Left`], and as one batch for [`Keep::Pairs`].
    left: Vec<Vec<RecordBatch>>,
    /// The right input. A scan reads only the ranges that the left one covers.
    right: Plan,
    _memory: Arc<MemoryReservation>,
}

impl StructuralJoinExec {
    pub fn new(inputs: Vec<Plan>, join: Arc<StructuralJoin>, schema: SchemaRef) -> Result<Self> {
        let inputs: [_; 2] = take_function_args("StructuralJoinExec", inputs)?;
        let properties = streamed_properties(&inputs, join.keep, schema);
        Ok(Self { inputs, join, prepared: Arc::default(), properties, metrics: Default::default() })
    }

    /// The right input, if that is a scan which reads only the ranges that the left one covers.
    pub fn narrowed_scan(&self) -> Option<&PathScanExec> {
        self.inputs[1].downcast_ref().filter(|_| self.join.intervals.hands.is_some())
    }

    /// Takes the parts and not `self`, which holds the future that this makes.
    async fn prepare(
        [left, mut right]: [Plan; 2],
        join: Arc<StructuralJoin>,
        time: Time,
        context: Arc<TaskContext>,
    ) -> Result<Prepared> {
        let StructuralJoin { intervals, keep, .. } = &*join;
        let memory = Arc::new(MemoryConsumer::new("StructuralJoin").register(context.memory_pool()));
        let spans = |of: &SpanOf, batches: &[Vec<RecordBatch>]| -> Result<Vec<Span>> {
            let _timer = time.timer();
            let rows: usize = batches.iter().flatten().map(RecordBatch::num_rows).sum();
            memory.try_grow(rows * Overlaps::BYTES_PER_ROW)?;
            let mut spans = Vec::with_capacity(rows);
            for batch in batches.iter().flatten() {
                spans.extend(of.evaluate(batch)?);
            }
            Ok(spans)
        };
        let contexts = collect(&left, &context, &memory).await?;
        if let (Some(scan), Some((column, of))) = (right.downcast_ref::<PathScanExec>(), &intervals.hands) {
            let clamp = |end: i128| end.clamp(i64::MIN.into(), i64::MAX.into()) as i64;
            let ranges = spans(of, &contexts)?.into_iter().map(|span| clamp(span.low)..clamp(span.high + 1));
            right = Arc::new(scan.within(restriction(*column, ranges)));
        }
        let (overlaps, left) = match keep {
            Keep::Pairs => {
                let rows = concat_batches(&left.schema(), contexts.iter().flatten())?;
                (Overlaps::of_rows(&spans(&intervals.left, &contexts)?), vec![vec![rows]])
            }
            Keep::Right => (Overlaps::pruned(spans(&intervals.left, &contexts)?), Vec::new()),
            Keep::Left => {
                (Overlaps::pruned(spans(&intervals.right, &collect(&right, &context, &memory).await?)?), contexts)
            }
        };
        Ok(Prepared { overlaps: Arc::new(overlaps), left, right, _memory: memory })
    }

    fn stream(
        self,
        prepared: Arc<Prepared>,
        partition: usize,
        time: Time,
        context: Arc<TaskContext>,
    ) -> Result<BoxStream<'static, Result<RecordBatch>>> {
        if self.properties.partitioning.partition_count() > 1 {
            release_woken_task();
        }
        if prepared.overlaps.is_empty() {
            return Ok(stream::empty().boxed());
        }
        let batch_size = context.session_config().batch_size();
        let (schema, join) = (self.schema(), self.join);
        Ok(match join.keep {
            Keep::Left => {
                let rows = stream::iter(prepared.left[partition].clone());
                rows.map(move |batch| with_partner(&batch, &join.intervals.left, &prepared.overlaps, &schema, &time))
                    .boxed()
            }
            Keep::Right => {
                let rows = prepared.right.execute(partition, context)?;
                rows.map(move |batch| with_partner(&batch?, &join.intervals.right, &prepared.overlaps, &schema, &time))
                    .boxed()
            }
            Keep::Pairs => {
                let rows = prepared.right.execute(partition, context)?;
                let pairs = move |batch: Result<RecordBatch>| {
                    let (batch, held) = (batch?, (prepared.left[0][0].clone(), prepared.overlaps.clone()));
                    let spans = join.intervals.right.evaluate(&batch)?;
                    let (mut pairs, time) = (pairs((batch, spans), held, schema.clone(), batch_size), time.clone());
                    Result::<_>::Ok(std::iter::from_fn(move || {
                        let _timer = time.timer();
                        pairs.next()
                    }))
                };
                rows.map(pairs).map_ok(stream::iter).try_flatten().boxed()
            }
        })
    }
}

fn streamed_properties(inputs: &[Arc<dyn ExecutionPlan>; 2], keep: Keep, schema: SchemaRef) -> Arc<PlanProperties> {
    let streamed = &inputs[usize::from(keep != Keep::Left)];
    let first = streamed.output_ordering().map(|order| order.first()).filter(|first| !first.options.descending);
    let ordered_by = first
        .and_then(|first| schema.index_of(first.expr.downcast_ref::<Column>()?.name()).ok())
        .filter(|&index| !schema.field(index).is_nullable());
    properties(schema, ordered_by, streamed.output_partitioning().partition_count())
}

fn with_partner(
    batch: &RecordBatch,
    of: &SpanOf,
    overlaps: &Overlaps,
    schema: &SchemaRef,
    time: &Time,
) -> Result<RecordBatch> {
    let _timer = time.timer();
    selected(batch, &have_partner(&of.evaluate(batch)?, overlaps), schema)
}

impl DisplayAs for StructuralJoinExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "StructuralJoinExec: {}", self.join)?;
        match (self.narrowed_scan(), &self.join.intervals.hands) {
            (Some(_), Some((column, _))) => write!(f, ", hands ranges of {} to the scan", column.name()),
            _ => Ok(()),
        }
    }
}

impl ExecutionPlan for StructuralJoinExec {
    crate::plain_operator!("StructuralJoinExec");

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        self.inputs.iter().collect()
    }

    fn with_new_children(self: Arc<Self>, inputs: Vec<Arc<dyn ExecutionPlan>>) -> Result<Arc<dyn ExecutionPlan>> {
        let inputs: [Plan; 2] = take_function_args(self.name(), inputs)?;
        // With the same properties, the operators above need not work theirs out again.
        let is_alike =
            inputs.iter().zip(&self.inputs).all(|(new, old)| Arc::ptr_eq(new.properties(), old.properties()));
        let properties = if is_alike {
            self.properties.clone()
        } else {
            streamed_properties(&inputs, self.join.keep, self.schema())
        };
        Ok(Arc::new(Self {
            inputs,
            join: self.join.clone(),
            prepared: Arc::default(),
            properties,
            metrics: Default::default(),
        }))
    }

    fn statistics_from_inputs(&self, _: &[Arc<Statistics>], args: &StatisticsArgs) -> Result<Arc<Statistics>> {
        Ok(estimate(&self.properties, self.join.rows, args.partition()))
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let (metrics, join) = (BaselineMetrics::new(&self.metrics, partition), self.clone());
        let time = metrics.elapsed_compute().clone();
        let prepared =
            self.prepared.get(Self::prepare(self.inputs.clone(), self.join.clone(), time.clone(), context.clone()));
        let batches = prepared.and_then(async move |prepared| join.stream(prepared, partition, time, context));
        let batches = batches.try_flatten_stream().try_filter(|batch| std::future::ready(batch.num_rows() > 0));
        Ok(metered(self.schema(), batches, metrics))
    }
}
