//! Keeps a nested loop join from spilling.
//!
//! When its left input outgrows the memory, DataFusion 55 runs that input a second time. Some operators then panic,
//! and an outer or semi-join over several partitions gives wrong rows. With this above the input, the join fails instead.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use datafusion::common::resources_err;
use datafusion::common::tree_node::Transformed;
use datafusion::common::utils::take_function_args;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::joins::NestedLoopJoinExec;
use datafusion::physical_plan::metrics::{BaselineMetrics, ExecutionPlanMetricsSet};
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties, replace_children_if_necessary,
};
use xq_exec::operators::metered;

#[derive(Debug)]
struct SingleRunExec {
    input: Arc<dyn ExecutionPlan>,
    has_run: AtomicBool,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
}

pub(crate) fn with_single_run(node: Arc<dyn ExecutionPlan>) -> Result<Transformed<Arc<dyn ExecutionPlan>>> {
    let Some(join) = node.downcast_ref::<NestedLoopJoinExec>() else { return Ok(Transformed::no(node)) };
    let inputs = vec![single_run(join.left().clone()), join.right().clone()];
    replace_children_if_necessary(node, inputs).map(Transformed::yes)
}

fn single_run(input: Arc<dyn ExecutionPlan>) -> Arc<dyn ExecutionPlan> {
    Arc::new(SingleRunExec {
        properties: input.properties().clone(),
        input,
        has_run: AtomicBool::new(false),
        metrics: Default::default(),
    })
}

impl DisplayAs for SingleRunExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl ExecutionPlan for SingleRunExec {
    xq_exec::plain_operator!("SingleRunExec");

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        vec![&self.input]
    }

    fn with_new_children(self: Arc<Self>, inputs: Vec<Arc<dyn ExecutionPlan>>) -> Result<Arc<dyn ExecutionPlan>> {
        let [input] = take_function_args(self.name(), inputs)?;
        Ok(single_run(input))
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        if self.has_run.swap(true, Ordering::Relaxed) {
            return resources_err!("an input of a nested loop join does not fit in memory");
        }
        Ok(metered(
            self.schema(),
            self.input.execute(partition, context)?,
            BaselineMetrics::new(&self.metrics, partition),
        ))
    }
}
