//! The rows of one file, in memory.

use std::sync::OnceLock;

use arrow::array::ArrayRef;

use super::run_length::RunLengths;
use crate::{Column, Result};

/// The columns of one file, in the order of [`Column::ALL`].
pub(crate) struct Table {
    pub rows: usize,
    pub columns: [Values; Column::ALL.len()],
}

pub(crate) enum Values {
    /// A column that differs from row to row.
    Dense(ArrayRef),
    /// A column that seldom changes within a class, and its array once that has been asked for.
    Repeating(RunLengths, OnceLock<ArrayRef>),
}

impl Table {
    pub fn array(&self, column: Column) -> Result<ArrayRef> {
        match &self.columns[column as usize] {
            Values::Dense(array) => Ok(array.clone()),
            Values::Repeating(runs, expanded) => match expanded.get() {
                Some(array) => Ok(array.clone()),
                None => runs.expand().map(|array| expanded.get_or_init(|| array).clone()),
            },
        }
    }
}
