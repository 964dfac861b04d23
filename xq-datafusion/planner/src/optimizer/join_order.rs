//! The rule `order_joins`: always makes the join that lists the fewest rows next.
//!
//! The choice looks at estimates and paths, never at the order or direction in which the query wrote its steps. So
//! a plan starts at its most selective instance, goes up an axis as readily as down, and joins partial paths.

use xq_exec::operators::Keep;

use super::cost;
use super::graph::{Edge, Graph, Leaf};

pub(super) struct Tree {
    /// An estimate.
    pub(super) rows: f64,
    pub(super) relations: Vec<usize>,
    /// `None` for a single relation.
    pub(super) join: Option<Box<Join>>,
}

pub(super) struct Join {
    /// The smaller side comes first. It is the one that is held in memory.
    pub(super) sides: [Tree; 2],
    /// The edges between the sides. The first drives the join, unless it is an [`Edge::Other`].
    pub(super) edges: Vec<usize>,
    pub(super) keep: Keep,
    /// An estimate of the pairs that the first edge matches.
    pub(super) pairs: f64,
}

struct Candidate {
    sides: [usize; 2],
    edges: Vec<usize>,
    keep: Keep,
    pairs: f64,
    rows: f64,
    /// The least is taken. The later members only break ties.
    cost: (f64, f64, [usize; 2]),
}

struct Search<'a> {
    graph: &'a Graph,
    /// The trees so far, each at the index of one of its relations.
    trees: Vec<Option<Tree>>,
    /// The tree that each relation is in.
    home: Vec<usize>,
    /// The edges not yet joined: index, relations and selectivity.
    open: Vec<(usize, Vec<usize>, f64)>,
    /// For each relation, the open edges and outputs that read it.
    readers: Vec<usize>,
    base_rows: Vec<f64>,
    by_cost: bool,
}

/// Without `by_cost`, the relations join in the order written.
pub(super) fn order(graph: &Graph, by_cost: bool) -> Tree {
    let count = graph.relations.len();
    let base_rows: Vec<f64> = (0..count).map(|relation| cost::rows(graph, relation)).collect();
    let leaf = |relation: usize| {
        let tree = Tree { rows: base_rows[relation], relations: vec![relation], join: None };
        (!matches!(graph.relations[relation].leaf, Leaf::Dropped)).then_some(tree)
    };
    let open = graph.edges.iter().enumerate().map(|(i, edge)| (i, edge.relations(), cost::selectivity(graph, edge)));
    let open: Vec<_> = open.collect();
    let mut readers = vec![0; count];
    for relation in open.iter().flat_map(|(_, ends, _)| ends.clone()).chain(graph.output_relations()) {
        readers[relation] += 1;
    }
    let trees = (0..count).map(leaf).collect();
    let mut search = Search { graph, trees, home: (0..count).collect(), open, readers, base_rows, by_cost };
    while let Some(best) = search.best() {
        search.join(best);
    }
    search.trees.into_iter().flatten().next().expect("one instance of a graph is never dropped")
}

impl Search<'_> {
    fn tree(&self, index: usize) -> &Tree {
        self.trees[index].as_ref().expect("a relation's home has a tree")
    }

    fn best(&self) -> Option<Candidate> {
        let mut between = std::collections::BTreeMap::<[usize; 2], Vec<usize>>::new();
        for (at, (_, ends, _)) in self.open.iter().enumerate() {
            let mut homes: Vec<usize> = ends.iter().map(|&relation| self.home[relation]).collect();
            homes.sort_unstable();
            homes.dedup();
            if let [a, b] = homes[..] {
                between.entry([a, b]).or_default().push(at);
            }
        }
        if between.is_empty() {
            // Nothing connects what is left, so the two smallest make a product.
            let mut left: Vec<usize> = (0..self.trees.len()).filter(|&index| self.trees[index].is_some()).collect();
            left.sort_by(|&a, &b| self.tree(a).rows.total_cmp(&self.tree(b).rows));
            between.insert(*left.first_chunk()?, Vec::new());
        }
        if !self.by_cost {
            let last =
                |sides: &[usize; 2]| sides.iter().flat_map(|&side| self.tree(side).relations.iter().copied()).max();
            return between
                .into_iter()
                .min_by_key(|(sides, _)| last(sides))
                .map(|(sides, edges)| self.candidate(sides, edges));
        }
        let candidates = between.into_iter().map(|(sides, edges)| self.candidate(sides, edges));
        candidates.min_by(|a, b| a.cost.partial_cmp(&b.cost).unwrap_or(std::cmp::Ordering::Equal))
    }

    /// Tells trees apart by their paths.
    fn label(&self, tree: usize) -> usize {
        let classes =
            self.tree(tree).relations.iter().filter_map(|&relation| self.graph.classes(relation)?.iter().next());
        classes.min().unwrap_or(usize::MAX)
    }

    fn candidate(&self, mut sides: [usize; 2], mut edges: Vec<usize>) -> Candidate {
        if (self.tree(sides[1]).rows, self.label(sides[1])) < (self.tree(sides[0]).rows, self.label(sides[0])) {
            sides.swap(0, 1);
        }
        let [left, right] = sides.map(|side| self.tree(side).rows);
        let drives = |at: usize| !matches!(self.graph.edges[self.open[at].0], Edge::Other(_));
        edges.sort_by(|&a, &b| drives(b).cmp(&drives(a)).then(self.open[a].2.total_cmp(&self.open[b].2)));
        let driver = edges.first().copied().filter(|&at| drives(at));
        let pairs = left * right * driver.map_or(1.0, |at| self.open[at].2);
        let matches = edges.iter().fold(left * right, |rows, &at| rows * self.open[at].2);

        // The relations of a side that are read after this join, and the most distinct rows that they can give.
        let read_later = |side: usize| {
            let used_here = |relation| edges.iter().filter(|&&at| self.open[at].1.contains(&relation)).count();
            let live = self.tree(side).relations.iter().filter(|&&r| self.readers[r] > used_here(r));
            live.map(|&relation| self.base_rows[relation])
                .reduce(|a, b| a * b)
                .map(|most| most.min(self.tree(side).rows))
        };
        let live = sides.map(read_later);
        let keep = match live {
            _ if !self.graph.set => Keep::Pairs,
            [Some(_), Some(_)] => Keep::Pairs,
            [_, None] => Keep::Left,
            [None, _] => Keep::Right,
        };
        let most = if self.graph.set { live.into_iter().flatten().product() } else { f64::MAX };
        let rows = matches.min(most).clamp(1.0, 1e30);
        let listed = if keep == Keep::Pairs { pairs.max(rows) } else { rows };
        Candidate { sides, edges, keep, pairs, rows, cost: (listed, left + right, sides.map(|side| self.label(side))) }
    }

    fn join(&mut self, Candidate { sides: [a, b], edges: taken, keep, pairs, rows, .. }: Candidate) {
        let edges: Vec<usize> = taken.iter().map(|&at| self.open[at].0).collect();
        for (_, ends, _) in self.open.extract_if(.., |(edge, ..)| edges.contains(edge)) {
            ends.into_iter().for_each(|relation| self.readers[relation] -= 1);
        }
        let sides = [a, b].map(|side| self.trees[side].take().expect("a relation's home has a tree"));
        let relations: Vec<usize> = sides.iter().flat_map(|side| side.relations.clone()).collect();
        relations.iter().for_each(|&relation| self.home[relation] = a);
        self.trees[a] = Some(Tree { rows, relations, join: Some(Box::new(Join { sides, edges, keep, pairs })) });
    }
}
