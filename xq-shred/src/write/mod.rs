//! Turns XML into a store.
//!
//! The parsing thread numbers and classifies nodes (`nodes`, `classify`) and appends them to a `batch`. Each full
//! batch goes through the `pipeline` to a thread that clusters it (`cluster`) and writes it as a file of the load.

mod batch;
mod classify;
mod cluster;
mod nodes;
mod pipeline;
mod warnings;

use std::fmt;
use std::io::Read;
use std::sync::Arc;

pub(crate) use self::nodes::{Checkpoint, Nodes, TOO_LONG};
use self::pipeline::Pipeline;
use crate::feed::{Feed, Tally, feed};
use crate::input::Input;
use crate::storage::{Folder, Location};
use crate::versions::{Load, Mode};
use crate::xml::{self, Home, ReadOptions};
use crate::{Error, Result, Store};

/// How a store is written. No query's result depends on these.
#[derive(Clone, Debug)]
pub struct WriteOptions {
    /// A segment ends at this many rows: at least 1, and at most 16 Mi.
    pub segment_rows: usize,
    /// A segment ends once it has this many bytes of text: at most 256 MiB.
    pub segment_bytes: usize,
    /// The summary lists this many paths, and always that of documents. Further ones fall into overflow buckets.
    pub max_paths: usize,
    /// How many segments are encoded in the background at once. With 0, the parsing thread encodes them.
    pub threads: usize,
    /// About how much of a store in memory stays there. The rest goes to temporary files.
    pub memory_bytes: usize,
    /// What happens to a store that is already in the folder.
    pub mode: Mode,
}

impl Default for WriteOptions {
    fn default() -> Self {
        // One parser cannot keep more encoders busy, and each holds a segment in memory.
        let threads = std::thread::available_parallelism().map_or(1, |cores| cores.get().min(3));
        Self {
            segment_rows: 512 << 10,
            segment_bytes: 16 << 20,
            max_paths: 20_000,
            threads,
            memory_bytes: usize::MAX,
            mode: Mode::Create,
        }
    }
}

/// Builds a store from XML documents. If it fails or is dropped, it leaves nothing behind.
///
/// ```
/// use xq_shred::{Shredder, WriteOptions, xml::ReadOptions};
///
/// let mut shredder = Shredder::new_in_memory(WriteOptions::default());
/// shredder.add("<a><b id='1'/></a>".as_bytes(), "a.xml", &ReadOptions::default())?;
/// let store = shredder.finish()?;
/// assert_eq!(store.find_document("a.xml")?.size, 3);
/// assert_eq!(store.summary().display_path(3), "/a/b/@id");
/// # Ok::<(), xq_shred::Error>(())
/// ```
pub struct Shredder {
    /// `None` once an input has failed, because part of it may have been written.
    nodes: Option<Nodes>,
    warnings: Vec<String>,
}

const FAILED: Error = Error::Misuse("the store cannot be completed, because an earlier input failed");

impl Shredder {
    /// Starts a store that is kept in Arrow arrays, as far as the options allow.
    pub fn new_in_memory(options: WriteOptions) -> Self {
        Self::new(Pipeline::in_memory(&options), &options)
    }

    /// Starts a load that [`Self::finish`] commits to `store`, which must be new, empty, or fit the options' mode.
    pub fn create(store: &Location, options: WriteOptions) -> Result<Self> {
        Self::in_folder(store.folder(), options)
    }

    pub(crate) fn in_folder(folder: Arc<dyn Folder>, options: WriteOptions) -> Result<Self> {
        let (load, version) = Load::begin(folder, options.mode)?;
        Ok(Self::new(Pipeline::stored(load, version, &options), &options))
    }

    fn new(pipeline: Pipeline, options: &WriteOptions) -> Self {
        Self { nodes: Some(Nodes::new(pipeline, options)), warnings: Vec::new() }
    }

    /// Whether the store that is appended to had a document of this name when the load began.
    pub fn has(&self, name: &str) -> bool {
        self.nodes.as_ref().is_some_and(|nodes| nodes.stored.contains(name))
    }

    /// The numbers of documents and of nodes that have been added.
    pub fn added(&self) -> (usize, u64) {
        self.nodes.as_ref().map_or((0, 0), Nodes::added)
    }

    /// Adds the XML in `reader` as the document `name`. An error ends the whole load.
    pub fn add(&mut self, reader: impl Read, name: &str, options: &ReadOptions) -> Result<()> {
        self.with_nodes(|nodes| xml::read(reader, name, Home::default(), options, nodes))
    }

    /// Adds the documents in files, archives and standard input, in their order. An error ends the whole load.
    pub fn add_all(&mut self, inputs: &[Input], how: &Feed<'_>) -> Result<Tally> {
        self.with_nodes(|nodes| feed(inputs, how, nodes))
    }

    fn with_nodes<T>(&mut self, add: impl FnOnce(&mut Nodes) -> Result<T>) -> Result<T> {
        let mut nodes = self.nodes.take().ok_or(FAILED)?;
        let result = add(&mut nodes);
        self.warnings.extend(nodes.warnings.take());
        self.nodes = result.is_ok().then_some(nodes);
        result
    }

    /// The warnings since the last call.
    pub fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.warnings)
    }

    /// Completes the store, and makes it durable unless it is in memory. Nothing can be added after this.
    pub fn finish(&mut self) -> Result<Store> {
        self.nodes.take().ok_or(FAILED)?.finish(&mut self.warnings)
    }
}

impl fmt::Debug for Shredder {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Shredder").field("failed", &self.nodes.is_none()).finish_non_exhaustive()
    }
}
