//! A join graph inside DataFusion: relations, the edges between them, and what is asked of their join.
//!
//! Every column here is named for its relation's number: `d3.pre` in an instance of `doc`, `t4.0` in anything else.

use std::sync::Arc;

use datafusion::logical_expr::{Expr, ident};
use itertools::Itertools;
use xq_exec::operators::ScanColumn;
use xq_exec::paths::Reach;
use xq_exec::store::StoreRef;
use xq_shred::{ClassSet, Summary};
use xq_xdm::NodeKind;

use super::estimate::Estimate;
use super::join_order::Tree;
use super::keys::Dependencies;
use crate::strategy::Cluster;

#[derive(Clone)]
pub(super) struct Graph {
    pub(super) store: StoreRef,
    pub(super) workers: Option<Arc<dyn Cluster>>,
    pub(super) relations: Vec<Relation>,
    /// Conditions on several relations that are not yet edges.
    pub(super) conjuncts: Vec<Expr>,
    pub(super) edges: Vec<Edge>,
    pub(super) outputs: Vec<Expr>,
    /// Whether the result is made distinct.
    pub(super) set: bool,
    pub(super) keys: Dependencies,
    /// Of the node's inputs, where they are worth having.
    pub(super) estimates: Vec<Estimate>,
    /// Without one, the relations join in the order written.
    pub(super) tree: Option<Arc<Tree>>,
    /// Whether axes become structural joins.
    pub(super) is_structural: bool,
}

#[derive(Clone)]
pub(super) struct Relation {
    pub(super) leaf: Leaf,
    pub(super) filters: Vec<Expr>,
}

#[derive(Clone)]
pub(super) enum Leaf {
    /// An instance of `doc`, and the classes that its nodes may have.
    Doc(ClassSet),
    /// One of the node's inputs.
    Other(usize),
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
    pub(super) fn new(store: StoreRef, relations: Vec<Relation>) -> Self {
        Self {
            store,
            workers: None,
            relations,
            conjuncts: Vec::new(),
            edges: Vec::new(),
            outputs: Vec::new(),
            set: false,
            keys: Dependencies::default(),
            estimates: Vec::new(),
            tree: None,
            is_structural: false,
        }
    }

    /// That of a relation that is not `doc`.
    pub(super) fn estimate(&self, relation: usize) -> Option<&Estimate> {
        if let Leaf::Other(input) = self.relations[relation].leaf { self.estimates.get(input) } else { None }
    }

    pub(super) fn summary(&self) -> &Summary {
        self.store.summary()
    }

    /// `None` unless the relation is an instance of `doc`.
    pub(super) fn classes(&self, relation: usize) -> Option<&ClassSet> {
        match &self.relations[relation].leaf {
            Leaf::Doc(classes) => Some(classes),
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

impl std::fmt::Display for Graph {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let relations = self.relations.iter().enumerate().filter_map(|(index, Relation { leaf, filters })| {
            let filters = filters.iter().map(|filter| format!(", {filter}")).join("");
            match leaf {
                Leaf::Doc(classes) => Some(format!("{}({} paths{filters})", doc_alias(index), classes.len())),
                Leaf::Other(input) => Some(format!("t{}(input {}{filters})", index + 1, input + 1)),
                Leaf::Dropped => None,
            }
        });
        let edges = self.edges.iter().map(|edge| match edge {
            Edge::Axis { from, to, axis } => format!("{} {axis:?} {}", doc_alias(*to), doc_alias(*from)),
            Edge::Lookup { to, column, .. } => format!("{}.pre = {column}", doc_alias(*to)),
            Edge::Equal([(_, a), (_, b)]) => format!("{a} = {b}"),
            Edge::Other(condition) => condition.to_string(),
        });
        write!(
            f,
            "{} on [{}]",
            relations.format(", "),
            edges.chain(self.conjuncts.iter().map(Expr::to_string)).format(", ")
        )?;
        self.tree.iter().try_for_each(|tree| write!(f, ", rows≈{:.0}", tree.rows))
    }
}
