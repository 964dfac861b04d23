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
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::utils::take_function_args;
use datafusion::error::Result;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_plan::coop::cooperative;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, PhysicalExpr, PlanProperties, StatisticsArgs,
};
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryFutureExt, TryStreamExt};

use super::once::{Once, collect};
use super::overlap::{Overlaps, Span};
use super::partners::{have_partner, pairs, selected};
use super::path_scan_exec::{HandedRanges, PathScanExec};
use super::structural_join::describe;
use super::{Band, Keep, SpanOf, estimate, properties};
use crate::ranges::restriction;

#[derive(Clone, Debug)]
pub(crate) struct StructuralJoinExec {
    inputs: [Arc<dyn ExecutionPlan>; 2],
    pub(crate) band: Arc<Band>,
    pub(crate) keep: Keep,
    pub(crate) rows: u64,
    /// Set where the right input is a scan.
    handed: Option<HandedRanges>,
    prepared: Arc<Once<Prepared>>,
    properties: Arc<PlanProperties>,
}

/// What all partitions share.
struct Prepared {
    /// The spans of the side that does not stream.
    overlaps: Arc<Overlaps>,
    /// The left rows: by partition for [`Keep::Left`], and as one batch for [`Keep::Pairs`].
    left: Vec<Vec<RecordBatch>>,
    _memory: Arc<MemoryReservation>,
}

impl StructuralJoinExec {
    pub(crate) fn new(
        inputs: Vec<Arc<dyn ExecutionPlan>>,
        band: Band,
        keep: Keep,
        rows: u64,
        schema: SchemaRef,
    ) -> Result<Self> {
        let inputs: [_; 2] = take_function_args("StructuralJoinExec", inputs)?;
        Ok(Self {
            handed: inputs[1].downcast_ref::<PathScanExec>().map(|scan| scan.handed.clone()),
            properties: streamed_properties(&inputs, keep, schema),
            inputs,
            band: Arc::new(band),
            keep,
            rows,
            prepared: Arc::new(Once::new()),
        })
    }

    /// The right input, if that is a scan which reads only the ranges that the left one covers.
    #[cfg(feature = "distributed")]
    pub(crate) fn narrowed_scan(&self) -> Option<&PathScanExec> {
        self.inputs[1].downcast_ref().filter(|_| self.band.hands.is_some())
    }

    /// Takes the parts and not `self`, which holds the future that this makes.
    async fn prepare(
        [left, right]: [Arc<dyn ExecutionPlan>; 2],
        (band, keep, handed): (Arc<Band>, Keep, Option<HandedRanges>),
        context: Arc<TaskContext>,
    ) -> Result<Prepared> {
        let memory = Arc::new(MemoryConsumer::new("StructuralJoin").register(context.memory_pool()));
        let spans = |of: &SpanOf, batches: &[Vec<RecordBatch>]| -> Result<Vec<Span>> {
            let rows: usize = batches.iter().flatten().map(RecordBatch::num_rows).sum();
            memory.try_grow(rows * Overlaps::BYTES_PER_ROW)?;
            let mut spans = Vec::with_capacity(rows);
            for batch in batches.iter().flatten() {
                spans.extend(of.evaluate(batch)?);
            }
            Ok(spans)
        };
        let contexts = collect(&left, &context, &memory).await?;
        if let (Some(handed), Some((column, of))) = (handed, &band.hands) {
            let clamp = |end: i128| end.clamp(i64::MIN.into(), i64::MAX.into()) as i64;
            let ranges = spans(of, &contexts)?.into_iter().map(|span| clamp(span.low)..clamp(span.high + 1));
            *handed.lock() = Some(Arc::new(restriction(*column, ranges)));
        }
        let (overlaps, left) = match keep {
            Keep::Pairs => {
                let rows = concat_batches(&left.schema(), contexts.iter().flatten())?;
                (Overlaps::of_rows(&spans(&band.left, &contexts)?), vec![vec![rows]])
            }
            Keep::Right => (Overlaps::pruned(spans(&band.left, &contexts)?), Vec::new()),
            Keep::Left => (Overlaps::pruned(spans(&band.right, &collect(&right, &context, &memory).await?)?), contexts),
        };
        Ok(Prepared { overlaps: Arc::new(overlaps), left, _memory: memory })
    }

    fn stream(
        self,
        prepared: Arc<Prepared>,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<BoxStream<'static, Result<RecordBatch>>> {
        if prepared.overlaps.is_empty() {
            return Ok(stream::empty().boxed());
        }
        let batch_size = context.session_config().batch_size();
        let (schema, band) = (self.schema(), self.band);
        Ok(match self.keep {
            Keep::Left => {
                let rows = stream::iter(prepared.left[partition].clone());
                rows.map(move |batch| with_partner(&batch, &band.left, &prepared.overlaps, &schema)).boxed()
            }
            Keep::Right => {
                let rows = self.inputs[1].execute(partition, context)?;
                rows.map(move |batch| with_partner(&batch?, &band.right, &prepared.overlaps, &schema)).boxed()
            }
            Keep::Pairs => {
                let rows = self.inputs[1].execute(partition, context)?;
                let pairs = move |batch: Result<RecordBatch>| {
                    let (batch, held) = (batch?, (prepared.left[0][0].clone(), prepared.overlaps.clone()));
                    let spans = band.right.evaluate(&batch)?;
                    Result::<_>::Ok(pairs((batch, spans), held, schema.clone(), batch_size))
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

fn with_partner(batch: &RecordBatch, of: &SpanOf, overlaps: &Overlaps, schema: &SchemaRef) -> Result<RecordBatch> {
    selected(batch, &have_partner(&of.evaluate(batch)?, overlaps), schema)
}

impl DisplayAs for StructuralJoinExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "StructuralJoinExec: {}", describe(&self.band, self.keep, self.rows))?;
        match (&self.handed, &self.band.hands) {
            (Some(_), Some((column, _))) => write!(f, ", hands ranges of {} to the scan", column.name()),
            _ => Ok(()),
        }
    }
}

impl ExecutionPlan for StructuralJoinExec {
    fn name(&self) -> &str {
        "StructuralJoinExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        self.inputs.iter().collect()
    }

    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        vec![false; 2]
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, inputs: Vec<Arc<dyn ExecutionPlan>>) -> Result<Arc<dyn ExecutionPlan>> {
        let inputs = take_function_args(self.name(), inputs)?;
        let properties = streamed_properties(&inputs, self.keep, self.schema());
        Ok(Arc::new(Self { inputs, properties, prepared: Arc::new(Once::new()), ..Self::clone(&self) }))
    }

    fn statistics_from_inputs(&self, _: &[Arc<Statistics>], args: &StatisticsArgs) -> Result<Arc<Statistics>> {
        Ok(estimate(&self.properties, self.rows, args.partition()))
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let parts = (self.band.clone(), self.keep, self.handed.clone());
        let prepared = self.prepared.get(Self::prepare(self.inputs.clone(), parts, context.clone()));
        let join = self.clone();
        let batches = prepared.and_then(async move |prepared| join.stream(prepared, partition, context));
        let batches = batches.try_flatten_stream().try_filter(|batch| std::future::ready(batch.num_rows() > 0));
        Ok(Box::pin(cooperative(RecordBatchStreamAdapter::new(self.schema(), batches.boxed()))))
    }
}
