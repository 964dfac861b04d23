//! The optimizer rule that plans self-joins of `doc`, whether XQuery or SQL wrote them.
//!
//! It runs before DataFusion's own rules, which then see a small plan. It reads scans, filters and inner joins into
//! a [`Graph`], and takes that through the files of this folder in the order of [`plan_graph`].

mod band;
mod build;
mod checks;
mod coercion;
mod conjunctions;
mod cost;
mod graph;
mod implied;
mod join_order;
mod keys;
mod links;
mod membership;
mod misjudged;
mod path_pruning;
mod read;
mod sharing;
mod value_join;
mod values;

use std::sync::Arc;

pub(crate) use self::membership::NullAwareMembership;
pub(crate) use self::misjudged::{is_misjudged, passes_rows_on, with_misjudged_hidden};
pub(crate) use coercion::CoerceTypes;
pub(crate) use conjunctions::BalanceConjunctions;
use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, DFSchemaRef};
use datafusion::error::Result;
use datafusion::logical_expr::utils::expr_to_columns;
use datafusion::logical_expr::{Aggregate, Distinct, EmptyRelation, Expr, LogicalPlan, Projection};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};
use itertools::Itertools;
pub(crate) use sharing::ShareSubPlans;

use self::graph::Graph;

#[derive(Debug)]
pub(crate) struct PlanJoinGraphs;

impl OptimizerRule for PlanJoinGraphs {
    fn name(&self) -> &str {
        "plan_join_graphs"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::TopDown)
    }

    fn rewrite(&self, plan: LogicalPlan, _: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
        Ok(match replacement(&plan)? {
            Some(replacement) => Transformed::yes(replacement),
            None => Transformed::no(plan),
        })
    }
}

/// The operator above the joins says which columns are wanted, and whether duplicates count.
fn replacement(plan: &LogicalPlan) -> Result<Option<LogicalPlan>> {
    let all = |plan: &LogicalPlan| plan.schema().columns().into_iter().map(Expr::Column).collect_vec();
    match plan {
        LogicalPlan::Distinct(Distinct::All(input)) => match &**input {
            LogicalPlan::Projection(Projection { input, expr, schema, .. }) => replace(input, expr, schema, true),
            _ => replace(input, &all(input), input.schema(), true),
        },
        LogicalPlan::Projection(Projection { input, expr, schema, .. }) => replace(input, expr, schema, false),
        LogicalPlan::Filter(_) | LogicalPlan::Join(_) => replace(plan, &all(plan), plan.schema(), false),
        LogicalPlan::Aggregate(Aggregate { input, group_expr, aggr_expr, .. }) => {
            let mut read = std::collections::HashSet::new();
            group_expr.iter().chain(aggr_expr).try_for_each(|expr| expr_to_columns(expr, &mut read))?;
            let columns = read.into_iter().sorted().collect_vec();
            let field = |column| {
                let (table, field) = input.schema().qualified_field_from_column(column)?;
                Ok((table.cloned(), field.clone()))
            };
            let fields = columns.iter().map(field).collect::<Result<_>>()?;
            let schema = Arc::new(DFSchema::new_with_metadata(fields, Default::default())?);
            let planned = replace(input, &columns.into_iter().map(Expr::Column).collect_vec(), &schema, false)?;
            let aggregate = |input| Aggregate::try_new(Arc::new(input), group_expr.clone(), aggr_expr.clone());
            Ok(planned.map(aggregate).transpose()?.map(LogicalPlan::Aggregate))
        }
        _ => Ok(None),
    }
}

/// A plan for `outputs` over `joins`, without duplicates if `set`. `None` if `joins` joins no `doc`.
fn replace(joins: &LogicalPlan, outputs: &[Expr], schema: &DFSchemaRef, set: bool) -> Result<Option<LogicalPlan>> {
    let Some((mut graph, conjuncts)) = read::read(joins, outputs, set)? else { return Ok(None) };
    links::link(&mut graph, conjuncts);
    if !path_pruning::prune(&mut graph) {
        return Ok(Some(LogicalPlan::EmptyRelation(EmptyRelation { produce_one_row: false, schema: schema.clone() })));
    }
    let checks = checks::split_off(&mut graph)?;
    if graph.set && graph.outputs.iter().any(Expr::is_volatile) {
        return Ok(None);
    }
    checks::attach(plan_graph(graph, Some(schema))?, checks).map(Some)
}

fn plan_graph(mut graph: Graph, schema: Option<&DFSchema>) -> Result<LogicalPlan> {
    values::read_plainly(&mut graph)?;
    implied::drop_implied(&mut graph);
    let tree = join_order::order(&graph);
    build::build(&graph, &tree, schema)
}
