//! The operators between join graphs.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use xq_xdm::{CompareOp, Function, Span};

use super::{Column, Columns, Paths, Repr, Scalar};
use crate::JoinGraph;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct RelId(pub usize);

/// A column means the same wherever it occurs in a plan. So two inputs may both have it, and a join takes the left's.
#[derive(Clone, Debug)]
pub enum Rel {
    /// One row.
    Unit,
    /// The distinct values of `outputs`. Where there is an `input`, the graph is joined
    /// with it on `parameters`.
    Graph {
        input: Option<RelId>,
        graph: JoinGraph,
        parameters: Vec<Parameter>,
        /// Each is the `pre` of an instance.
        outputs: Vec<(Column, usize)>,
    },
    Compute {
        input: RelId,
        column: Column,
        value: Scalar,
    },
    /// Pairs of output and input column.
    Project {
        input: RelId,
        columns: Vec<(Column, Column)>,
    },
    Select {
        input: RelId,
        condition: Scalar,
    },
    /// On equal values of the `keys`, which both sides have, and on comparisons of a left with a right column.
    Join {
        kind: JoinKind,
        left: RelId,
        right: RelId,
        keys: Vec<Column>,
        on: Vec<(Column, CompareOp, Column)>,
    },
    /// Each left row with a function of the right rows that an inequality joins it with. No pair is listed: the rows of both
    /// sides are sorted together, so that a left row's partners are the right rows before it.
    Partners {
        left: RelId,
        right: RelId,
        keys: Vec<Column>,
        on: (Column, CompareOp, Column),
        column: Column,
        function: Running,
        /// The right column that the function reads.
        argument: Column,
    },
    /// One row for each value of `keys`. Whatever other columns are read above must be fixed by them.
    Distinct {
        input: RelId,
        keys: Vec<Column>,
    },
    /// Without keys, it has one row even if the input has none.
    Group {
        input: RelId,
        keys: Vec<Column>,
        aggregates: Vec<(Column, Aggregate)>,
    },
    Window {
        input: RelId,
        keys: Vec<Column>,
        column: Column,
        function: Window,
    },
    /// The first rows in `order`.
    Top {
        input: RelId,
        order: Vec<Column>,
        rows: usize,
    },
    /// Of inputs with the same columns.
    Union(Vec<RelId>),
    /// A row for each item of `sequence`.
    Unnest {
        input: RelId,
        sequence: Column,
        position: Column,
        item: Column,
    },
}

/// An instance of `doc` that is the node in `column`.
#[derive(Clone, Debug)]
pub struct Parameter {
    pub instance: usize,
    pub column: Column,
    pub paths: Arc<Paths>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum JoinKind {
    Inner,
    Left,
    Semi,
    Anti,
}

#[derive(Clone, Debug)]
pub enum Aggregate {
    Count,
    Min(Column),
    Max(Column),
    /// The group's items in order, as one value.
    Pack {
        order: Vec<Column>,
        item: Column,
    },
}

#[derive(Clone, Debug)]
pub enum Window {
    RowNumber { order: Vec<Column> },
    Count,
    Min(Column),
}

/// A function of the rows so far, which each further row changes at little cost.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Running {
    Count,
    /// `sum`, `min` or `max` of the argument's items, which are held so. It is empty while there are none.
    Fold(Function, Repr, Span),
    /// Some of the nodes in the argument.
    Nodes(Extreme),
    /// Where the compared columns are nodes, and the argument is the last node of the right one's subtree: some of the right
    /// nodes whose subtree holds the left one, or else their number.
    Enclosing(Option<Extreme>),
}

/// The first or the last so many nodes in document order.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Extreme {
    pub nodes: usize,
    pub is_last: bool,
}

impl Running {
    pub fn repr(&self) -> Repr {
        match self {
            Self::Count | Self::Enclosing(None) => Repr::Integer,
            Self::Nodes(Extreme { nodes: 1, .. }) | Self::Enclosing(Some(Extreme { nodes: 1, .. })) => Repr::Node,
            _ => Repr::Items,
        }
    }
}

/// A DAG of operators, inputs first.
#[derive(Clone, Debug, Default)]
pub struct Plan {
    rels: Vec<(Rel, Columns)>,
    reprs: Vec<Repr>,
}

impl Rel {
    pub fn inputs(&self) -> Vec<RelId> {
        match *self {
            Self::Unit => Vec::new(),
            Self::Graph { input, .. } => input.into_iter().collect(),
            Self::Compute { input, .. }
            | Self::Project { input, .. }
            | Self::Select { input, .. }
            | Self::Distinct { input, .. }
            | Self::Group { input, .. }
            | Self::Window { input, .. }
            | Self::Top { input, .. }
            | Self::Unnest { input, .. } => vec![input],
            Self::Join { left, right, .. } | Self::Partners { left, right, .. } => vec![left, right],
            Self::Union(ref inputs) => inputs.clone(),
        }
    }
}

impl Plan {
    pub fn rel(&self, id: RelId) -> &Rel {
        &self.rels[id.0].0
    }

    pub fn columns(&self, id: RelId) -> &Columns {
        &self.rels[id.0].1
    }

    pub fn repr(&self, column: Column) -> Repr {
        self.reprs[column.0]
    }

    pub fn has_one_row_at_most(&self, mut id: RelId) -> bool {
        while let Rel::Project { input, .. } | Rel::Compute { input, .. } | Rel::Select { input, .. } = self.rel(id) {
            id = *input;
        }
        matches!(self.rel(id), Rel::Group { keys, .. } | Rel::Distinct { keys, .. } if keys.is_empty())
    }

