//! Finds the nearest ancestor of some classes for the node in each row, parent by parent.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, Int64Array};
use datafusion::arrow::datatypes::Int64Type;
use datafusion::error::Result;
use xq_compiler::core::Axis;
use xq_shred::{ClassSet, Column, Store, Summary};

use crate::items::locate;
use crate::paths::{Reach, above, below};

pub(super) struct Ancestor {
    axis: Axis,
    to: ClassSet,
    /// The classes that lie between the starts and `to`. A node of any other has no such ancestor.
    way: ClassSet,
}

impl Ancestor {
    pub(super) fn new(summary: &Summary, from: &ClassSet, axis: Axis, to: ClassSet) -> Self {
        let mut way = above(summary, from, Reach::AnyLevelOrSelf);
        way.intersect_with(&below(summary, &to, Reach::AnyLevelOrSelf));
        Self { axis, to, way }
    }

    pub(super) fn run(&self, store: &Store, starts: &Int64Array) -> Result<ArrayRef> {
        let mut found = vec![None; starts.len()];
        let (mut rows, mut nodes): (Vec<usize>, Vec<i64>) =
            starts.iter().enumerate().filter_map(|(row, pre)| Some((row, pre?))).unzip();
        let mut level = 0;
        while !nodes.is_empty() {
            let located = locate(store, &self.way, &nodes, &[Column::Parent])?;
            let may_end = level > 0 || self.axis == Axis::AncestorOrSelf;
            let goes_on = level == 0 || self.axis != Axis::Parent;
            let parents = located.columns[0].as_primitive::<Int64Type>();
            let step = |(row, pre, class, parent): (usize, i64, Option<u32>, Option<i64>)| {
                if may_end && self.to.contains(class? as usize) {
                    found[row] = Some(pre);
                    return None;
                }
                Some((row, parent.filter(|_| goes_on)?))
            };
            (rows, nodes) = itertools::izip!(rows, nodes, located.classes, parents).filter_map(step).unzip();
            level += 1;
        }
        Ok(Arc::new(Int64Array::from(found)))
    }
}
