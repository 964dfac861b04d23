//! The operators between join graphs.

use std::sync::Arc;

use xq_xdm::CompareOp;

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
        outputs: Vec<(Column, Output)>,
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
    /// Each left row with the number of right rows that an inequality joins it with. No pair is listed.
    CountPartners {
        left: RelId,
        right: RelId,
        keys: Vec<Column>,
        on: (Column, CompareOp, Column),
        column: Column,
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

/// What a column takes from an instance of `doc`.
#[derive(Clone, Copy, Debug)]
pub enum Output {
    Pre(usize),
    /// `pre + size`
    End(usize),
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
            Self::Join { left, right, .. } | Self::CountPartners { left, right, .. } => vec![left, right],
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
            _ => false,
        })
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
            | Rel::CountPartners { left: input, column, .. } => with(*input, &[*column]),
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
            Rel::CountPartners { left, right, keys, on, .. } => {
                return self.join_reads([*left, *right], keys, &[*on], wanted);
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
