//! Builds one array from slices of pages and from repeated constants.

use std::iter::repeat_n;
use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, ArrowPrimitiveType, AsArray, NullBufferBuilder, PrimitiveArray, UInt32Array, new_null_array,
};
use arrow::compute::{concat, interleave, take};
use arrow::datatypes::{DataType, Float64Type, Int32Type, Int64Type};

use crate::Result;

/// From this length on, copying a piece as a whole repays the cost of slicing an array.
const LONG_PIECE: usize = 64;
/// From this length on, it costs less to work on each piece than to copy them together.
const SEPARATE_PIECE: usize = 512;

#[derive(Clone, Copy)]
pub(super) enum Piece {
    Slice { page: u32, start: u32, rows: u32 },
    Repeat { constant: u32, rows: u32 },
}

/// The `len` rows that `pieces` name. No string's bytes are copied.
pub(super) fn gather(pieces: &[Piece], pages: &[ArrayRef], constants: &ArrayRef, len: usize) -> Result<ArrayRef> {
    if let [Piece::Slice { page, start, rows }] = *pieces {
        return Ok(pages[page as usize].slice(start as usize, rows as usize));
    }
    if pages.is_empty() && constants.null_count() == constants.len() {
        return Ok(new_null_array(constants.data_type(), len));
    }
    match constants.data_type() {
        DataType::Int32 => Ok(numbers::<Int32Type>(pieces, pages, constants, len)),
        DataType::Int64 => Ok(numbers::<Int64Type>(pieces, pages, constants, len)),
        DataType::Float64 => Ok(numbers::<Float64Type>(pieces, pages, constants, len)),
        _ => strings(pieces, pages, constants, len),
    }
}

/// The same rows, as one array for each piece if those are long.
pub(super) fn gather_parts(
    pieces: &[Piece],
    pages: &[ArrayRef],
    constants: &ArrayRef,
    len: usize,
) -> Result<Vec<ArrayRef>> {
    if !pieces.is_empty() && pieces.len() * SEPARATE_PIECE <= len {
        each_piece(pieces, pages, constants)
    } else {
        Ok(vec![gather(pieces, pages, constants, len)?])
    }
}

fn each_piece(pieces: &[Piece], pages: &[ArrayRef], constants: &ArrayRef) -> Result<Vec<ArrayRef>> {
    let array = |&piece: &Piece| match piece {
        Piece::Slice { page, start, rows } => Ok(pages[page as usize].slice(start as usize, rows as usize)),
        Piece::Repeat { constant, rows } if constants.is_null(constant as usize) => {
            Ok(new_null_array(constants.data_type(), rows as usize))
        }
        Piece::Repeat { constant, rows } => {
            Ok(take(constants, &UInt32Array::from_value(constant, rows as usize), None)?)
        }
    };
    pieces.iter().map(array).collect()
}

fn numbers<T: ArrowPrimitiveType>(pieces: &[Piece], pages: &[ArrayRef], constants: &ArrayRef, len: usize) -> ArrayRef {
    let pages: Vec<&PrimitiveArray<T>> = pages.iter().map(AsArray::as_primitive).collect();
    let constants = constants.as_primitive::<T>();
    let mut values = Vec::with_capacity(len);
    for &piece in pieces {
        match piece {
            Piece::Slice { page, start, rows: 1 } => values.push(pages[page as usize].values()[start as usize]),
            Piece::Slice { page, start, rows } => {
                values.extend_from_slice(&pages[page as usize].values()[start as usize..][..rows as usize]);
            }
            Piece::Repeat { constant, rows } => {
                values.extend(repeat_n(constants.value(constant as usize), rows as usize));
            }
        }
    }
    let mut valid = NullBufferBuilder::new(len);
    if constants.null_count() > 0 || pages.iter().any(|page| page.null_count() > 0) {
        for &piece in pieces {
            match piece {
                Piece::Slice { page, start, rows } => {
                    match (pages[page as usize].nulls(), start as usize, rows as usize) {
                        (None, _, rows) => valid.append_n_non_nulls(rows),
                        (Some(nulls), start, rows @ LONG_PIECE..) => valid.append_buffer(&nulls.slice(start, rows)),
                        (Some(nulls), start, rows) => {
                            (start..start + rows).for_each(|row| valid.append(nulls.is_valid(row)))
                        }
                    }
                }
                Piece::Repeat { constant, rows } if constants.is_null(constant as usize) => {
                    valid.append_n_nulls(rows as usize);
                }
                Piece::Repeat { rows, .. } => valid.append_n_non_nulls(rows as usize),
            }
        }
    }
    Arc::new(PrimitiveArray::<T>::new(values.into(), valid.finish()))
}

fn strings(pieces: &[Piece], pages: &[ArrayRef], constants: &ArrayRef, len: usize) -> Result<ArrayRef> {
    if pages.is_empty() {
        let mut indices = Vec::with_capacity(len);
        for &piece in pieces {
            if let Piece::Repeat { constant, rows } = piece {
                indices.extend(repeat_n(constant, rows as usize));
            }
        }
        return Ok(take(constants, &UInt32Array::from(indices), None)?);
    }
    if pieces.len() * LONG_PIECE <= len {
        let arrays = each_piece(pieces, pages, constants)?;
        return Ok(concat(&arrays.iter().map(AsRef::as_ref).collect::<Vec<_>>())?);
    }
    let mut indices = Vec::with_capacity(len);
    for &piece in pieces {
        match piece {
            Piece::Slice { page, start, rows } => {
                indices.extend((start..start + rows).map(|row| (page as usize, row as usize)));
            }
            Piece::Repeat { constant, rows } => {
                indices.extend(repeat_n((pages.len(), constant as usize), rows as usize))
            }
        }
    }
    Ok(interleave(&pages.iter().chain([constants]).map(AsRef::as_ref).collect::<Vec<_>>(), &indices)?)
}
