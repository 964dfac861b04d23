//! Hands the keys of a hash join's small input to the scan that gives its other input's keys.
//!
//! The join reads the small input first. The scan then drops nearly all rows without a partner, before it reads their other
//! columns, and before any operator between the two sees them. The join still tests each row that is left.

use std::fmt;
use std::hash::BuildHasher;
use std::sync::{Arc, OnceLock};

use datafusion::arrow::array::{Array, AsArray, BooleanArray, StringViewArray};
use datafusion::arrow::buffer::BooleanBuffer;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::NullEquality;
use datafusion::common::utils::take_function_args;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::JoinType::{Inner, Left, LeftAnti, LeftSemi, RightSemi};
use datafusion::physical_expr::ScalarFunctionExpr;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_plan::coop::CooperativeExec;
use datafusion::physical_plan::joins::{HashJoinExec, PartitionMode};
use datafusion::physical_plan::metrics::{BaselineMetrics, ExecutionPlanMetricsSet};
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, PhysicalExpr, PlanProperties, replace_children_if_necessary,
};
use foldhash::fast::FixedState;
use futures::{TryStreamExt, stream};

use super::{ConcurrentExec, PathScanExec, Plan, StructuralJoinExec, metered};
use crate::functions::Opaque;
use crate::paths::count;

const BITS: usize = 1 << 18;
/// With so many keys, one row in 32 passes without a partner.
const MOST_KEYS: usize = BITS / 32;
/// A scan must have so many rows for each key, and in all.
const ROWS_PER_KEY: usize = 8;
const LEAST_ROWS: usize = 1024;

/// A bit for the hash of each of some strings.
pub(super) struct Sieve(Vec<u64>);

/// It is filled once the small input has ended, unless that had too many rows.
pub(super) type Handed = Arc<OnceLock<Sieve>>;

/// The word and the bit for a row. A string of up to 12 bytes lies within its view.
#[inline]
fn bit_of(keys: &StringViewArray, row: usize) -> (usize, u64) {
    let (view, state) = (keys.views()[row], FixedState::default());
    let hash = if view as u32 <= 12 { state.hash_one(view) } else { state.hash_one(keys.value(row)) } as usize % BITS;
    (hash / 64, 1 << (hash % 64))
}

impl Sieve {
    pub(super) fn passes(&self, keys: &StringViewArray) -> BooleanArray {
        let is_set = |row| Some(bit_of(keys, row)).is_some_and(|(word, bit)| self.0[word] & bit != 0);
        BooleanArray::new(BooleanBuffer::collect_bool(keys.len(), is_set), keys.nulls().cloned())
    }
}

impl fmt::Debug for Sieve {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Sieve")
    }
}

/// The rows of its input, of which it notes one column.
#[derive(Debug)]
pub struct HandKeysExec {
    input: Plan,
    key: Column,
    most_keys: usize,
    handed: Handed,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
}

impl HandKeysExec {
    /// `node` with its keys handed on, if it is such a join. One that hands them already is linked to its scan anew.
    pub fn link(node: &Plan) -> Result<Option<Plan>> {
        let needs_partners = |join: &&HashJoinExec| {
            matches!(join.join_type, Inner | Left | LeftSemi | LeftAnti | RightSemi)
                && (join.mode, join.null_equality, join.null_aware)
                    == (PartitionMode::CollectLeft, NullEquality::NullEqualsNothing, false)
        };
        let Some(join) = node.downcast_ref().filter(needs_partners) else { return Ok(None) };
        let (input, handed) =
            (join.left.downcast_ref::<Self>().map_or(&join.left, |own| &own.input), Handed::default());
        for (left, right) in &join.on {
            if let (Some(key), Some(other)) = (left.downcast_ref::<Column>(), right.downcast_ref::<Column>())
                && left.data_type(&input.schema())? == DataType::Utf8View
                && let Some((right, rows)) = sieved(&join.right, other.index(), &handed)?
            {
                let (most_keys, properties) = (MOST_KEYS.min(rows / ROWS_PER_KEY), input.properties().clone());
                let left = Self {
                    input: input.clone(),
                    key: key.clone(),
                    most_keys,
                    handed,
                    properties,
                    metrics: Default::default(),
                };
                return replace_children_if_necessary(node.clone(), vec![Arc::new(left), right]).map(Some);
            }
        }
        Ok(None)
    }

