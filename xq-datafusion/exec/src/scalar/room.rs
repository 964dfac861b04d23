//! The memory that a function of rows takes while it runs.

use datafusion::arrow::array::Array;
use datafusion::error::{DataFusionError, Result};
use xq_eval::{Charge, Memory};

use crate::items::{Sequences, Values};

/// It counts against the query's limit until it is dropped.
pub(super) struct Room<'a> {
    memory: &'a Memory,
    charge: Charge,
    /// Names the values in the error.
    what: &'static str,
}

impl<'a> Room<'a> {
    pub(super) fn new(memory: &'a Memory, what: &'static str) -> Self {
        Self { memory, charge: Charge::default(), what }
    }

    /// The error is DataFusion's, so that a thriftier plan is tried.
    #[inline]
    pub(super) fn raise_to(&mut self, bytes: usize) -> Result<()> {
        let refused = |_| format!("{} MB for {}, which cannot spill", bytes.div_ceil(1 << 20), self.what);
        self.charge
            .raise_to(self.memory, bytes, self.what)
            .map_err(refused)
            .map_err(DataFusionError::ResourcesExhausted)
    }
}

/// The bytes of the texts or of the encoded items in so many rows.
pub(super) fn bytes_of(values: &Sequences, rows: usize) -> usize {
    let bytes = match &values.values {
        Values::String(texts) | Values::Untyped(texts) => texts.total_buffer_bytes_used(),
        Values::Items(items) => items.total_buffer_bytes_used(),
        _ => 0,
    };
    bytes * (rows / values.array.len().max(1))
}
