//! The rule `find_keys`: which instances fix which others, so that a distinct can go.
//!
//! The order needs no rule. Scans and structural joins declare it, and DataFusion drops the sorts that it satisfies.

use xq_exec::paths::{Reach, all_listed, below};
use xq_shred::{ClassSet, Summary};

use super::graph::{Axis, Edge, Graph};

/// Pairs of relations of which the first's row fixes the second's, wherever the two are joined.
#[derive(Clone, Default)]
pub(super) struct Dependencies(Vec<(usize, usize)>);

impl Dependencies {
    pub(super) fn of(graph: &Graph) -> Self {
        let mut pairs = Vec::new();
        for edge in &graph.edges {
            match *edge {
                Edge::Lookup { from, to, .. } => pairs.push((from, to)),
                Edge::Axis { from, to, axis: Axis::Below(reach) } => {
                    let Some((upper, lower)) = graph.ends(from, to) else { continue };
                    pairs.extend(has_one_above(graph.summary(), upper, reach).then_some((to, from)));
                    pairs.extend(has_one_below(graph.summary(), upper, lower, reach).then_some((from, to)));
                }
                _ => {}
            }
        }
        Self(pairs)
    }

    /// Whether, in a join of `joined`, the rows of `known` fix those of `wanted`.
    pub(super) fn fix(&self, joined: &[usize], mut known: Vec<usize>, wanted: &[usize]) -> bool {
        let mut next = 0;
        while let Some(&relation) = known.get(next) {
            for &(_, fixed) in self.0.iter().filter(|(from, to)| *from == relation && joined.contains(to)) {
                if !known.contains(&fixed) {
                    known.push(fixed);
                }
            }
            next += 1;
        }
        wanted.iter().all(|relation| known.contains(relation))
    }
}

/// Whether no node has two nodes of `upper` within `reach` above it.
pub(super) fn has_one_above(summary: &Summary, upper: &ClassSet, reach: Reach) -> bool {
    reach == Reach::OneLevel || {
        let mut nested = below(summary, upper, Reach::AnyLevel);
        nested.intersect_with(upper);
        nested.is_empty()
    }
}

/// Whether no node of `upper` has two nodes of `lower` within `reach` below it.
fn has_one_below(summary: &Summary, upper: &ClassSet, lower: &ClassSet, reach: Reach) -> bool {
    if reach == Reach::AnyLevelOrSelf || !all_listed(summary, lower) {
        return false;
    }
    // For each class, the most nodes of `lower` below one of its nodes: 0, 1, or 2 for more.
    let classes = summary.classes();
    let mut most = vec![0_u8; classes.len()];
    for (index, class) in classes.iter().enumerate().rev() {
        let here = u8::from(lower.contains(index)) + if reach == Reach::OneLevel { 0 } else { most[index] };
        if let Some(parent) = class.parent.filter(|_| here > 0) {
            most[parent] = (most[parent] + if class.parents == class.count { here } else { 2 }).min(2);
        }
    }
    upper.iter().all(|class| most[class] <= 1)
}