    pub(super) fn is_input_of(node: &Plan) -> bool {
        node.children().first().is_some_and(|input| input.is::<Self>())
    }
}

/// The column that an expression hands on as it is.
fn source(expr: &Arc<dyn PhysicalExpr>) -> Option<usize> {
    match expr.downcast_ref::<ScalarFunctionExpr>().filter(|call| call.fun().inner().is::<Opaque>()) {
        Some(opaque) => source(opaque.args().first()?),
        None => expr.downcast_ref().map(Column::index),
    }
}

/// `plan` with a sieve in the scan that `column` comes from, and the rows of that scan.
fn sieved(plan: &Plan, column: usize, handed: &Handed) -> Result<Option<(Plan, usize)>> {
    if let Some(scan) = plan.downcast_ref::<PathScanExec>() {
        let rows = count(scan.scan.store.summary(), &scan.scan.classes) as usize;
        let is_text = *plan.schema().field(column).data_type() == DataType::Utf8View;
        return Ok((is_text && rows >= LEAST_ROWS).then(|| (Arc::new(scan.sieved(column, handed)) as _, rows)));
    }
    let projection = plan.downcast_ref::<ConcurrentExec>().map_or(plan, |concurrent| &concurrent.projection);
    let mut inputs = Vec::from_iter(plan.children().into_iter().cloned());
    let below = if let Some(projection) = projection.downcast_ref::<ProjectionExec>() {
        source(&projection.expr()[column].expr).map(|column| (0, column))
    } else if let Some(join) =
        plan.downcast_ref::<HashJoinExec>().filter(|join| join.join_type == Inner && join.fetch().is_none())
    {
        let (column, left) =
            (join.projection.as_ref().map_or(column, |kept| kept[column]), join.left.schema().fields().len());
        Some(if column < left { (0, column) } else { (1, column - left) })
    } else if plan.is::<StructuralJoinExec>() {
        let name = plan.schema().field(column).name().clone();
        (0..).zip(&inputs).find_map(|(side, input)| Some((side, input.schema().index_of(&name).ok()?)))
    } else {
        plan.is::<CooperativeExec>().then_some((0, column))
    };
    let Some((side, column)) = below else { return Ok(None) };
    let Some((input, rows)) = xq_compiler::with_stack(|| sieved(&inputs[side], column, handed))? else {
        return Ok(None);
    };
    inputs[side] = input;
    Ok(Some((replace_children_if_necessary(plan.clone(), inputs)?, rows)))
}

impl DisplayAs for HandKeysExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "HandKeysExec: up to {} of {}", self.most_keys, self.key)
    }
}

impl ExecutionPlan for HandKeysExec {
    crate::plain_operator!("HandKeysExec");

    fn children(&self) -> Vec<&Plan> {
        vec![&self.input]
    }

    fn with_new_children(self: Arc<Self>, inputs: Vec<Plan>) -> Result<Plan> {
        let [input] = take_function_args(self.name(), inputs)?;
        let (key, handed, properties) = (self.key.clone(), self.handed.clone(), input.properties().clone());
        Ok(Arc::new(Self { input, key, most_keys: self.most_keys, handed, properties, metrics: Default::default() }))
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let (column, most_keys, handed) = (self.key.index(), self.most_keys, self.handed.clone());
        let next = move |(mut batches, mut sieve, seen): (SendableRecordBatchStream, Sieve, usize)| {
            let handed = handed.clone();
            async move {
                let Some(batch) = batches.try_next().await? else {
                    _ = (seen <= most_keys).then(|| handed.set(sieve));
                    return Ok(None);
                };
                let (keys, seen) = (batch.column(column).as_string_view(), seen + batch.num_rows());
                for row in 0..if seen <= most_keys { keys.len() } else { 0 } {
                    let (word, bit) = bit_of(keys, row);
                    sieve.0[word] |= bit;
                }
                Ok(Some((batch, (batches, sieve, seen))))
            }
        };
        let batches = stream::try_unfold((self.input.execute(partition, context)?, Sieve(vec![0; BITS / 64]), 0), next);
        Ok(metered(self.schema(), batches, BaselineMetrics::new(&self.metrics, partition)))
    }
}
