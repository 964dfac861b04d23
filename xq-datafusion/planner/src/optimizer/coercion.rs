//! DataFusion's type coercion as a rule, so that it can run on the small plan that join graphs leave.

use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;
use datafusion::optimizer::analyzer::type_coercion::TypeCoercion;
use datafusion::optimizer::{AnalyzerRule, OptimizerConfig, OptimizerRule};

#[derive(Debug)]
pub struct CoerceTypes;

impl OptimizerRule for CoerceTypes {
    fn name(&self) -> &str {
        "coerce_types"
    }

    fn rewrite(&self, plan: LogicalPlan, config: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
        TypeCoercion::new().analyze(plan, &config.options()).map(Transformed::yes)
    }
}
