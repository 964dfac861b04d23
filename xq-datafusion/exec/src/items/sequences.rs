//! Reads the sequence in each row of a column.

use datafusion::arrow::array::{
    Array, ArrayRef, BinaryViewArray, BooleanArray, Float64Array, Int64Array, StringViewArray,
};
use datafusion::common::cast::{
    as_binary_view_array, as_boolean_array, as_float64_array, as_int64_array, as_string_view_array,
};
use datafusion::error::Result;
use datafusion::logical_expr::ColumnarValue;
use xq_compiler::relational::Repr;
use xq_xdm::{Atomic, AtomicType};

use super::{Item, Items, push_text};

/// A column by its [`Repr`].
#[derive(Clone)]
pub enum Values {
    Node(Int64Array),
    Boolean(BooleanArray),
    Integer(Int64Array),
    Double(Float64Array),
    String(StringViewArray),
    Untyped(StringViewArray),
    Items(BinaryViewArray),
    Key,
}

#[derive(Clone)]
pub struct Sequences {
    pub array: ArrayRef,
    pub values: Values,
    pub repr: Repr,
    /// Whether the array has one row, which stands for all.
    pub constant: bool,
}

impl Sequences {
    pub fn new(array: &ArrayRef, repr: Repr) -> Result<Self> {
        let values = match repr {
            Repr::Node => Values::Node(as_int64_array(array)?.clone()),
            Repr::Boolean => Values::Boolean(as_boolean_array(array)?.clone()),
            Repr::Integer => Values::Integer(as_int64_array(array)?.clone()),
            Repr::Double => Values::Double(as_float64_array(array)?.clone()),
            Repr::String => Values::String(as_string_view_array(array)?.clone()),
            Repr::Untyped => Values::Untyped(as_string_view_array(array)?.clone()),
            Repr::Items => Values::Items(as_binary_view_array(array)?.clone()),
            Repr::Key => Values::Key,
        };
        Ok(Self { array: array.clone(), values, repr, constant: false })
    }

    pub(crate) fn of_argument(argument: &ColumnarValue, repr: Repr) -> Result<Self> {
        match argument {
            ColumnarValue::Array(array) => Self::new(array, repr),
            ColumnarValue::Scalar(value) => Self::constant(&value.to_array()?, repr),
        }
    }

    pub fn constant(array: &ArrayRef, repr: Repr) -> Result<Self> {
        Ok(Self { constant: true, ..Self::new(array, repr)? })
    }

    /// Where `row` is in the array.
    #[inline]
    pub fn index(&self, row: usize) -> usize {
        if self.constant { 0 } else { row }
    }

    /// The array, with a constant repeated.
    pub fn expanded(&self, rows: usize) -> Result<ArrayRef> {
        if !self.constant {
            return Ok(self.array.clone());
        }
        Ok(datafusion::arrow::compute::take(&self.array, &Int64Array::from_value(0, rows), None)?)
    }

    /// The same, with a constant repeated.
    pub fn repeated(&self, rows: usize) -> Result<Self> {
        Self::new(&self.expanded(rows)?, self.repr)
    }

    /// The first `rows` rows.
    pub fn first(&self, rows: usize) -> Result<Self> {
        Self::new(&if self.constant { self.expanded(rows)? } else { self.array.slice(0, rows) }, self.repr)
    }

    #[inline]
    pub fn items(&self, row: usize) -> impl Iterator<Item = Item<'_>> {
        let row = self.index(row);
        let atomic = |value| (Some(Item::Atomic(value)), Items::default());
        let (only, encoded) = match &self.values {
            _ if self.array.is_null(row) => (None, Items::default()),
            Values::Node(pre) => (Some(Item::Stored(pre.value(row))), Items::default()),
            Values::Boolean(values) => atomic(Atomic::Boolean(values.value(row))),
            Values::Integer(values) => atomic(Atomic::Integer(values.value(row))),
            Values::Double(values) => atomic(Atomic::Double(values.value(row))),
            Values::String(values) => atomic(Atomic::String(values.value(row).into())),
            Values::Untyped(values) => atomic(Atomic::Untyped(values.value(row).into())),
            Values::Items(values) => (None, Items(values.value(row))),
            Values::Key => (None, Items::default()),
        };
        only.into_iter().chain(encoded)
    }

    /// The number of items.
    #[inline]
    pub(crate) fn length(&self, row: usize) -> usize {
        match &self.values {
            _ if self.array.is_null(self.index(row)) => 0,
            Values::Items(values) => Items(values.value(self.index(row))).encodings().count(),
            _ => 1,
        }
    }

    /// The items of a sequence that has only atomic values.
    #[inline]
    pub fn atomics(&self, row: usize) -> impl Iterator<Item = Atomic> {
        self.items(row).filter_map(|item| if let Item::Atomic(value) = item { Some(value) } else { None })
    }

    /// The value of a `String` or an `Untyped`, without a copy.
    #[inline]
    pub fn text(&self, row: usize) -> Option<&str> {
        let row = self.index(row);
        match &self.values {
            Values::String(values) | Values::Untyped(values) if self.array.is_valid(row) => Some(values.value(row)),
            _ => None,
        }
    }

    /// The bytes of a sequence that is encoded, or of a string.
    #[inline]
    pub(crate) fn bytes(&self, row: usize) -> Option<&[u8]> {
        match &self.values {
            Values::Items(values) if values.is_valid(self.index(row)) => Some(values.value(self.index(row))),
            _ => self.text(row).map(str::as_bytes),
        }
    }

    pub fn encode(&self, row: usize, out: &mut Vec<u8>) {
        let index = self.index(row);
        match &self.values {
            Values::Items(values) if self.array.is_valid(index) => out.extend_from_slice(values.value(index)),
            Values::String(texts) | Values::Untyped(texts) if self.array.is_valid(index) => {
                let ty = if self.repr == Repr::String { AtomicType::String } else { AtomicType::Untyped };
                push_text(out, ty, texts.value(index));
            }
            _ => self.items(row).for_each(|item| item.encode(out)),
        }
    }

    /// The `pre` of each item that is a stored node, row by row.
    pub fn stored(&self, rows: usize) -> impl Iterator<Item = i64> {
        let rows = if matches!(self.values, Values::Node(_) | Values::Items(_)) { rows } else { 0 };
        let items = (0..rows).flat_map(|row| self.items(row));
        items.filter_map(|item| if let Item::Stored(pre) = item { Some(pre) } else { None })
    }
}
