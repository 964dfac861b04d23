//! Runs a [`StructuralJoin`] in little memory: both inputs come sorted by where their spans begin.
//!
//! A batch at a time is read from the side that lags, and joined with the rows that the other side holds. A row is held
//! only while a later one of the other side can meet it, which for a subtree is while the merge is inside it.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::{BooleanArray, RecordBatch};
use datafusion::arrow::compute::{concat_batches, filter_record_batch, not};
use datafusion::arrow::datatypes::{Schema, SchemaRef};
use datafusion::common::Statistics;
use datafusion::common::utils::take_function_args;
use datafusion::error::Result;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::expressions::{BinaryExpr, col};
use datafusion::physical_expr::{LexOrdering, OrderingRequirements, PhysicalSortExpr};
use datafusion::physical_plan::metrics::{BaselineMetrics, ExecutionPlanMetricsSet, Time};
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, Distribution, ExecutionPlan, PlanProperties, StatisticsArgs,
};
use futures::{TryStreamExt, stream};

use super::once::bytes_of;
use super::overlap::{Overlaps, Span};
use super::partners::{have_partner, pairs, selected};
use super::{Keep, Plan, SpanOf, StructuralJoin, estimate, metered, properties};

#[derive(Clone, Debug)]
pub struct StructuralMergeExec {
    inputs: [Arc<dyn ExecutionPlan>; 2],
    orders: [Option<LexOrdering>; 2],
    join: Arc<StructuralJoin>,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
}

impl StructuralMergeExec {
    pub fn new(inputs: Vec<Plan>, join: Arc<StructuralJoin>, schema: SchemaRef) -> Result<Self> {
        let inputs: [_; 2] = take_function_args("StructuralMergeExec", inputs)?;
        Ok(Self {
            orders: [
                order(&join.intervals.left, &inputs[0].schema())?,
                order(&join.intervals.right, &inputs[1].schema())?,
            ],
            inputs,
            join,
            properties: properties(schema, None, 1),
            metrics: Default::default(),
        })
    }
}

/// The order in which the spans' beginnings ascend.
fn order(of: &SpanOf, schema: &Schema) -> Result<Option<LexOrdering>> {
    let group = of.group.as_ref().map(|name| col(name, schema)).transpose()?;
    let terms = of.low.iter().flat_map(|bound| &bound.columns).map(|name| col(name, schema));
    let sum = |a, b| Arc::new(BinaryExpr::new(a, Operator::Plus, b)) as _;
    let low = terms.collect::<Result<Vec<_>>>()?.into_iter().reduce(sum);
    Ok(LexOrdering::new(group.into_iter().chain(low).map(|key| PhysicalSortExpr::new_default(key).asc().nulls_last())))
}

struct Side {
    batches: SendableRecordBatchStream,
    of: SpanOf,
    /// No later span begins before this. `None` at the input's end.
    reached: Option<i128>,
    held: RecordBatch,
    spans: Vec<Span>,
    /// Whether a semi-join returns its rows.
    is_kept: bool,
}

impl Side {
    fn retain(&mut self, mask: &BooleanArray) -> Result<()> {
        let mut verdicts = mask.values().iter();
        self.spans.retain(|_| verdicts.next() == Some(true));
        self.held = filter_record_batch(&self.held, mask)?;
        Ok(())
    }

    /// Drops the rows that no span from `reached` on can meet.
    fn expire(&mut self, reached: Option<i128>) -> Result<()> {
        let is_live = |span: &Span| Some(!span.is_empty() && reached.is_some_and(|reached| span.high >= reached));
        self.retain(&self.spans.iter().map(is_live).collect())
    }

    fn hold(&mut self, batch: &RecordBatch, spans: &[Span]) -> Result<()> {
        self.held = concat_batches(&self.held.schema(), [&self.held, batch])?;
        self.spans.extend(spans);
        Ok(())
    }

    fn is_spent(&self) -> bool {
        self.reached.is_none() && self.spans.is_empty()
    }
}

struct Merge {
    sides: [Side; 2],
    schema: SchemaRef,
    batch_size: usize,
    memory: MemoryReservation,
    time: Time,
}

type Batches = Box<dyn Iterator<Item = Result<RecordBatch>> + Send>;

