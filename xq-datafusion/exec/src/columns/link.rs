//! Columns that say where a row's node lies: its document, its number, and the keys that link the tables of a split.

use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, BooleanArray, Int64Array, StringViewArray};
use datafusion::arrow::datatypes::{DataType, Int64Type};
use datafusion::error::Result;
use itertools::Itertools;
use serde::{Deserialize, Serialize};
use xq_shred::{ClassSet, Column, Store};

use crate::error::from_store;
use crate::items::{Nodes, locate};
use crate::paths::{Reach, above};
use crate::ranges::{count_within, restriction, select_within};
use crate::store::{document_index, document_of};

#[derive(Clone, Serialize, Deserialize)]
pub enum Link {
    /// The node's `pre`.
    Pre,
    /// The name of its document.
    Document,
    /// Whether it is a row of the table.
    IsRow(Arc<Linked>),
    /// The key of its document, and its distance from that one's start.
    Id(Arc<Linked>),
    /// The `Id` of the row that it lies in.
    Parent(Arc<Linked>),
    /// Its number among the table's nodes in that row, or in its document if there is no such row.
    Position(Arc<Linked>),
    /// The name of the set that has its class.
    Named(Vec<(String, ClassSet)>),
}

/// A table whose rows are the nodes of some classes.
#[derive(Serialize, Deserialize)]
pub struct Linked {
    pub rows: ClassSet,
    /// The rows of the tables that it refers to.
    pub parents: ClassSet,
    /// Only nodes in these ranges are rows, of any table. They are ascending and disjoint.
    pub within: Arc<[Range<i64>]>,
    /// One for each document.
    pub keys: Arc<[String]>,
}

impl Link {
    pub(super) fn data_type(&self) -> DataType {
        match self {
            Self::Pre | Self::Position(_) => DataType::Int64,
            Self::IsRow(_) => DataType::Boolean,
            Self::Document | Self::Id(_) | Self::Parent(_) | Self::Named(_) => DataType::Utf8View,
        }
    }

    /// The nodes are in document order.
    pub(super) fn read(&self, store: &Store, nodes: &Nodes<'_>) -> Result<ArrayRef> {
        let pre = nodes.pre.values();
        let texts = |texts: StringViewArray| Arc::new(texts) as ArrayRef;
        Ok(match self {
            Self::Pre => Arc::new(nodes.pre.clone()),
            Self::Document => texts(pre.iter().map(|&pre| Some(&*document_of(store, pre).name)).collect()),
            Self::IsRow(table) => {
                let classes = locate(store, &table.rows, pre, &[])?.classes;
                let is_row = |(&pre, class): (&i64, Option<u32>)| class.is_some() && table.holds(pre);
                Arc::new(BooleanArray::from_iter(pre.iter().zip(classes).map(is_row)))
            }
            Self::Id(table) => texts(pre.iter().map(|&pre| Some(table.id(store, pre))).collect()),
            Self::Parent(table) => {
                texts(table.parents_of(store, pre)?.into_iter().map(|it| Some(table.id(store, it?.0))).collect())
            }
            Self::Position(table) => Arc::new(table.positions(store, pre)?),
            Self::Named(sets) => {
                let name =
                    |class: Option<u32>| sets.iter().find(|(_, set)| class.is_some_and(|it| set.contains(it as usize)));
                let classes = locate(store, nodes.classes, pre, &[])?.classes;
                texts(classes.into_iter().map(|class| Some(name(class)?.0.as_str())).collect())
            }
        })
    }
}

impl Linked {
    fn holds(&self, pre: i64) -> bool {
        self.within.get(self.within.partition_point(|range| range.end <= pre)).is_some_and(|it| it.contains(&pre))
    }

    fn id(&self, store: &Store, pre: i64) -> String {
        let document = document_index(store, pre);
        format!("{}-{}", self.keys[document], pre - store.documents()[document].pre)
    }

    /// The nearest class above `class` whose nodes are parent rows.
    fn parent_class(&self, store: &Store, class: usize) -> Option<usize> {
        let parent = |&class: &usize| store.summary().classes()[class].parent;
        std::iter::successors(parent(&class), parent).find(|&class| self.parents.contains(class))
    }

    /// For each node, the row that it lies in, and that one's class.
    fn parents_of(&self, store: &Store, nodes: &[i64]) -> Result<Vec<Option<(i64, usize)>>> {
        let mut found = vec![None; nodes.len()];
        if self.parents.is_empty() {
            return Ok(found);
        }
        let (summary, mut climbing) = (store.summary(), nodes.iter().copied().enumerate().collect_vec());
        let classes = above(summary, &self.rows, Reach::AnyLevelOrSelf);
        while !climbing.is_empty() {
            let located = locate(store, &classes, &climbing.iter().map(|it| it.1).collect_vec(), &[Column::Parent])?;
            let parents = located.columns[0].as_primitive::<Int64Type>().values();
            let step = |((row, _), (class, &parent)): ((usize, _), (Option<u32>, &i64))| {
                let class = class? as usize;
                let wanted = self.parent_class(store, class).filter(|_| self.holds(parent))?;
                let has_arrived = summary.classes()[class].parent == Some(wanted);
                found[row] = has_arrived.then_some((parent, wanted));
                (!has_arrived).then_some((row, parent))
            };
            climbing = climbing.into_iter().zip(located.classes.into_iter().zip(parents)).filter_map(step).collect();
        }
        Ok(found)
    }

    /// Nodes of one class never lie inside one another. So the rows of a parent are all nodes in its range whose
    /// classes have its class for their nearest.
    fn positions(&self, store: &Store, nodes: &[i64]) -> Result<Int64Array> {
        let start = |(row, parent): (usize, Option<(i64, usize)>)| match parent {
            Some((parent, class)) => (Some(class), (row, parent)),
            None => (None, (row, document_of(store, nodes[row]).pre)),
        };
        let mut positions = vec![0; nodes.len()];
        for (parent, rows) in self.parents_of(store, nodes)?.into_iter().enumerate().map(start).into_group_map() {
            let is_sibling = |class| {
                let nearest = || self.parent_class(store, class);
                // Where rows are picked among their like, the first of them may lie in one that is no row.
                self.rows.contains(class) && (nearest() == parent || parent.is_none() && !self.holds(0))
            };
            let siblings = ClassSet::from_fn(store.summary().classes().len(), is_sibling);
            let (first, last) = (nodes[rows[0].0], nodes[rows[rows.len() - 1].0]);
            let mut near = Vec::new();
            for found in select_within(store, &siblings, &restriction(Column::Pre, Some(first..last)), &[Column::Pre]) {
                let pre = found.and_then(|found| found.read(Column::Pre)).map_err(from_store)?;
                near.extend_from_slice(pre.as_primitive::<Int64Type>().values());
            }
            near.sort_unstable();
            let rank = |pre: i64| near.partition_point(|&other| other < pre) as i64;
            let earlier =
                count_within(store, &siblings, std::slice::from_ref(&(rows[0].1..first))).map_err(from_store)? as i64;
            for (row, start) in rows {
                positions[row] = 1 + rank(nodes[row]) - if start < first { -earlier } else { rank(start) };
            }
        }
        Ok(positions.into())
    }
}
