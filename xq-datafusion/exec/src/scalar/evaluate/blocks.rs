//! The store as the evaluator sees it: blocks of nodes in `pre` order, which are decoded once and kept in the store's cache.

use std::cell::RefCell;
use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, StringViewArray};
use datafusion::arrow::datatypes::Int64Type;
use datafusion::error::{DataFusionError, Result};
use foldhash::HashMap;
use itertools::Itertools;
use xq_compiler::core::NodeTest;
use xq_eval::{Block, Fragment, Named, StoredNodes};
use xq_shred::{ClassSet, Column, Store, declarations};
use xq_xdm::{Error, NodeKind, QName};

use crate::error::from_store;
use crate::items::raised;
use crate::paths::{all_listed, is_container, passing, retain};
use crate::ranges::{restriction, select_within};
use crate::store::StoreRef;

/// A block's rows lie in the runs of many classes. Searching those has a fixed cost, which a block must repay. It never
/// spans two segments, which bounds its text.
const BLOCK_NODES: i64 = 16_384;
const RECENT_BLOCKS: usize = 8;
const RECENT_NAMES: usize = 16;

/// The nodes of a segment that pass a test, if the summary can tell them.
type Listed = Option<Arc<Vec<i64>>>;

/// One thread's view of the blocks.
pub(super) struct Reader<'a> {
    store: &'a StoreRef,
    /// By their numbers. Most reads find one here, without a lock.
    recent: RefCell<[Option<Block>; RECENT_BLOCKS]>,
    named: RefCell<Vec<(NodeTest, usize, Listed)>>,
    /// A failure of the store, which the evaluator's errors cannot carry.
    failure: RefCell<Option<DataFusionError>>,
}

impl<'a> Reader<'a> {
    pub(super) fn new(store: &'a StoreRef) -> Self {
        Self { store, recent: RefCell::default(), named: RefCell::default(), failure: RefCell::default() }
    }

    /// A failure of the store comes first, since the query may have gone on after the error that stood for it.
    pub(super) fn checked<T>(&self, outcome: xq_xdm::Result<T>) -> Result<T> {
        self.failure.take().map_or_else(|| outcome.map_err(raised), Err)
    }

    fn noted<T>(&self, node: i64, outcome: Result<T>) -> xq_xdm::Result<T> {
        outcome.map_err(|failure| self.failure.replace(Some(failure))).map_err(|_| unreadable(node))
    }

    fn segment_of(&self, node: i64) -> xq_xdm::Result<(usize, &Range<i64>)> {
        let index = self.store.segments().partition_point(|segment| segment.end <= node);
        let segment = self.store.segments().get(index).filter(|segment| segment.contains(&node));
        Ok((index, segment.ok_or_else(|| unreadable(node))?))
    }

    #[cold]
    fn fetch(&self, node: i64) -> xq_xdm::Result<Block> {
        let (start, segment) = (node - node % BLOCK_NODES, self.segment_of(node)?.1);
        let range = segment.start.max(start)..segment.end.min(start + BLOCK_NODES);
        let block = self.store.derived([range.start as u64, 0], || {
            decode(self.store, range).map(|block| {
                let bytes = block.bytes();
                (block, bytes)
            })
        });
        self.noted(node, block).map(Block::new)
    }
}

fn unreadable(node: i64) -> Error {
    Error::new(Error::INTERNAL, format!("the store has no node {node}"))
}

impl StoredNodes for Reader<'_> {
    fn documents(&self) -> &[(i64, Arc<str>)] {
        self.store.roots()
    }

    fn block(&self, node: i64) -> xq_xdm::Result<Block> {
        match &mut self.recent.borrow_mut()[(node / BLOCK_NODES) as usize % RECENT_BLOCKS] {
            Some(block) if block.holds(node) => Ok(block.clone()),
            other => Ok(other.insert(self.fetch(node)?).clone()),
        }
    }

    fn named(&self, test: &NodeTest, near: i64) -> xq_xdm::Result<Option<Named>> {
        let ((segment, range), recent) = (self.segment_of(near)?, &mut *self.named.borrow_mut());
        let nodes = match recent.iter().find(|(other, index, _)| *index == segment && other == test) {
            Some((.., nodes)) => nodes.clone(),
            None => {
                let nodes = self.noted(near, of_classes(self.store, segment, test))?;
                recent.truncate(RECENT_NAMES - 1);
                recent.insert(0, (test.clone(), segment, nodes.clone()));
                nodes
            }
        };
        Ok(nodes.map(|nodes| Named { range: range.clone(), nodes }))
    }
}