impl Merge {
    /// The results of one more batch, or `None` if there can be no more.
    async fn step(&mut self) -> Result<Option<Batches>> {
        let [left, right] = &mut self.sides;
        let (side, other) = match (left.reached, right.reached) {
            (None, None) => return Ok(None),
            _ if left.is_spent() || right.is_spent() => return Ok(None),
            (Some(ours), theirs) if theirs.is_none_or(|theirs| ours <= theirs) => (left, right),
            _ => (right, left),
        };
        let Some(batch) = side.batches.try_next().await? else {
            side.reached = None;
            other.expire(None)?;
            return Ok(Some(Box::new(std::iter::empty())));
        };
        let _timer = self.time.timer();
        let (spans, earlier) = (side.of.evaluate(&batch)?, side.spans.len());
        side.reached = spans.iter().rfind(|span| !span.is_empty()).map(|last| last.low).or(side.reached);
        side.hold(&batch, &spans)?;
        // In a semi-join, a row that has found a partner is held no longer.
        let found: Batches = if side.is_kept {
            let met = have_partner(&spans, &Overlaps::pruned(other.spans.clone()));
            side.retain(&std::iter::repeat_n(Some(true), earlier).chain(&not(&met)?).collect())?;
            Box::new(std::iter::once(selected(&batch, &met, &self.schema)))
        } else if other.is_kept {
            let met = have_partner(&other.spans, &Overlaps::pruned(spans));
            let rows = selected(&other.held, &met, &self.schema);
            other.retain(&not(&met)?)?;
            Box::new(std::iter::once(rows))
        } else {
            let held = (other.held.clone(), Arc::new(Overlaps::of_rows(&other.spans)));
            Box::new(pairs((batch, spans), held, self.schema.clone(), self.batch_size))
        };
        side.expire(other.reached)?;
        other.expire(side.reached)?;
        let bytes = |side: &Side| bytes_of(&side.held) + side.spans.len() * Overlaps::BYTES_PER_ROW;
        self.memory.try_resize(bytes(side) + bytes(other))?;
        Ok(Some(found))
    }
}

impl DisplayAs for StructuralMergeExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "StructuralMergeExec: {}", self.join)
    }
}

impl ExecutionPlan for StructuralMergeExec {
    crate::plain_operator!("StructuralMergeExec");

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        self.inputs.iter().collect()
    }

    fn required_input_distribution(&self) -> Vec<Distribution> {
        vec![Distribution::SinglePartition; 2]
    }

    fn required_input_ordering(&self) -> Vec<Option<OrderingRequirements>> {
        self.orders.iter().map(|order| order.clone().map(Into::into)).collect()
    }

    fn with_new_children(self: Arc<Self>, inputs: Vec<Arc<dyn ExecutionPlan>>) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(Arc::new(Self {
            inputs: take_function_args(self.name(), inputs)?,
            metrics: Default::default(),
            ..Self::clone(&self)
        }))
    }

    fn statistics_from_inputs(&self, _: &[Arc<Statistics>], args: &StatisticsArgs) -> Result<Arc<Statistics>> {
        Ok(estimate(&self.properties, self.join.rows, args.partition()))
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let side = |input: &Arc<dyn ExecutionPlan>, of: &SpanOf, kept: Keep| -> Result<Side> {
            Ok(Side {
                batches: input.execute(0, context.clone())?,
                of: of.clone(),
                reached: Some(i128::MIN),
                held: RecordBatch::new_empty(input.schema()),
                spans: Vec::new(),
                is_kept: self.join.keep == kept,
            })
        };
        let [left, right] = &self.inputs;
        let metrics = BaselineMetrics::new(&self.metrics, partition);
        let merge = Merge {
            time: metrics.elapsed_compute().clone(),
            sides: [
                side(left, &self.join.intervals.left, Keep::Left)?,
                side(right, &self.join.intervals.right, Keep::Right)?,
            ],
            schema: self.schema(),
            batch_size: context.session_config().batch_size(),
            memory: MemoryConsumer::new("StructuralMerge").register(context.memory_pool()),
        };
        let steps = stream::try_unfold(merge, |mut merge| async move {
            Result::<_>::Ok(merge.step().await?.map(|batches| (stream::iter(batches), merge)))
        });
        let batches = steps.try_flatten().try_filter(|batch| std::future::ready(batch.num_rows() > 0));
        Ok(metered(self.schema(), batches, metrics))
    }
}
