//! A join graph as a node of a logical plan, and the rule that makes such nodes.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, DFSchemaRef};
use datafusion::error::{DataFusionError, Result};
use datafusion::logical_expr::utils::expr_to_columns;
use datafusion::logical_expr::{Aggregate, Distinct, Expr, LogicalPlan, Projection, UserDefinedLogicalNodeCore};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};
use itertools::Itertools;
use xq_exec::store::StoreRef;

use super::graph::Graph;
use super::read::read;
use crate::nodes::extension;
use crate::strategy::Strategy;

#[derive(Clone)]
pub(super) struct GraphNode {
    pub(super) graph: Arc<Graph>,
    /// The relations that are not `doc`.
    pub(super) inputs: Vec<LogicalPlan>,
    /// Of the graph's outputs.
    pub(super) schema: DFSchemaRef,
}

impl GraphNode {
    /// The graph, with an edge for each condition that is no axis.
    pub(super) fn graph_mut(&mut self) -> &mut Graph {
        let graph = Arc::make_mut(&mut self.graph);
        super::links::add_plain_edges(graph);
        graph
    }

    pub(super) fn change(&mut self, change: impl FnOnce(&mut Graph)) -> Result<Option<LogicalPlan>> {
        change(self.graph_mut());
        Ok(None)
    }
}

impl UserDefinedLogicalNodeCore for GraphNode {
    fn name(&self) -> &str {
        "JoinGraph"
    }

    fn inputs(&self) -> Vec<&LogicalPlan> {
        self.inputs.iter().collect()
    }

    fn schema(&self) -> &DFSchemaRef {
        &self.schema
    }

    fn expressions(&self) -> Vec<Expr> {
        Vec::new()
    }

    fn fmt_for_explain(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "JoinGraph: {}", self.graph)
    }

    fn with_exprs_and_inputs(&self, _: Vec<Expr>, inputs: Vec<LogicalPlan>) -> Result<Self> {
        Ok(Self { graph: self.graph.clone(), inputs, schema: self.schema.clone() })
    }
}

impl fmt::Debug for GraphNode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.fmt_for_explain(f)
    }
}

impl PartialEq for GraphNode {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.graph, &other.graph) && self.inputs == other.inputs
    }
}

impl Eq for GraphNode {}

impl PartialOrd for GraphNode {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        (self == other).then_some(Ordering::Equal)
    }
}

impl Hash for GraphNode {
    fn hash<H: Hasher>(&self, state: &mut H) {
        Arc::as_ptr(&self.graph).hash(state);
    }
}

#[derive(Debug)]
pub(super) struct FindGraphs;

impl FindGraphs {
    pub(super) const NAME: &str = "plan_join_graphs";
}

impl OptimizerRule for FindGraphs {
    fn name(&self) -> &str {
        Self::NAME
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::TopDown)
    }

    fn rewrite(&self, plan: LogicalPlan, config: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
        let options = config.options();
        let strategy = Strategy::of(&options);
        let found = strategy.runs(Self::NAME).then(|| replacement(&plan, strategy.store.as_ref())).transpose()?;
        Ok(found.flatten().map_or(Transformed::no(plan), Transformed::yes))
    }
}

/// The operator above the joins says which columns are wanted, and whether duplicates count.
fn replacement(plan: &LogicalPlan, store: Option<&StoreRef>) -> Result<Option<LogicalPlan>> {
    let replace = |joins: &LogicalPlan, outputs: &[Expr], schema: &DFSchemaRef, set| {
        Ok::<_, DataFusionError>(
            read(joins, outputs, set, store)?
                .map(|(graph, inputs)| extension(GraphNode { graph: Arc::new(graph), inputs, schema: schema.clone() })),
        )
    };
    let all = |plan: &LogicalPlan| plan.schema().columns().into_iter().map(Expr::Column).collect_vec();
    match plan {
        LogicalPlan::Distinct(Distinct::All(input)) => match &**input {
            LogicalPlan::Projection(Projection { input, expr, schema, .. }) => replace(input, expr, schema, true),
            _ => replace(input, &all(input), input.schema(), true),
        },
        LogicalPlan::Projection(Projection { input, expr, schema, .. }) => replace(input, expr, schema, false),
        LogicalPlan::Filter(_) | LogicalPlan::Join(_) => replace(plan, &all(plan), plan.schema(), false),
        LogicalPlan::Aggregate(Aggregate { input, group_expr, aggr_expr, .. }) => {
            let mut wanted = std::collections::HashSet::new();
            group_expr.iter().chain(aggr_expr).try_for_each(|expr| expr_to_columns(expr, &mut wanted))?;
            let columns = wanted.into_iter().sorted().collect_vec();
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
