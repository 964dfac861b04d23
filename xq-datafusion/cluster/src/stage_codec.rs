//! Hands a stage to [`codec`], in the place of the codec of `datafusion-distributed`.

use std::fmt;
use std::sync::Arc;

use datafusion::common::internal_err;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion_proto::physical_plan::{PhysicalExtensionCodec, PhysicalProtoConverterExtension};

use crate::stage_exec::StageExec;
use crate::stores::Stores;
use crate::task_exec::TaskExec;
use crate::{Plan, codec};

/// A sealed [`StageExec`] of the client is a [`TaskExec`] on a worker.
pub(crate) enum StageCodec {
    Client { spills: bool },
    Worker(Arc<Stores>),
}

impl PhysicalExtensionCodec for StageCodec {
    fn try_encode(&self, node: Plan, bytes: &mut Vec<u8>, _: &dyn PhysicalProtoConverterExtension) -> Result<()> {
        let (Self::Client { spills }, Some(stage)) = (self, node.downcast_ref::<StageExec>()) else {
            return internal_err!("{} is no stage of a client", node.name());
        };
        codec::encode(&stage.input, *spills).map(|encoded| bytes.extend(encoded))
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