    pub(super) fn len(&self) -> usize {
        self.rels.len()
    }

    /// Whether an operator from the `first` on may raise an error.
    pub(super) fn can_fail_from(&self, first: usize) -> bool {
        self.rels[first..].iter().any(|(rel, _)| match rel {
            Rel::Compute { value, .. } | Rel::Select { condition: value, .. } => !value.only_reads(),
            Rel::Graph { graph, .. } => graph.can_fail(),
            Rel::Partners { function, .. } => matches!(function, Running::Fold(..)),
            _ => false,
        })
    }

    /// It is still taken to have the columns that it had, of which no more may be read than `rel` has.
    pub(super) fn replace(&mut self, id: RelId, rel: Rel) {
        self.rels[id.0].0 = rel;
    }

    pub(super) fn fresh(&mut self, repr: Repr) -> Column {
        self.reprs.push(repr);
        Column(self.reprs.len() - 1)
    }

    pub(super) fn add(&mut self, rel: Rel) -> RelId {
        let with = |input: RelId, added: &[Column]| self.columns(input).iter().chain(added).copied().collect();
        let columns = match &rel {
            Rel::Unit => Columns::new(),
            Rel::Graph { outputs, .. } => outputs.iter().map(|&(column, _)| column).collect(),
            Rel::Project { columns, .. } => columns.iter().map(|&(column, _)| column).collect(),
            Rel::Group { keys, aggregates, .. } => keys.iter().copied().chain(aggregates.iter().map(|a| a.0)).collect(),
            Rel::Join { kind: JoinKind::Inner | JoinKind::Left, left, right, .. } => {
                self.columns(*left) | self.columns(*right)
            }
            Rel::Compute { input, column, .. }
            | Rel::Window { input, column, .. }
            | Rel::Partners { left: input, column, .. } => with(*input, &[*column]),
            Rel::Unnest { input, position, item, .. } => with(*input, &[*position, *item]),
            Rel::Select { input, .. }
            | Rel::Distinct { input, .. }
            | Rel::Top { input, .. }
            | Rel::Join { left: input, .. } => with(*input, &[]),
            Rel::Union(inputs) => with(inputs[0], &[]),
        };
        self.rels.push((rel, columns));
        RelId(self.rels.len() - 1)
    }

    /// The property `icols`, given that `wanted` is read of `root`: for each operator, the columns that are read of it
    /// and the number of its readers.
    pub fn demands(&self, root: RelId, wanted: Columns) -> Vec<(Columns, usize)> {
        let mut demands = vec![(Columns::new(), 0); self.rels.len()];
        demands[root.0] = (wanted, 1);
        for id in (0..=root.0).rev().map(RelId) {
            if demands[id.0].1 > 0 {
                for (input, read) in self.reads(id, &demands[id.0].0) {
                    demands[input.0].0.extend(read);
                    demands[input.0].1 += 1;
                }
            }
        }
        demands
    }

    /// What an operator reads of each input, if `wanted` is read of it.
    pub fn reads(&self, id: RelId, wanted: &Columns) -> Vec<(RelId, Columns)> {
        let mut read = wanted.clone();
        match self.rel(id) {
            Rel::Unit | Rel::Union(_) => {}
            Rel::Graph { parameters, .. } => read = parameters.iter().map(|parameter| parameter.column).collect(),
            Rel::Compute { column, .. } | Rel::Window { column, .. } if !wanted.contains(column) => {}
            Rel::Compute { value, .. } | Rel::Select { condition: value, .. } => read.extend(value.columns()),
            Rel::Project { columns, .. } => {
                read =
                    columns.iter().filter(|(output, _)| wanted.contains(output)).map(|&(_, source)| source).collect();
            }
            Rel::Unnest { sequence: column, .. } => read.extend([column]),
            Rel::Distinct { keys: columns, .. } | Rel::Top { order: columns, .. } => read.extend(columns),
            Rel::Group { keys, aggregates, .. } => {
                read = keys.iter().copied().collect();
                for (_, aggregate) in aggregates {
                    match aggregate {
                        Aggregate::Count => {}
                        Aggregate::Min(column) | Aggregate::Max(column) => read.extend([column]),
                        Aggregate::Pack { order, item } => read.extend(order.iter().chain([item])),
                    }
                }
            }
            Rel::Window { keys, function, .. } => {
                read.extend(keys);
                match function {
                    Window::Count => {}
                    Window::Min(column) => read.extend([column]),
                    Window::RowNumber { order } => read.extend(order),
                }
            }
            Rel::Join { left, right, keys, on, .. } => return self.join_reads([*left, *right], keys, on, wanted),
            Rel::Partners { left, right, keys, on, argument, .. } => {
                let mut reads = self.join_reads([*left, *right], keys, &[*on], wanted);
                reads[1].1.insert(*argument);
                return reads;
            }
        }
        self.rel(id).inputs().into_iter().map(|input| (input, &read & self.columns(input))).collect()
    }

    fn join_reads(
        &self,
        [left, right]: [RelId; 2],
        keys: &[Column],
        on: &[(Column, CompareOp, Column)],
        wanted: &Columns,
    ) -> Vec<(RelId, Columns)> {
        let mut of_left = wanted & self.columns(left);
        let mut of_right = &(wanted - &of_left) & self.columns(right);
        of_left.extend(keys.iter().copied().chain(on.iter().map(|&(a, ..)| a)));
        of_right.extend(keys.iter().copied().chain(on.iter().map(|&(.., b)| b)));
        vec![(left, of_left), (right, of_right)]
    }
}