/// The nodes of a segment that pass a test with a local name. `None` unless the summary lists all their paths.
fn of_classes(store: &Store, segment: usize, test: &NodeTest) -> Result<Listed> {
    let classes = passing(store.summary(), &store.summary().named(test.local.as_deref().unwrap_or_default()), test);
    let first = match classes.iter().next() {
        _ if !all_listed(store.summary(), &classes) => return Ok(None),
        Some(first) => first,
        None => return Ok(Some(Arc::default())),
    };
    // The first class tells the kind and the name.
    let key = [segment as u64, 2 * first as u64 + u64::from(test.namespace.is_some())];
    let read = || {
        let rows = Rows::read(store, &classes, store.segments()[segment].clone(), &[])?;
        let mut nodes = rows.pre().to_vec();
        nodes.sort();
        let bytes = size_of_val(&*nodes) + size_of::<Named>();
        Ok((nodes, bytes))
    };
    store.derived(key, read).map(Some)
}

/// Those of some classes in a range within one segment, class by class.
#[derive(Default)]
struct Rows {
    /// Each class, with its number of rows.
    runs: Vec<(usize, usize)>,
    /// `pre`, and then the others.
    columns: Vec<ArrayRef>,
}

impl Rows {
    fn read(store: &Store, classes: &ClassSet, range: Range<i64>, others: &[Column]) -> Result<Self> {
        let (within, columns) = (restriction(Column::Pre, [range]), [&[Column::Pre], others].concat());
        let Some(rows) = select_within(store, classes, &within, &columns).next() else { return Ok(Self::default()) };
        let rows = rows.map_err(from_store)?;
        let columns = columns.iter().map(|&column| rows.read(column)).try_collect().map_err(from_store)?;
        Ok(Self { runs: rows.runs().collect(), columns })
    }

    fn pre(&self) -> &[i64] {
        self.columns.first().map_or(&[], |pre| pre.as_primitive::<Int64Type>().values())
    }

    fn texts(&self, column: usize) -> StringViewArray {
        self.columns.get(column).map_or_else(|| StringViewArray::new_null(0), |texts| texts.as_string_view().clone())
    }
}

fn text(column: &StringViewArray, row: usize) -> &str {
    if row < column.len() && column.is_valid(row) { column.value(row) } else { "" }
}

/// Where a node's parts are among the rows that have been read.
#[derive(Clone, Copy)]
struct Place {
    kind: NodeKind,
    label: u32,
    row: u32,
    leaf: u32,
}

fn decode(store: &Store, range: Range<i64>) -> Result<Fragment> {
    let (summary, length) = (store.summary(), (range.end - range.start) as usize);
    let (all, index) = (ClassSet::all(summary.classes().len()), |pre: i64| (pre - range.start) as usize);
    let nodes = Rows::read(store, &all, range.clone(), &[Column::Size, Column::Parent])?;
    if nodes.pre().len() != length {
        return Err(raised(unreadable(range.start)));
    }
    let leaves = Rows::read(store, &summary.of_kinds(|kind| !is_container(kind)), range.clone(), &[Column::Value])?;
    let values = leaves.texts(1);
    let mut block = Fragment::new(range.start, length, values.lengths().map(|length| length as usize).sum());
    let mut places = vec![Place { kind: NodeKind::Text, label: 0, row: 0, leaf: u32::MAX }; length];
    (0..).zip(leaves.pre()).for_each(|(leaf, &pre)| places[index(pre)].leaf = leaf);

    // Most classes tell all of their nodes' names.
    let named = summary.of_kinds(|kind| !matches!(kind, NodeKind::Document | NodeKind::Text | NodeKind::Comment));
    let irregular = retain(summary, &named, |class| class.path.is_none() || class.with_prefix + class.with_xmlns > 0);
    let others =
        Rows::read(store, &irregular, range.clone(), &[Column::Prefix, Column::Name, Column::Ns, Column::Xmlns])?;
    let (parts, mut labels) = ([1, 2, 3, 4].map(|column| others.texts(column)), HashMap::default());
    let mut label = |parts @ [prefix, local, ns, xmlns]: [_; 4]| {
        *labels.entry(parts).or_insert_with(|| {
            let name = QName { ns: Arc::from(ns), prefix: Arc::from(prefix), local: Arc::from(local) };
            block.add_label(name.into(), declarations(xmlns).map(|(prefix, uri)| (prefix.into(), uri.into())).collect())
        })
    };
    let mut rows = (0..).zip(nodes.pre());
    for &(class, count) in &nodes.runs {
        let xq_shred::Class { kind, name, ns, .. } = &summary.classes()[class];
        let label = name.as_deref().map_or(0, |local| label(["", local, ns.as_deref().unwrap_or_default(), ""]));
        for (row, &pre) in rows.by_ref().take(count) {
            places[index(pre)] = Place { kind: *kind, label, row, ..places[index(pre)] };
        }
    }
    for (row, &pre) in others.pre().iter().enumerate() {
        places[index(pre)].label = label(parts.each_ref().map(|column| text(column, row)));
    }

    let [size, parent] = [1, 2].map(|column| nodes.columns[column].as_primitive::<Int64Type>());
    for Place { kind, label, row, leaf } in places {
        let (row, value) = (row as usize, text(&values, leaf as usize));
        block
            .push(kind, label, size.value(row), parent.is_valid(row).then(|| parent.value(row)), value)
            .map_err(raised)?;
    }
    Ok(block)
}
