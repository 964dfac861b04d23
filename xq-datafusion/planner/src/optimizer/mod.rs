//! Our logical rules, which plan joins of `doc` whether XQuery or SQL wrote them.
//!
//! `plan_join_graphs` runs twice. First it reads scans, filters and inner joins into one node that holds a [`Graph`]. The
//! rules in [`GRAPH_RULES`] each rewrite that graph. Then it writes the graph out as a tree of joins, so that DataFusion's
//! rules see a small plan.

mod axes;
mod build;
mod checks;
mod coercion;
mod cost;
mod estimate;
mod graph;
mod implied;
mod join_order;
mod keys;
mod links;
mod node;
mod path_pruning;
mod read;
mod sharing;
mod value_join;
mod values;

use std::sync::{Arc, LazyLock};

use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;
use datafusion::optimizer::optimize_projections::OptimizeProjections;
use datafusion::optimizer::propagate_empty_relation::PropagateEmptyRelation;
use datafusion::optimizer::push_down_limit::PushDownLimit;
use datafusion::optimizer::replace_distinct_aggregate::ReplaceDistinctWithAggregate;
use datafusion::optimizer::{ApplyOrder, Optimizer, OptimizerConfig, OptimizerRule};

use self::coercion::CoerceTypes;
use self::estimate::estimate;
use self::keys::Dependencies;
use self::node::{FindGraphs, GraphNode};
pub(crate) use self::sharing::ShareSubPlans;
use crate::nodes::{extension, node_at};
use crate::strategy::Strategy;

/// A rule that rewrites each graph. It may put another plan in the place of the graph's node.
#[derive(Debug)]
struct GraphRule {
    name: &'static str,
    rewrite: fn(&mut GraphNode, &dyn OptimizerConfig) -> Result<Option<LogicalPlan>>,
}

const GRAPH_RULES: [GraphRule; 9] = [
    GraphRule { name: "find_axes", rewrite: links::find_axes },
    GraphRule { name: "prune_paths", rewrite: path_pruning::prune },
    GraphRule { name: "separate_checks", rewrite: checks::separate },
    GraphRule { name: "read_stored_values", rewrite: |node, _| values::read_plainly(node.graph_mut()).map(|()| None) },
    GraphRule { name: "drop_implied_instances", rewrite: |node, _| node.change(implied::drop_implied) },
    GraphRule { name: "find_keys", rewrite: |node, _| node.change(|graph| graph.keys = Dependencies::of(graph)) },
    GraphRule { name: "order_joins", rewrite: order_joins },
    GraphRule { name: "use_structural_joins", rewrite: |node, _| node.change(|graph| graph.is_structural = true) },
    GraphRule { name: FindGraphs::NAME, rewrite: |node, _| build::build(node).map(Some) },
];

/// Ours, and the few of DataFusion's that a compiled query needs.
pub(crate) static OF_QUERIES: LazyLock<Optimizer> = LazyLock::new(|| {
    let stock: [Arc<dyn OptimizerRule + Send + Sync>; 5] = [
        Arc::new(CoerceTypes),
        Arc::new(ReplaceDistinctWithAggregate::new()),
        Arc::new(PropagateEmptyRelation::new()),
        Arc::new(PushDownLimit::new()),
        Arc::new(OptimizeProjections::new()),
    ];
    Optimizer::with_rules(rules().chain(stock).collect())
});

pub(crate) fn rules() -> impl Iterator<Item = Arc<dyn OptimizerRule + Send + Sync>> {
    [Arc::new(FindGraphs) as _].into_iter().chain(GRAPH_RULES.map(|rule| Arc::new(rule) as _))
}

impl OptimizerRule for GraphRule {
    fn name(&self) -> &str {
        self.name
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::BottomUp)
    }

    fn rewrite(&self, plan: LogicalPlan, config: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
        let node = node_at::<GraphNode>(&plan).filter(|_| Strategy::of(&config.options()).runs(self.name));
        let Some(mut node) = node.cloned() else { return Ok(Transformed::no(plan)) };
        // With the old node gone, the graph is changed in place.
        drop(plan);
        Ok(Transformed::yes((self.rewrite)(&mut node, config)?.unwrap_or_else(|| extension(node))))
    }
}

fn order_joins(node: &mut GraphNode, config: &dyn OptimizerConfig) -> Result<Option<LogicalPlan>> {
    // One relation beside `doc` holds the nodes that the graph starts from. A single step from those has no order to choose.
    let has_choice = node.inputs.len() > 1 || node.graph.relations.len() > 3;
    let inputs = node.inputs.iter().filter(|_| has_choice);
    let estimates = inputs.map(|input| estimate(input, config)).collect::<Result<_>>()?;
    node.change(|graph| {
        graph.estimates = estimates;
        graph.tree = Some(Arc::new(join_order::order(graph, true)));
    })
}
