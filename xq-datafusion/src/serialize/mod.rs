//! The serializer: a stream of result nodes to text.
//!
//! Items are gathered into chunks of bounded size. Each chunk's subtrees are fetched in one pass over the store and
//! written by a task of its own, and the chunks leave in order. An item larger than a chunk is fetched in pieces.

mod namespaces;
mod render;
mod subtrees;

use std::io::Write;

use datafusion::arrow::array::RecordBatch;
use datafusion::common::cast::as_int64_array;
use datafusion::common::runtime::SpawnedTask;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::SendableRecordBatchStream;
use futures::{StreamExt, TryStreamExt, stream};
use itertools::{Itertools, izip};
use xq_shred::ClassSet;

use self::namespaces::Inherited;
use self::render::Renderer;
use self::subtrees::Subtrees;
use crate::error::from_store;
use crate::table::StoreRef;

/// The most nodes that one task fetches and writes.
const CHUNK_NODES: i64 = 64 * 1024;

/// How a result is written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Each item as XML, followed by the terminator. An attribute is written `name="value"`.
    #[default]
    Items,
    /// Each item's string value, followed by the terminator.
    Text,
    /// The W3C serialization of the whole result, with no XML declaration and nothing between items.
    Xml,
}

/// Where a result's items end, and in which [`Format`] they are written.
#[derive(Clone, Copy, Debug, Default)]
pub struct Output {
    format: Format,
    null_terminated: bool,
}

impl Output {
    /// Items in `format`, each on a line of its own unless the format is [`Format::Xml`].
    pub fn new(format: Format) -> Self {
        Self { format, null_terminated: false }
    }

    /// Ends each item with NUL, which no XML text has in it, in place of a newline.
    #[must_use]
    pub fn null_terminated(mut self, on: bool) -> Self {
        self.null_terminated = on;
        self
    }
}

/// A result node, or a piece of one: the rows `first..=last` of the subtree at `pre`.
#[derive(Clone, Copy)]
struct Part {
    pre: i64,
    size: i64,
    path: i64,
    first: i64,
    last: i64,
}

impl Part {
    fn is_whole(&self) -> bool {
        (self.first, self.last) == (self.pre, self.pre + self.size)
    }
}

enum Chunk {
    Written(Vec<u8>),
    /// Pieces share the elements that are open between them, so one renderer takes them in turn.
    Piece(Part, Subtrees, Inherited),
}

/// Writes `items`, whose columns are `pre`, `size` and `path`, and returns their number.
pub(crate) async fn serialize(
    store: &StoreRef,
    items: SendableRecordBatchStream,
    output: Output,
    tasks: usize,
    writer: &mut (dyn Write + Send),
) -> Result<u64> {
    let mut count = 0;
    let mut pieces = Renderer::new(output);
    {
        let chunks = items.inspect_ok(|batch| count += batch.num_rows() as u64).map(|batch| chunks(&batch?));
        let prepare = |parts: Vec<Part>| {
            let store = store.clone();
            let task = SpawnedTask::spawn(async move { prepare(&store, &parts, output) });
            async { task.join_unwind().await.map_err(|error| DataFusionError::ExecutionJoin(Box::new(error)))? }
        };
        let chunks = chunks.map_ok(|chunks| stream::iter(chunks).map(Ok)).try_flatten().map_ok(prepare);
        let mut chunks = chunks.try_buffered(2 * tasks).boxed();
        while let Some(chunk) = chunks.try_next().await? {
            writer.write_all(&match chunk {
                Chunk::Written(bytes) => bytes,
                Chunk::Piece(part, subtrees, inherited) => pieces.render(&[part], &subtrees, &inherited)?,
            })?;
        }
    }
    writer.flush()?;
    Ok(count)
}

fn chunks(batch: &RecordBatch) -> Result<Vec<Vec<Part>>> {
    let column = |index| as_int64_array(batch.column(index)).map(|column| column.values());
    let mut chunks: Vec<Vec<Part>> = Vec::new();
    let mut room = 0;
    for (&pre, &size, &path) in izip!(column(0)?, column(1)?, column(2)?) {
        for first in (pre..=pre + size).step_by(CHUNK_NODES as usize) {
            let part = Part { pre, size, path, first, last: (pre + size).min(first + CHUNK_NODES - 1) };
            match chunks.last_mut() {
                Some(chunk) if size < room => chunk.push(part),
                _ => {
                    chunks.push(vec![part]);
                    room = CHUNK_NODES;
                }
            }
            room -= size + 1;
        }
    }
    Ok(chunks)
}

fn prepare(store: &StoreRef, parts: &[Part], output: Output) -> Result<Chunk> {
    let subtrees = Subtrees::fetch(store, parts, output.format).map_err(from_store)?;
    let inherited = match output.format {
        Format::Text => Inherited::default(),
        _ => Inherited::fetch(store, parts).map_err(from_store)?,
    };
    match *parts {
        [part] if !part.is_whole() => Ok(Chunk::Piece(part, subtrees, inherited)),
        _ => Renderer::new(output).render(parts, &subtrees, &inherited).map(Chunk::Written),
    }
}

/// The classes of the parts' roots.
fn classes_of(store: &StoreRef, parts: &[Part]) -> ClassSet {
    let summary = store.summary();
    let mut classes = ClassSet::none(summary.classes().len());
    let listed = parts.iter().map(|part| part.path).dedup().filter_map(|path| summary.class_of_path(path));
    listed.for_each(|class| classes.insert(class));
    // In a union of stores, a path that one of them lists may be past the cap of another.
    if summary.has_overflow() {
        let all = summary.classes();
        classes.union_with(&ClassSet::from_fn(all.len(), |class| all[class].path.is_none()));
    }
    classes
}
