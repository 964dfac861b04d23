//! A join graph inside DataFusion: relations, the edges between them, and what is asked of their join.
//!
//! Every column here is named for its relation's number: `d3.pre` in an instance of `doc`, `t4.0` in anything else.

use datafusion::logical_expr::{Expr, LogicalPlan, ident};
use itertools::Itertools;
use xq_shred::{ClassSet, Summary};
use xq_xdm::NodeKind;

use crate::operators::ScanColumn;
use crate::paths::Reach;
use crate::table::StoreRef;

#[derive(Clone)]
pub(super) struct Graph {
    pub(super) store: StoreRef,
    pub(super) relations: Vec<Relation>,
    pub(super) edges: Vec<Edge>,
    pub(super) outputs: Vec<Expr>,
    /// Whether the result is made distinct.
    pub(super) set: bool,
}

#[derive(Clone)]
pub(super) struct Relation {
    pub(super) source: Source,
    pub(super) filters: Vec<Expr>,
}

#[derive(Clone)]
pub(super) enum Source {
    /// An instance of `doc`, and the classes that its nodes may have.
    Doc(ClassSet),
    Other(LogicalPlan),
    /// An instance of `doc` that the paths imply.
    Dropped,
}

#[derive(Clone)]
pub(super) enum Edge {
    Axis {
        from: usize,
        to: usize,
        axis: Axis,
    },
    /// `to.pre` equals a column of `from`.
    Lookup {
        from: usize,
        to: usize,
        column: String,
    },
    /// Each side reads one relation.
    Equal([(usize, Expr); 2]),
    Other(Expr),
}

/// How the node `to` lies to the node `from`. Each stands for its reverse too.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Axis {
    Below(Reach),
    LaterSibling,
    /// `to` starts after the end of `from`.
    After {
        same_document: bool,
    },
}

impl Edge {
    pub(super) fn relations(&self) -> Vec<usize> {
        match self {
            Self::Axis { from, to, .. } | Self::Lookup { from, to, .. } | Self::Equal([(from, _), (to, _)]) => {
                vec![*from, *to]
            }
            Self::Other(expr) => relations_of(expr),
        }
    }
}

impl Graph {
    pub(super) fn summary(&self) -> &Summary {
        self.store.summary()
    }

    /// `None` unless the relation is an instance of `doc`.
    pub(super) fn classes(&self, relation: usize) -> Option<&ClassSet> {
        match &self.relations[relation].source {
            Source::Doc(classes) => Some(classes),
            _ => None,
        }
    }

    /// Whether the relation has only document nodes.
    pub(super) fn is_document(&self, relation: usize) -> bool {
        let is_document = |class: usize| self.summary().classes()[class].kind == NodeKind::Document;
        self.classes(relation).is_some_and(|classes| classes.iter().all(is_document))
    }

    /// The instance of `doc` and its column, if `expr` is such a column.
    pub(super) fn doc_column(&self, expr: &Expr) -> Option<(usize, ScanColumn)> {
        let relation = relation_of(&expr.try_as_col()?.name)?;
        self.classes(relation).and(Some((relation, ScanColumn::of_expr(expr)?)))
    }

    /// The classes at both ends of an edge between instances of `doc`.
    pub(super) fn ends(&self, from: usize, to: usize) -> Option<(&ClassSet, &ClassSet)> {
        self.classes(from).zip(self.classes(to))
    }

    pub(super) fn output_relations(&self) -> Vec<usize> {
        self.outputs.iter().flat_map(relations_of).collect()
    }
}

pub(super) fn doc_alias(relation: usize) -> String {
    format!("d{}", relation + 1)
}

pub(super) fn doc_name(relation: usize, column: ScanColumn) -> String {
    format!("d{}.{}", relation + 1, column.name())
}

pub(super) fn doc_expr(relation: usize, column: ScanColumn) -> Expr {
    ident(doc_name(relation, column))
}

pub(super) fn other_name(relation: usize, index: usize) -> String {
    format!("t{}.{index}", relation + 1)
}

pub(super) fn relation_of(name: &str) -> Option<usize> {
    name.get(1..)?.split_once('.')?.0.parse::<usize>().ok()?.checked_sub(1)
}

pub(super) fn relations_of(expr: &Expr) -> Vec<usize> {
    expr.column_refs().into_iter().filter_map(|column| relation_of(&column.name)).sorted().dedup().collect()
}
