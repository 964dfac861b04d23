//! Cuts templates into chunks with a bounded number of stored nodes.

use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::AsArray;
use datafusion::arrow::datatypes::Int64Type;
use datafusion::error::Result;
use itertools::Itertools;
use xq_shred::{ClassSet, Column, Store};

use super::CHUNK_NODES;
use super::template::{Hole, Template};
use crate::items::locate;
use crate::paths::{is_container, of_kind};

/// A stored node, or a piece of one: the rows `first..=last` of its subtree.
pub(super) struct Part {
    pub(super) hole: Hole,
    pub(super) size: i64,
    pub(super) first: i64,
    pub(super) last: i64,
}

/// A stretch of a template.
pub(super) struct Chunk {
    pub(super) text: Arc<Vec<u8>>,
    pub(super) range: Range<usize>,
    pub(super) parts: Vec<Part>,
    /// The classes of the parts' roots.
    pub(super) roots: ClassSet,
}

impl Chunk {
    /// Whether it holds a piece of a node, and then no other part.
    pub(super) fn is_piece(&self) -> bool {
        self.parts.first().is_some_and(|part| part.last - part.first != part.size)
    }
}

/// Looks up the sizes of the template's nodes, which are of `classes`.
pub(super) fn measure(store: &Store, template: Template, classes: &ClassSet) -> Result<Vec<Chunk>> {
    let summary = store.summary();
    let nodes = template.holes.iter().map(|hole| hole.pre).collect_vec();
    // Other nodes have no descendants, so they need not be found twice.
    let located = locate(store, &of_kind(summary, classes, is_container), &nodes, &[Column::Size])?;
    let mut roots = of_kind(summary, classes, |kind| !is_container(kind) && located.columns[0].null_count() > 0);
    located.classes.iter().flatten().for_each(|&class| roots.insert(class as usize));
    let sizes = located.columns[0].as_primitive::<Int64Type>().iter().map(Option::unwrap_or_default);
    Ok(cut(template, sizes, &roots))
}

pub(super) fn cut(template: Template, sizes: impl Iterator<Item = i64>, roots: &ClassSet) -> Vec<Chunk> {
    let text = Arc::new(template.text);
    let from = |start| Chunk { text: text.clone(), range: start..text.len(), parts: Vec::new(), roots: roots.clone() };
    let (mut chunks, mut chunk, mut room) = (Vec::new(), from(0), CHUNK_NODES);
    for (hole, size) in template.holes.into_iter().zip(sizes) {
        let end = hole.pre + size;
        for first in (hole.pre..end + 1).step_by(CHUNK_NODES as usize) {
            if size >= room && !chunk.parts.is_empty() {
                chunk.range.end = hole.at;
                chunks.push(std::mem::replace(&mut chunk, from(hole.at)));
                room = CHUNK_NODES;
            }
            chunk.parts.push(Part { hole: hole.clone(), size, first, last: end.min(first + CHUNK_NODES - 1) });
            room -= size + 1;
        }
    }
    chunks.push(chunk);
    chunks
}
