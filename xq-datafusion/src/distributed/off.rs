//! Stands in for the module in a build without the feature `distributed`.

use std::sync::Arc;

use datafusion::error::Result;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::prelude::SessionConfig;

/// There are none.
#[derive(Clone)]
pub(crate) enum Workers {}

pub(crate) fn distribute(plan: Arc<dyn ExecutionPlan>, _: &SessionConfig) -> Result<Arc<dyn ExecutionPlan>> {
    Ok(plan)
}
