//! The rule `drop_implied_instances`: drops each instance of `doc` that the paths of the others imply.
//!
//! A node's path lists its ancestors. So an instance that has no filter, is not in the result, and only stands above
//! or between other instances, asks nothing that their paths do not answer.

use xq_exec::paths::{Reach, all_listed};
use xq_shred::{ClassSet, Summary};

use super::graph::{Axis, Edge, Graph, Leaf};
use super::keys::has_one_above;

/// Longer paths are not searched for what lies between two of their steps.
const MAX_SEARCHED_LEVEL: i32 = 64;

pub(super) fn drop_implied(graph: &mut Graph) {
    let outputs = graph.output_relations();
    drop_only_document(graph, &outputs);
    // Ends first: dropping one may make an end of its neighbour, and that leaves fewer joins than bridging it.
    for bridge in [false, true, false] {
        let mut pending: Vec<usize> = (0..graph.relations.len()).rev().collect();
        while let Some(relation) = pending.pop() {
            if outputs.contains(&relation) || !graph.relations[relation].filters.is_empty() {
                continue;
            }
            let touches = |edge: &Edge| edge.relations().contains(&relation);
            let edges: Vec<&Edge> = graph.edges.iter().filter(|edge| touches(edge)).collect();
            let neighbours: Vec<usize> = edges.iter().flat_map(|edge| edge.relations()).collect();
            let replacement = match edges[..] {
                [edge] if is_implied_end(graph, relation, edge) == Some(true) => None,
                [a, b] if bridge => match bridged(graph, relation, a, b).or_else(|| bridged(graph, relation, b, a)) {
                    None => continue,
                    edge => edge,
                },
                _ => continue,
            };
            graph.edges.retain(|edge| !touches(edge));
            graph.edges.extend(replacement);
            graph.relations[relation].leaf = Leaf::Dropped;
            pending.extend(neighbours);
        }
    }
}

/// The only document of a store contains every other node, however many edges ask for that.
fn drop_only_document(graph: &mut Graph, outputs: &[usize]) {
    if graph.store.documents().len() != 1 {
        return;
    }
    for relation in 0..graph.relations.len() {
        if !graph.is_document(relation) || !graph.relations[relation].filters.is_empty() {
            continue;
        }
        let edges = graph.edges.len();
        let contains = |(from, reach, to)| from == relation && to != relation && reach != Reach::OneLevel;
        graph.edges.retain(|edge| !vertical(edge).is_some_and(contains));
        let is_read =
            outputs.contains(&relation) || graph.edges.iter().any(|edge| edge.relations().contains(&relation));
        // An edge has gone, so the instance at its other end is still there.
        if graph.edges.len() < edges && !is_read {
            graph.relations[relation].leaf = Leaf::Dropped;
        }
    }
}

fn vertical(edge: &Edge) -> Option<(usize, Reach, usize)> {
    match *edge {
        Edge::Axis { from, to, axis: Axis::Below(reach) } => Some((from, reach, to)),
        _ => None,
    }
}

/// Whether each node at the other end of the instance's only edge has a partner, and only one if duplicates count.
fn is_implied_end(graph: &Graph, relation: usize, edge: &Edge) -> Option<bool> {
    let (from, reach, to) = vertical(edge)?;
    let (summary, (upper, lower)) = (graph.summary(), graph.ends(from, to)?);
    if !all_listed(summary, upper) || !all_listed(summary, lower) {
        return None;
    }
    if relation == from {
        // Pruning has left only lower classes with an upper one on their path.
        return Some(graph.set || has_one_above(summary, upper, reach));
    }
    let classes = summary.classes();
    let mut covered = ClassSet::none(classes.len());
    for child in lower.iter().map(|class| &classes[class]) {
        child.parent.filter(|&parent| classes[parent].count == child.parents).inspect(|&parent| covered.insert(parent));
    }
    Some(graph.set && reach == Reach::OneLevel && covered == *upper)
}

/// One edge in place of `up`, which ends at the instance, and `down`, which starts there.
fn bridged(graph: &Graph, relation: usize, up: &Edge, down: &Edge) -> Option<Edge> {
    let ((from, first, middle), (start, second, to)) = (vertical(up)?, vertical(down)?);
    if middle != relation || start != relation || from == to {
        return None;
    }
    let (summary, between, (upper, lower)) = (graph.summary(), graph.classes(relation)?, graph.ends(from, to)?);
    let searchable = |set: &ClassSet| {
        all_listed(summary, set) && set.iter().all(|class| summary.classes()[class].level <= MAX_SEARCHED_LEVEL)
    };
    if ![upper, between, lower].into_iter().all(searchable) {
        return None;
    }
    let reach = if (first, second) == (Reach::AnyLevelOrSelf, Reach::AnyLevelOrSelf) { first } else { Reach::AnyLevel };
    let holds_on_path = |class| {
        let path = upwards(summary, class);
        let mut tops = (0..path.len()).filter(|&top| upper.contains(path[top]) && spans(reach, top));
        tops.all(|top| {
            let fits = |&at: &usize| between.contains(path[at]) && spans(second, at) && spans(first, top - at);
            let ways = (0..=top).filter(fits).count();
            ways == 1 || (ways > 1 && graph.set)
        })
    };
    lower.iter().all(holds_on_path).then_some(Edge::Axis { from, to, axis: Axis::Below(reach) })
}

/// The class, its parent, and so on up to the document.
fn upwards(summary: &Summary, class: usize) -> Vec<usize> {
    std::iter::successors(Some(class), |&class| summary.classes()[class].parent).collect()
}

fn spans(reach: Reach, levels: usize) -> bool {
    match reach {
        Reach::OneLevel => levels == 1,
        Reach::AnyLevel => levels >= 1,
        Reach::AnyLevelOrSelf => true,
    }
}
