//! Starts the second input of a join while the join reads its first.
//!
//! DataFusion asks a join's inputs one after the other. So the groupings of a chain of joins run in turn, on one core.

use std::fmt;
use std::sync::Arc;

use datafusion::common::utils::take_function_args;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::aggregates::AggregateExec;
use datafusion::physical_plan::joins::{CrossJoinExec, HashJoinExec};
use datafusion::physical_plan::metrics::{BaselineMetrics, ExecutionPlanMetricsSet};
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties, replace_children_if_necessary,
};
use futures::{StreamExt, TryFutureExt, stream};

use super::{HandKeysExec, PathScanExec, Plan, SharedExec, StructuralJoinExec, metered};
use crate::task::{release_woken_task, spawned};

/// The rows of its input, of which it computes the first batch before it is asked.
#[derive(Debug)]
pub struct AheadExec {
    input: Plan,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
}

#[derive(Clone, Copy)]
struct Start {
    /// Whether the plan reads some input to its end before it gives a row.
    is_slow: bool,
    /// How many joins above it are to hand keys to its scans. Those must not start before.
    awaited: usize,
}

impl AheadExec {
    /// `plan`, with one of these wherever it helps.
    pub fn insert(plan: &Plan) -> Result<Plan> {
        Self::inserted(plan).map(|(plan, _)| plan)
    }

    fn inserted(node: &Plan) -> Result<(Plan, Start)> {
        let inputs = node.children().into_iter().map(|input| xq_compiler::with_stack(|| Self::inserted(input)));
        let (mut inputs, starts): (Vec<_>, Vec<_>) = inputs.collect::<Result<_>>()?;
        let is_join = node.is::<HashJoinExec>() || node.is::<CrossJoinExec>();
        if let (true, [_, Start { is_slow: true, awaited: 0 }]) = (is_join, &starts[..]) {
            inputs[1] = Self::over(inputs[1].clone());
        }
        let is_slow = is_join
            || node.is::<AggregateExec>()
            || node.is::<SortExec>()
            || node.is::<SharedExec>()
            || node.is::<StructuralJoinExec>()
            || starts.iter().any(|start| start.is_slow);
        let own = node.downcast_ref().map_or(0, PathScanExec::sieve_count);
        let awaited = starts.iter().fold(own, |sum, start| sum + start.awaited);
        let awaited = awaited.saturating_sub(HandKeysExec::is_input_of(node).into());
        Ok((replace_children_if_necessary(node.clone(), inputs)?, Start { is_slow, awaited }))
    }

    fn over(input: Plan) -> Plan {
        Arc::new(Self { properties: input.properties().clone(), input, metrics: Default::default() })
    }
}

impl DisplayAs for AheadExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("AheadExec")
    }
}

impl ExecutionPlan for AheadExec {
    crate::plain_operator!("AheadExec");

    fn children(&self) -> Vec<&Plan> {
        vec![&self.input]
    }

    fn maintains_input_order(&self) -> Vec<bool> {
        vec![true]
    }

    fn with_new_children(self: Arc<Self>, inputs: Vec<Plan>) -> Result<Plan> {
        let [input] = take_function_args(self.name(), inputs)?;
        Ok(Self::over(input))
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let mut batches = self.input.execute(partition, context)?;
        let started = spawned(async move {
            Ok(match batches.next().await {
                Some(first) => stream::iter([first]).chain(batches).boxed(),
                None => stream::empty().boxed(),
            })
        });
        release_woken_task();
        Ok(metered(self.schema(), started.try_flatten_stream(), BaselineMetrics::new(&self.metrics, partition)))
    }
}
