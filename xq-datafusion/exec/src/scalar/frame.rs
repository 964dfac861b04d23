//! The rows that a part of a formula is evaluated on.

use std::cell::RefCell;

use datafusion::arrow::array::UInt32Array;
use datafusion::arrow::compute::take;
use datafusion::common::internal_err;
use datafusion::error::Result;
use foldhash::HashMap;
use xq_compiler::relational::Column;

use crate::items::Sequences;

pub(super) struct Frame<'a> {
    pub(super) rows: usize,
    /// The frame that has all other columns, and the row there of each row here, unless they are the same.
    outer: Option<(&'a Frame<'a>, Option<UInt32Array>)>,
    /// Its own columns, and those that it has taken so far.
    columns: RefCell<HashMap<Column, Sequences>>,
}

impl<'a> Frame<'a> {
    pub(super) fn new(rows: usize, columns: impl IntoIterator<Item = (Column, Sequences)>) -> Self {
        Self { rows, outer: None, columns: RefCell::new(columns.into_iter().collect()) }
    }

    /// Any rows, in any order and with repeats.
    pub(super) fn gathered(&'a self, rows: Vec<u32>) -> Self {
        Self { rows: rows.len(), outer: Some((self, Some(rows.into()))), columns: RefCell::default() }
    }

    /// Distinct rows in their order.
    pub(super) fn some(&'a self, rows: &[u32]) -> Self {
        let taken = (rows.len() < self.rows).then(|| rows.to_vec().into());
        Self { rows: rows.len(), outer: Some((self, taken)), columns: RefCell::default() }
    }

    pub(super) fn bind(&self, column: Column, values: Sequences) {
        self.columns.borrow_mut().insert(column, values);
    }

    pub(super) fn read(&self, column: Column) -> Result<Sequences> {
        if let Some(known) = self.columns.borrow().get(&column) {
            return Ok(known.clone());
        }
        let Some((outer, rows)) = &self.outer else { return internal_err!("a row has no column {column}") };
        let mut values = xq_compiler::with_stack(|| outer.read(column))?;
        if let Some(rows) = rows.as_ref().filter(|_| !values.constant) {
            values = Sequences::new(&take(&values.array, rows, None)?, values.repr)?;
        }
        self.bind(column, values.clone());
        Ok(values)
    }
}
