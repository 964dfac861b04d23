//! The store as the evaluator sees it: one node at a time, from a bounded cache of blocks of `pre`.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::sync::Arc;

use datafusion::arrow::array::{Array, AsArray, Int64Array, StringViewArray};
use datafusion::arrow::datatypes::Int64Type;
use datafusion::error::DataFusionError;
use foldhash::HashMap;
use parking_lot::Mutex;
use xq_eval::{Declaration, StoredNodes};
use xq_shred::{ClassSet, Column, Store, declarations};
use xq_xdm::{Error, NodeKind, QName, Result};

use crate::items::{Located, Name, locate, raised};
use crate::store::StoreRef;

/// A block's rows lie in the runs of many classes. Searching those has a fixed cost, which a block must repay.
const BLOCK_NODES: i64 = 2048;

/// At about 60 bytes a node, this is 64 MB.
const MAX_BLOCKS: usize = 512;

pub(crate) struct NodeCache {
    store: StoreRef,
    held: Mutex<Held>,
}

#[derive(Default)]
struct Held {
    blocks: HashMap<i64, Arc<Block>>,
    /// The blocks' numbers, from the oldest on.
    ages: VecDeque<i64>,
}

struct Block {
    /// `None` past the end of the store.
    kinds: Vec<Option<NodeKind>>,
    names: Vec<Option<Arc<QName>>>,
    size: Int64Array,
    parent: Int64Array,
    value: StringViewArray,
    xmlns: StringViewArray,
}

/// One thread's view of the cache.
pub(crate) struct Reader<'a> {
    cache: &'a NodeCache,
    /// The last block and its number, which most reads find without a lock.
    latest: RefCell<Option<(i64, Arc<Block>)>>,
    /// A failure of the store, which the evaluator's errors cannot carry.
    failure: RefCell<Option<DataFusionError>>,
}

impl NodeCache {
    pub(crate) fn new(store: StoreRef) -> Self {
        Self { store, held: Mutex::default() }
    }

    pub(crate) fn reader(&self) -> Reader<'_> {
        Reader { cache: self, latest: RefCell::default(), failure: RefCell::default() }
    }

    fn block(&self, number: i64) -> datafusion::error::Result<Arc<Block>> {
        if let Some(block) = self.held.lock().blocks.get(&number) {
            return Ok(block.clone());
        }
        let block = Arc::new(Block::read(&self.store, number)?);
        let Held { blocks, ages } = &mut *self.held.lock();
        if blocks.insert(number, block.clone()).is_none() {
            ages.push_back(number);
        }
        if ages.len() > MAX_BLOCKS
            && let Some(oldest) = ages.pop_front()
        {
            blocks.remove(&oldest);
        }
        Ok(block)
    }
}

impl Block {
    fn read(store: &Store, number: i64) -> datafusion::error::Result<Self> {
        let classes = store.summary().classes();
        let nodes = Vec::from_iter(number * BLOCK_NODES..(number + 1) * BLOCK_NODES);
        let columns = [&Located::NAME[..], &[Column::Size, Column::Parent, Column::Value, Column::Xmlns]].concat();
        let located = locate(store, &ClassSet::all(classes.len()), &nodes, &columns)?;
        let kinds = Vec::from_iter(located.classes.iter().map(|class| Some(classes[(*class)? as usize].kind)));
        let mut shared = HashMap::default();
        let name = |(row, kind): (usize, &Option<NodeKind>)| {
            let Name { prefix, local, ns } = located.name(row);
            let new = || Arc::new(QName { ns: ns.into(), prefix: prefix.into(), local: local.into() });
            let named = !local.is_empty() && *kind != Some(NodeKind::Document);
            named.then(|| shared.entry((prefix, local, ns)).or_insert_with(new).clone())
        };
        let rest = &located.columns[Located::NAME.len()..];
        Ok(Self {
            names: kinds.iter().enumerate().map(name).collect(),
            kinds,
            size: rest[0].as_primitive::<Int64Type>().clone(),
            parent: rest[1].as_primitive::<Int64Type>().clone(),
            value: rest[2].as_string_view().clone(),
            xmlns: rest[3].as_string_view().clone(),
        })
    }
}

impl Reader<'_> {
    /// A failure of the store comes first, since the query may have caught the error that stood for it.
    pub(crate) fn checked<T>(&self, outcome: Result<T>) -> datafusion::error::Result<T> {
        self.failure.take().map_or_else(|| outcome.map_err(raised), Err)
    }

    fn read<T>(&self, node: i64, field: impl FnOnce(&Block, usize, NodeKind) -> T) -> Result<T> {
        let unreadable = || Error::new(Error::INTERNAL, format!("the store has no node {node}"));
        let (number, row) = (node.div_euclid(BLOCK_NODES), node.rem_euclid(BLOCK_NODES) as usize);
        let mut latest = self.latest.borrow_mut();
        let (_, block) = match &mut *latest {
            Some(latest) if latest.0 == number => latest,
            latest => {
                let block = self.cache.block(number).map_err(|failure| self.failure.replace(Some(failure)));
                latest.insert((number, block.map_err(|_| unreadable())?))
            }
        };
        Ok(field(block, row, block.kinds[row].ok_or_else(unreadable)?))
    }

    fn kind_and_size(&self, node: i64) -> Result<(NodeKind, i64)> {
        self.read(node, |block, row, kind| (kind, block.size.value(row)))
    }
}

impl StoredNodes for Reader<'_> {
    fn documents(&self) -> Result<Vec<(i64, Arc<str>)>> {
        Ok(self.cache.store.documents().iter().map(|document| (document.pre, document.name.clone())).collect())
    }

    fn kind(&self, node: i64) -> Result<NodeKind> {
        self.read(node, |_, _, kind| kind)
    }

    fn name(&self, node: i64) -> Result<Option<Arc<QName>>> {
        self.read(node, |block, row, _| block.names[row].clone())
    }

    fn value(&self, node: i64) -> Result<Arc<str>> {
        self.read(node, |block, row, _| text(&block.value, row).into())
    }

    fn declarations(&self, node: i64) -> Result<Vec<Declaration>> {
        self.read(node, |block, row, _| {
            declarations(text(&block.xmlns, row)).map(|(prefix, uri)| (prefix.into(), uri.into())).collect()
        })
    }

    fn parent(&self, node: i64) -> Result<Option<i64>> {
        self.read(node, |block, row, _| block.parent.is_valid(row).then(|| block.parent.value(row)))
    }

    fn attributes(&self, node: i64) -> Result<Vec<i64>> {
        let (last, mut next) = (node + self.kind_and_size(node)?.1, node + 1);
        while next <= last && self.kind(next)? == NodeKind::Attribute {
            next += 1;
        }
        Ok((node + 1..next).collect())
    }

    fn children(&self, node: i64) -> Result<Vec<i64>> {
        let (last, mut next, mut children) = (node + self.kind_and_size(node)?.1, node + 1, Vec::new());
        while next <= last {
            let (kind, size) = self.kind_and_size(next)?;
            children.extend((kind != NodeKind::Attribute).then_some(next));
            next += size + 1;
        }
        Ok(children)
    }
}

fn text(column: &StringViewArray, row: usize) -> &str {
    if column.is_valid(row) { column.value(row) } else { "" }
}
