//! The rule `prune_paths`: narrows each instance of `doc` to the paths that it can have in a result.

use datafusion::logical_expr::{EmptyRelation, LogicalPlan};
use datafusion::optimizer::OptimizerConfig;
use xq_exec::paths::{Reach, above, below};
use xq_shred::ClassSet;

use super::graph::{Axis, Edge, Graph, Leaf};
use super::node::GraphNode;
use crate::class_filters::{narrow, undecided};

/// If some instance is left with no path, the result is empty.
pub(super) fn prune(node: &mut GraphNode, _: &dyn OptimizerConfig) -> datafusion::error::Result<Option<LogicalPlan>> {
    let graph = node.graph_mut();
    for relation in &mut graph.relations {
        if let Leaf::Doc(classes) = &mut relation.leaf {
            *classes = narrow(&graph.store, classes.clone(), &relation.filters);
        }
    }
    bind_to_documents(graph);
    // Forwards and then backwards, so that a chain of steps settles in one round.
    let edges = graph.edges.len();
    while (0..edges).chain((0..edges).rev()).filter(|&edge| narrow_ends(graph, edge)).count() > 0 {}
    for relation in &mut graph.relations {
        if let Leaf::Doc(classes) = &relation.leaf {
            if classes.is_empty() {
                return Ok(Some(LogicalPlan::EmptyRelation(EmptyRelation {
                    produce_one_row: false,
                    schema: node.schema.clone(),
                })));
            }
            relation.filters = undecided(&graph.store, classes, std::mem::take(&mut relation.filters));
        }
    }
    Ok(None)
}

/// Leaves at each end of an edge the classes that have a partner at the other. Returns whether any went.
fn narrow_ends(graph: &mut Graph, edge: usize) -> bool {
    let Edge::Axis { from, to, axis } = graph.edges[edge] else { return false };
    let Some((from_classes, to_classes)) = graph.ends(from, to) else { return false };
    let summary = graph.summary();
    let siblings = |of: &ClassSet| below(summary, &above(summary, of, Reach::OneLevel), Reach::OneLevel);
    let partners = match axis {
        Axis::Below(reach) => [(from, above(summary, to_classes, reach)), (to, below(summary, from_classes, reach))],
        Axis::LaterSibling => [(from, siblings(to_classes)), (to, siblings(from_classes))],
        Axis::After { .. } => return false,
    };
    let mut narrowed = false;
    for (relation, partners) in partners {
        if let Leaf::Doc(classes) = &mut graph.relations[relation].leaf {
            let before = classes.len();
            classes.intersect_with(&partners);
            narrowed |= classes.len() < before;
        }
    }
    narrowed
}

/// `following` and `preceding` come as a triangle: a document contains two nodes, of which one is after the other.
/// A node has one document, so that is one edge, "after, in the same document", and the document needs only one of
/// the nodes. No join order can then pair nodes across documents.
fn bind_to_documents(graph: &mut Graph) {
    let containing = |graph: &Graph, node: usize| -> Vec<(usize, usize)> {
        let contains = |(index, edge): (usize, &Edge)| match *edge {
            Edge::Axis { from, to, axis: Axis::Below(Reach::AnyLevel | Reach::AnyLevelOrSelf) }
                if to == node && graph.is_document(from) =>
            {
                Some((from, index))
            }
            _ => None,
        };
        graph.edges.iter().enumerate().filter_map(contains).collect()
    };
    let mut implied = Vec::new();
    for edge in 0..graph.edges.len() {
        let Edge::Axis { from, to, axis: Axis::After { .. } } = graph.edges[edge] else { continue };
        let of_earlier = containing(graph, from);
        for (document, of_later) in containing(graph, to) {
            if let Some((_, kept)) = of_earlier.iter().find(|(other, _)| *other == document) {
                graph.edges[edge] = Edge::Axis { from, to, axis: Axis::After { same_document: true } };
                if !implied.contains(kept) {
                    implied.push(of_later);
                }
            }
        }
    }
    let mut indices = 0..;
    graph.edges.retain(|_| indices.next().is_some_and(|index| !implied.contains(&index)));
}
