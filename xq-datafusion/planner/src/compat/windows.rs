//! Runs `row_number` and our running functions over sorted rows, a batch at a time.
//!
//! DataFusion's operator computes one value at a time, and keeps a state and a copy of the rows for each partition. A loop
//! has a partition for each iteration.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, RecordBatch, UInt64Array};
use datafusion::arrow::compute::partition;
use datafusion::common::{ScalarValue, internal_datafusion_err};
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::functions_window::row_number::RowNumber;
use datafusion::physical_expr::window::{StandardWindowExpr, WindowExpr};
use datafusion::physical_plan::metrics::{BaselineMetrics, ExecutionPlanMetricsSet};
use datafusion::physical_plan::windows::{BoundedWindowAggExec, WindowUDFExpr};
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, InputOrderMode, PlanProperties, replace_children_if_necessary,
};
use futures::{StreamExt, TryStreamExt};
use itertools::Itertools;
use xq_exec::functions::{RunningFunction, SoFar};
use xq_exec::operators::{Plan, metered};

#[derive(Debug)]
pub(crate) struct RunningExec {
    /// The operator that it stands for.
    window: Plan,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
}

enum State {
    Numbered(u64),
    Running(SoFar),
}

fn first_state(node: &Plan) -> Option<(Arc<dyn WindowExpr>, State)> {
    let window =
        node.downcast_ref::<BoundedWindowAggExec>().filter(|it| it.input_order_mode == InputOrderMode::Sorted)?;
    let [expr] = window.window_expr() else { return None };
    let call = expr.as_any().downcast_ref::<StandardWindowExpr>()?.get_standard_func_expr();
    let function = call.as_any().downcast_ref::<WindowUDFExpr>()?.fun().inner();
    let ours = function.downcast_ref::<RunningFunction>().map(|function| State::Running(SoFar::new(function)));
    Some((expr.clone(), ours.or(function.is::<RowNumber>().then_some(State::Numbered(0)))?))
}

impl RunningExec {
    /// What takes the place of `node`, if that is such a window.
    pub(crate) fn of(node: &Plan) -> Option<Plan> {
        let (window, properties) = (node.clone(), node.properties().clone());
        first_state(node).map(|_| Arc::new(Self { window, properties, metrics: Default::default() }) as _)
    }
}

/// Whether each row begins a partition. `last` has the keys of the row before the batch.
fn first_rows(expr: &dyn WindowExpr, batch: &RecordBatch, last: &mut Option<Vec<ScalarValue>>) -> Result<Vec<bool>> {
    let rows = batch.num_rows();
    let keys: Vec<ArrayRef> =
        expr.partition_by().iter().map(|key| key.evaluate(batch)?.into_array(rows)).try_collect()?;
    let at = |row| keys.iter().map(|key| ScalarValue::try_from_array(key, row)).collect::<Result<Vec<_>>>();
    let mut is_first = vec![false; rows];
    if !keys.is_empty() {
        partition(&keys)?.ranges().into_iter().for_each(|range| is_first[range.start] = true);
    }
    is_first[0] = last.replace(at(rows - 1)?) != Some(at(0)?);
    Ok(is_first)
}

impl DisplayAs for RunningExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "RunningWindowExec: {}", first_state(&self.window).as_ref().map_or("", |(expr, _)| expr.name()))
    }
}

impl ExecutionPlan for RunningExec {
    xq_exec::plain_operator!("RunningWindowExec");

    fn children(&self) -> Vec<&Plan> {
        self.window.children()
    }

    fn maintains_input_order(&self) -> Vec<bool> {
        vec![true]
    }

    fn with_new_children(self: Arc<Self>, inputs: Vec<Plan>) -> Result<Plan> {
        let window = replace_children_if_necessary(self.window.clone(), inputs)?;
        Ok(Self::of(&window).unwrap_or(window))
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let (expr, mut state) =
            first_state(&self.window).ok_or_else(|| internal_datafusion_err!("{} has no window", self.name()))?;
        let (metrics, schema, mut last) = (BaselineMetrics::new(&self.metrics, partition), self.schema(), None);
        let time = metrics.elapsed_compute().clone();
        let mut extended = move |batch: RecordBatch| {
            let _timer = time.timer();
            let is_first = first_rows(&*expr, &batch, &mut last)?;
            let values: ArrayRef = match &mut state {
                State::Numbered(number) => Arc::new(UInt64Array::from_iter_values(is_first.iter().map(|&is_first| {
                    *number = if is_first { 1 } else { *number + 1 };
                    *number
                }))),
                State::Running(so_far) => {
                    so_far.advance(&expr.evaluate_args(&batch)?, 0..batch.num_rows(), |row| is_first[row])?
                }
            };
            Ok(RecordBatch::try_new(schema.clone(), [batch.columns(), &[values]].concat())?)
        };
        let batches = self.children()[0]
            .execute(partition, context)?
            .try_filter(|batch| std::future::ready(batch.num_rows() > 0));
        Ok(metered(self.schema(), batches.map(move |batch| extended(batch?)), metrics))
    }
}
