//! The join of two inputs along an axis.

use std::fmt;

use serde::{Deserialize, Serialize};
use xq_shred::Column;

use super::SpanOf;

/// Whose rows a join returns.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Keep {
    Pairs,
    /// Each left row that has a partner, once.
    Left,
    Right,
}

/// Two rows join if their spans overlap.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Intervals {
    /// The axis from left to right, for display.
    #[serde(skip)]
    pub axis: &'static str,
    pub left: SpanOf,
    pub right: SpanOf,
    /// A column of the right side's scan, and the span of a left row in which it lies for all partners of that row.
    pub hands: Option<(Column, SpanOf)>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct StructuralJoin {
    pub intervals: Intervals,
    pub keep: Keep,
    /// An estimate.
    pub rows: u64,
}

impl fmt::Display for StructuralJoin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Intervals { axis, left, right, .. }, keep) = (&self.intervals, format!("{:?}", self.keep).to_lowercase());
        write!(f, "axis={axis}, on={left} meets {right}, keep={keep}, rows≈{}", self.rows)
    }
}
