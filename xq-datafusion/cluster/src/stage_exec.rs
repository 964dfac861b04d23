//! The top of a stage, below the operator that deals its rows out.

use crate::Plan;
use datafusion::common::internal_err;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::utils::take_function_args;
use datafusion::error::Result;
use datafusion::execution::SendableRecordBatchStream;
use datafusion::execution::TaskContext;
use datafusion::physical_plan::DisplayAs;
use datafusion::physical_plan::DisplayFormatType;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::ExecutionPlanProperties;
use datafusion::physical_plan::PhysicalExpr;
use datafusion::physical_plan::PlanProperties;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion_distributed::BroadcastExec;
use std::fmt;
use std::sync::Arc;
use xq_exec::operators::properties;

/// It declares no order, no equal columns and no constants: the stage that reads its rows does not learn them either.
#[derive(Debug)]
pub(crate) struct StageExec {
    pub(crate) input: Plan,
    /// Whether its input is hidden, so that our codec alone encodes it.
    is_sealed: bool,
    properties: Arc<PlanProperties>,
}

impl StageExec {
    pub(crate) fn over(input: Plan) -> Plan {
        Arc::new(Self::new(input))
    }

    fn new(input: Plan) -> Self {
        let properties = properties(input.schema(), None, input.output_partitioning().partition_count());
        Self { input, is_sealed: false, properties }
    }

    /// A stage as it is sent. The worker adds the operator that deals its rows out, when they are asked for.
    pub(crate) fn sealed(stage: &Plan) -> Plan {
        let deals = stage.is::<RepartitionExec>() || stage.is::<BroadcastExec>();
        let body = if deals { stage.children()[0] } else { stage };
        Arc::new(Self { is_sealed: true, ..Self::new(body.clone()) })
    }
}

impl DisplayAs for StageExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl ExecutionPlan for StageExec {
    fn name(&self) -> &str {
        "StageExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        if self.is_sealed { Vec::new() } else { vec![&self.input] }
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, inputs: Vec<Plan>) -> Result<Plan> {
        take_function_args(self.name(), inputs).map(|[input]| Self::over(input))
    }

    fn execute(&self, _: usize, _: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        internal_err!("a stage was not sent to a worker")
    }
}
