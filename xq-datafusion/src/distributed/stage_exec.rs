//! The top of a stage, below the operator that deals its rows out.

use std::fmt;
use std::sync::Arc;

use datafusion::common::internal_err;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::utils::take_function_args;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, PhysicalExpr, PlanProperties,
};
use datafusion_distributed::BroadcastExec;
use datafusion_proto::physical_plan::{PhysicalExtensionCodec, PhysicalProtoConverterExtension};

use super::stores::Stores;
use super::task_exec::TaskExec;
use super::{Plan, parcel};
use crate::operators::properties;

/// It declares no order, no equal columns and no constants: the stage that reads its rows does not learn them either.
#[derive(Debug)]
pub(super) struct StageExec {
    input: Plan,
    /// Whether its input is hidden, so that [`StageCodec`] alone encodes it.
    is_sealed: bool,
    properties: Arc<PlanProperties>,
}

impl StageExec {
    pub(super) fn over(input: Plan) -> Plan {
        Arc::new(Self::new(input))
    }

    fn new(input: Plan) -> Self {
        let properties = properties(input.schema(), None, input.output_partitioning().partition_count());
        Self { input, is_sealed: false, properties }
    }

    /// A stage as it is sent. The worker adds the operator that deals its rows out, when they are asked for.
    pub(super) fn sealed(stage: &Plan) -> Plan {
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

/// A sealed [`StageExec`] of the client is a [`TaskExec`] on a worker.
pub(super) enum StageCodec {
    Client { prefer_hash_join: bool },
    Worker(Arc<Stores>),
}

impl PhysicalExtensionCodec for StageCodec {
    fn try_encode(&self, node: Plan, bytes: &mut Vec<u8>, _: &dyn PhysicalProtoConverterExtension) -> Result<()> {
        let (Self::Client { prefer_hash_join }, Some(stage)) = (self, node.downcast_ref::<StageExec>()) else {
            return internal_err!("{} is no stage of a client", node.name());
        };
        parcel::encode(&stage.input, *prefer_hash_join).map(|parcel| bytes.extend(parcel))
    }

    fn try_decode(
        &self,
        bytes: &[u8],
        _: &[Plan],
        context: &TaskContext,
        _: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Plan> {
        let Self::Worker(stores) = self else { return internal_err!("a client takes no stage") };
        TaskExec::of(bytes, stores, context)
    }
}

impl fmt::Debug for StageCodec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("StageCodec")
    }
}
