//! The table algebra (the paper's Table I).
//!
//! A [`Plan`] is a DAG in an arena. Nodes never change, and an operator's inputs come before it, so a pass over the
//! plan is a loop. The two inputs of a join never share a column.

mod column;
mod constants;
mod predicate;
mod print;

pub use column::{Col, ColSet, Field};
pub use predicate::{Atomized, Comparand, Predicate, Term};
pub(crate) use predicate::{sql_literal, sql_operator};

use self::constants::{Constants, infer_constants};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct NodeId(usize);

impl NodeId {
    pub fn index(self) -> usize {
        self.0
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Op {
    /// The serialization point: the nodes in `item`, in the order of `pos`.
    Serialize {
        input: NodeId,
        pos: Col,
        item: Col,
    },
    /// π, as pairs of output and input column.
    Project {
        input: NodeId,
        columns: Vec<(Col, Col)>,
    },
    /// σ of a conjunction.
    Select {
        input: NodeId,
        predicates: Vec<Predicate<Col>>,
    },
    /// ⋈ on a conjunction.
    Join {
        left: NodeId,
        right: NodeId,
        predicates: Vec<Predicate<Col>>,
    },
    /// ×
    Cross {
        left: NodeId,
        right: NodeId,
    },
    /// δ
    Distinct {
        input: NodeId,
    },
    /// @
    Attach {
        input: NodeId,
        column: Col,
        value: i64,
    },
    /// #
    RowId {
        input: NodeId,
        column: Col,
    },
    /// ϱ. Only the order of its values matters, never the values themselves.
    RowRank {
        input: NodeId,
        column: Col,
        order: Vec<Col>,
    },
    Doc,
    /// A table of one row.
    Literal {
        column: Col,
        value: i64,
    },
}

impl Op {
    pub fn inputs(&self) -> impl Iterator<Item = NodeId> + use<> {
        let inputs = match *self {
            Self::Serialize { input, .. }
            | Self::Project { input, .. }
            | Self::Select { input, .. }
            | Self::Distinct { input }
            | Self::Attach { input, .. }
            | Self::RowId { input, .. }
            | Self::RowRank { input, .. } => [Some(input), None],
            Self::Join { left, right, .. } | Self::Cross { left, right } => [Some(left), Some(right)],
            Self::Doc | Self::Literal { .. } => [None, None],
        };
        inputs.into_iter().flatten()
    }

    /// The same operator over other inputs.
    #[must_use]
    pub fn map_inputs(mut self, mut map: impl FnMut(NodeId) -> NodeId) -> Self {
        match &mut self {
            Self::Serialize { input, .. }
            | Self::Project { input, .. }
            | Self::Select { input, .. }
            | Self::Distinct { input }
            | Self::Attach { input, .. }
            | Self::RowId { input, .. }
            | Self::RowRank { input, .. } => *input = map(*input),
            Self::Join { left, right, .. } | Self::Cross { left, right } => (*left, *right) = (map(*left), map(*right)),
            Self::Doc | Self::Literal { .. } => {}
        }
        self
    }

    /// The conjunction of a selection or a join.
    pub fn predicates(&self) -> &[Predicate<Col>] {
        match self {
            Self::Select { predicates, .. } | Self::Join { predicates, .. } => predicates,
            _ => &[],
        }
    }
}

#[derive(Clone, Debug)]
struct Node {
    op: Op,
    cols: ColSet,
    constants: Constants,
}

#[derive(Clone, Debug)]
pub struct Plan {
    nodes: Vec<Node>,
    /// What each column is called, by its number.
    names: Vec<&'static str>,
    root: NodeId,
    /// The number of columns over all nodes: the memory that the plan takes.
    weight: usize,
}

impl Plan {
    pub(crate) fn new() -> Self {
        Self { nodes: Vec::new(), names: Field::ALL.map(Field::name).to_vec(), root: NodeId(0), weight: 0 }
    }

    pub fn root(&self) -> NodeId {
        self.root
    }

    pub(crate) fn set_root(&mut self, root: NodeId) {
        self.root = root;
    }

    pub fn op(&self, node: NodeId) -> &Op {
        &self.nodes[node.0].op
    }

    /// The paper's `cols(·)`.
    pub fn cols(&self, node: NodeId) -> &ColSet {
        &self.nodes[node.0].cols
    }

    /// The property `const`.
    pub(crate) fn constants(&self, node: NodeId) -> &Constants {
        &self.nodes[node.0].constants
    }

    /// Every node in the arena, reachable or not, inputs first.
    pub fn ids(&self) -> impl DoubleEndedIterator<Item = NodeId> + ExactSizeIterator + use<> {
        (0..self.nodes.len()).map(NodeId)
    }

    pub(crate) fn weight(&self) -> usize {
        self.weight
    }

    /// How many reachable operators read each node. The root counts as read once, and unreachable nodes have 0.
    pub fn readers(&self) -> Vec<usize> {
        let mut readers = vec![0; self.nodes.len()];
        readers[self.root.0] = 1;
        for node in self.ids().rev() {
            if readers[node.0] > 0 {
                self.op(node).inputs().for_each(|input| readers[input.0] += 1);
            }
        }
        readers
    }

    /// The nodes that the root reaches, inputs first.
    pub fn reachable(&self) -> impl DoubleEndedIterator<Item = NodeId> + use<> {
        let readers = self.readers();
        self.ids().filter(move |node| readers[node.0] > 0)
    }

    /// A column that no operator has used.
    pub(crate) fn fresh(&mut self, name: &'static str) -> Col {
        self.names.push(name);
        Col(self.names.len() as u32 - 1)
    }

    pub(crate) fn fresh_like(&mut self, column: Col) -> Col {
        self.fresh(self.names[column.0 as usize])
    }

    /// A name that no other column of the plan has.
    pub fn name(&self, column: Col) -> String {
        match column.field() {
            Some(field) => field.name().to_owned(),
            None => format!("{}{}", self.names[column.0 as usize], column.0 as usize + 1 - Field::ALL.len()),
        }
    }

    pub(crate) fn add(&mut self, op: Op) -> NodeId {
        let cols = match &op {
            Op::Project { columns, .. } => columns.iter().map(|&(output, _)| output).collect(),
            Op::Serialize { input, .. } | Op::Select { input, .. } | Op::Distinct { input } => {
                self.cols(*input).clone()
            }
            Op::Join { left, right, .. } | Op::Cross { left, right } => {
                debug_assert!(self.cols(*left).is_disjoint(self.cols(*right)));
                self.cols(*left).union(self.cols(*right))
            }
            Op::Attach { input, column, .. } | Op::RowId { input, column } | Op::RowRank { input, column, .. } => {
                self.cols(*input).with([*column])
            }
            Op::Doc => Field::ALL.into_iter().map(Field::col).collect(),
            Op::Literal { column, .. } => ColSet::from_iter([*column]),
        };
        let constants = infer_constants(self, &op);
        self.weight += cols.len() + 1;
        self.nodes.push(Node { op, cols, constants });
        NodeId(self.nodes.len() - 1)
    }

    pub(crate) fn project(&mut self, input: NodeId, columns: impl IntoIterator<Item = (Col, Col)>) -> NodeId {
        self.add(Op::Project { input, columns: columns.into_iter().collect() })
    }

    /// A projection that renames nothing.
    pub(crate) fn keep(&mut self, input: NodeId, columns: impl IntoIterator<Item = Col>) -> NodeId {
        self.project(input, columns.into_iter().map(|column| (column, column)))
    }

    pub(crate) fn equi_join(&mut self, left: NodeId, a: Col, right: NodeId, b: Col) -> NodeId {
        self.add(Op::Join { left, right, predicates: vec![Predicate::Equal(a, b)] })
    }

    /// Builds the plan anew from its leaves, and drops what the root does not reach. `rewrite` gets each node's old
    /// id and its copy over the rewritten inputs, and returns what takes its place.
    pub(crate) fn rebuild<E>(
        &mut self,
        mut rewrite: impl FnMut(&mut Self, NodeId, NodeId) -> Result<NodeId, E>,
    ) -> Result<(), E> {
        let readers = self.readers();
        let old = std::mem::replace(&mut self.nodes, Vec::with_capacity(2 * readers.len()));
        self.weight = 0;
        let mut moved = vec![NodeId(0); old.len()];
        for (index, node) in old.into_iter().enumerate().filter(|&(index, _)| readers[index] > 0) {
            let copy = self.add(node.op.map_inputs(|input| moved[input.0]));
            moved[index] = rewrite(self, NodeId(index), copy)?;
        }
        self.root = moved[self.root.0];
        debug_assert!(self.reachable().all(|node| self.has_what_it_reads(node)), "a column was lost:\n{self}");
        Ok(())
    }

    fn has_what_it_reads(&self, node: NodeId) -> bool {
        let op = self.op(node);
        let read = match op {
            Op::Serialize { pos, item, .. } => vec![*pos, *item],
            Op::Project { columns, .. } => columns.iter().map(|&(_, source)| source).collect(),
            Op::RowRank { order, .. } => order.clone(),
            _ => op.predicates().iter().flat_map(Predicate::columns).collect(),
        };
        read.into_iter().all(|column| op.inputs().any(|input| self.cols(input).contains(column)))
    }
}
