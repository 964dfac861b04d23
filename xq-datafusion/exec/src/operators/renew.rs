//! Makes a plan ready for one more run.

use std::sync::Arc;

use datafusion::arrow::datatypes::Schema;
use datafusion::common::internal_err;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::error::Result;
use datafusion::logical_expr::ScalarUDF;
use datafusion::physical_expr::ScalarFunctionExpr;
use datafusion::physical_plan::filter::{FilterExec, FilterExecBuilder};
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::{ExecutionPlan, PhysicalExpr, replace_children_if_necessary};
use itertools::Itertools;

use super::concurrent::ConcurrentExec;
use super::path_scan_exec::PathScanExec;
use super::{HandKeysExec, Plan, calls};
use crate::run::Run;
use crate::scalar::RowFunction;

/// A copy of `plan` that has not run, and shares no state with it. With a `run`, its functions are that one's.
pub fn renewed(plan: &Plan, run: Option<&Arc<Run>>) -> Result<Plan> {
    let inputs =
        plan.children().into_iter().map(|input| xq_compiler::with_stack(|| renewed(input, run))).try_collect()?;
    let node = replace_children_if_necessary(plan.clone(), inputs)?.reset_state()?;
    let node = if HandKeysExec::is_input_of(&node) { HandKeysExec::link(&node)?.unwrap_or(node) } else { node };
    match run {
        Some(run) => in_run(node, run),
        None => Ok(node),
    }
}

fn in_run(node: Plan, run: &Arc<Run>) -> Result<Plan> {
    if let Some(concurrent) = node.downcast_ref::<ConcurrentExec>() {
        return Ok(concurrent.with(in_run(concurrent.projection.clone(), run)?));
    } else if !calls(&*node, RowFunction::differs_by_run)? {
        return Ok(node);
    }
    let bind = |expr: Arc<dyn PhysicalExpr>| {
        expr.transform_up(|part| Ok(call_in_run(&part, run).map_or(Transformed::no(part), Transformed::yes))).data()
    };
    if let Some(scan) = node.downcast_ref::<PathScanExec>() {
        let mut scan = scan.clone();
        scan.filters =
            scan.filters.iter().map(|it| bind(it.predicate.clone()).map(|bound| it.with(bound))).try_collect()?;
        Ok(Arc::new(scan))
    } else if let Some(projection) = node.downcast_ref::<ProjectionExec>() {
        let columns = projection.projection_expr().clone().try_map_exprs(bind)?;
        let (input, schema) = (projection.input().clone(), projection.schema());
        Ok(Arc::new(ProjectionExec::try_new_with_schema_metadata(columns.iter().cloned(), input, &schema)?))
    } else if let Some(filter) = node.downcast_ref::<FilterExec>() {
        Ok(Arc::new(FilterExecBuilder::from(filter).with_predicate(bind(filter.predicate().clone())?).build()?))
    } else {
        internal_err!("{} calls a function that differs from run to run", node.name())
    }
}

fn call_in_run(expr: &Arc<dyn PhysicalExpr>, run: &Arc<Run>) -> Option<Arc<dyn PhysicalExpr>> {
    let (function, call) = (RowFunction::at(expr)?.in_run(run), expr.downcast_ref::<ScalarFunctionExpr>()?);
    let (function, arguments) = (Arc::new(ScalarUDF::new_from_impl(function)), call.args().to_vec());
    let (result, options) = (call.return_field(&Schema::empty()).ok()?, Arc::new(call.config_options().clone()));
    Some(Arc::new(ScalarFunctionExpr::new(call.name(), function, arguments, result, options)))
}
