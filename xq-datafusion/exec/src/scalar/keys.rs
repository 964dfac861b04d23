//! Keys: bytes and integers whose order or equality stands for that of atomic values.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, BinaryViewBuilder, Int64Array};
use datafusion::error::Result;
use sha2::{Digest, Sha256};
use xq_xdm::Atomic;

use crate::items::{Sequences, Values, append_bytes, raised};

/// A longer text is known by its SHA-256, so that a grouping holds little of it.
const SPELLED_BYTES: usize = 128;

pub(super) fn distinct(values: &Sequences, rows: usize) -> Result<ArrayRef> {
    keys(rows, |row, key| {
        let text = values.text(row);
        let value = text.is_none().then(|| values.atomics(row).next()).flatten();
        match (text.or(value.as_ref().and_then(Atomic::as_str)), &value) {
            (None, None) => key.push(0),
            (None, Some(value)) => {
                key.push(1);
                value.distinct_key(key);
            }
            (Some(text), _) if text.len() <= SPELLED_BYTES => key.extend([2].iter().chain(text.as_bytes())),
            (Some(text), _) => key.extend([3].into_iter().chain(Sha256::digest(text))),
        }
    })
}

pub(super) fn sort(values: &Sequences, rows: usize, empty_greatest: bool) -> Result<ArrayRef> {
    keys(rows, |row, key| Atomic::sort_key(values.atomics(row).next().as_ref(), empty_greatest, key))
}

pub(super) fn complement(values: &Sequences, rows: usize) -> Result<ArrayRef> {
    let values = values.expanded(rows)?;
    let mut values = values.as_binary_view().iter();
    keys(rows, |_, key| key.extend(values.next().flatten().unwrap_or_default().iter().map(|byte| !byte)))
}

pub(super) fn sort_class(values: &Sequences, rows: usize) -> Result<ArrayRef> {
    let class = |row| values.atomics(row).next().map(|value| value.sort_class()).transpose();
    Ok(Arc::new((0..rows).map(class).collect::<xq_xdm::Result<Int64Array>>().map_err(raised)?))
}

pub(super) fn double(values: &Sequences, rows: usize) -> Result<ArrayRef> {
    let key = |number: f64| {
        // Sign and magnitude, as two's complement.
        let magnitude = number.abs().to_bits() as i64;
        (!number.is_nan()).then_some(if number < 0.0 { -magnitude } else { magnitude })
    };
    let of_row = |row| if let Some(Atomic::Double(number)) = values.atomics(row).next() { key(number) } else { None };
    Ok(Arc::new(match &values.values {
        Values::Double(numbers) if !values.constant => numbers.unary_opt(key),
        _ => (0..rows).map(of_row).collect::<Int64Array>(),
    }))
}

fn keys(rows: usize, mut write: impl FnMut(usize, &mut Vec<u8>)) -> Result<ArrayRef> {
    let (mut column, mut key) = (BinaryViewBuilder::with_capacity(rows), Vec::new());
    for row in 0..rows {
        key.clear();
        write(row, &mut key);
        append_bytes(&mut column, &key)?;
    }
    Ok(Arc::new(column.finish()))
}
