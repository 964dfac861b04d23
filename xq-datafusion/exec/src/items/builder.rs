//! Builds a column of sequences.

use std::sync::Arc;

use datafusion::arrow::array::{
    ArrayRef, BinaryViewBuilder, BooleanBuilder, Float64Builder, Int64Builder, StringViewBuilder,
};
use datafusion::common::internal_err;
use datafusion::error::Result;
use xq_compiler::relational::Repr;
use xq_xdm::{Atomic, Error};

use super::encoding::only_text;
use super::{Item, Items, raised};

pub enum Builder {
    Node(Int64Builder),
    Boolean(BooleanBuilder),
    Integer(Int64Builder),
    Double(Float64Builder),
    String(StringViewBuilder),
    Untyped(StringViewBuilder),
    /// With a buffer for one row.
    Bytes(BinaryViewBuilder, Vec<u8>),
}

impl Builder {
    pub fn new(repr: Repr, rows: usize) -> Self {
        match repr {
            Repr::Node => Self::Node(Int64Builder::with_capacity(rows)),
            Repr::Boolean => Self::Boolean(BooleanBuilder::with_capacity(rows)),
            Repr::Integer => Self::Integer(Int64Builder::with_capacity(rows)),
            Repr::Double => Self::Double(Float64Builder::with_capacity(rows)),
            Repr::String => Self::String(StringViewBuilder::with_capacity(rows)),
            Repr::Untyped => Self::Untyped(StringViewBuilder::with_capacity(rows)),
            Repr::Items | Repr::Key => Self::Bytes(BinaryViewBuilder::with_capacity(rows), Vec::new()),
        }
    }

    /// Adds a row.
    #[inline]
    pub fn push<'a>(&mut self, items: impl IntoIterator<Item = Item<'a>>) -> Result<()> {
        let mut items = items.into_iter();
        if let Self::Bytes(column, row) = self {
            row.clear();
            items.for_each(|item| item.encode(row));
            return append_bytes(column, row);
        }
        let Some(item) = items.next() else {
            self.push_empty();
            return Ok(());
        };
        match (self, item, items.next()) {
            (Self::Node(column), Item::Stored(value), None)
            | (Self::Integer(column), Item::Atomic(Atomic::Integer(value)), None) => column.append_value(value),
            (Self::Boolean(column), Item::Atomic(Atomic::Boolean(value)), None) => column.append_value(value),
            (Self::Double(column), Item::Atomic(Atomic::Double(value)), None) => column.append_value(value),
            (Self::String(column), Item::Atomic(Atomic::String(value)), None)
            | (Self::Untyped(column), Item::Atomic(Atomic::Untyped(value)), None) => {
                check_length(value.len())?;
                column.append_value(value);
            }
            _ => return internal_err!("a sequence does not have its static type"),
        }
        Ok(())
    }

    pub fn push_atomics(&mut self, values: impl IntoIterator<Item = Atomic>) -> Result<()> {
        self.push(values.into_iter().map(Item::Atomic))
    }

    pub(crate) fn push_encoded(&mut self, bytes: &[u8]) -> Result<()> {
        if let Self::Bytes(column, _) = self {
            return append_bytes(column, bytes);
        } else if let Self::String(column) | Self::Untyped(column) = self
            && let Some(text) = only_text(bytes)
        {
            return check_length(text.len()).map(|()| column.append_value(text));
        }
        self.push(Items(bytes))
    }

    fn push_empty(&mut self) {
        match self {
            Self::Node(column) | Self::Integer(column) => column.append_null(),
            Self::Boolean(column) => column.append_null(),
            Self::Double(column) => column.append_null(),
            Self::String(column) | Self::Untyped(column) => column.append_null(),
            Self::Bytes(column, _) => column.append_null(),
        }
    }

    pub fn finish(self) -> ArrayRef {
        match self {
            Self::Node(mut column) | Self::Integer(mut column) => Arc::new(column.finish()),
            Self::Boolean(mut column) => Arc::new(column.finish()),
            Self::Double(mut column) => Arc::new(column.finish()),
            Self::String(mut column) | Self::Untyped(mut column) => Arc::new(column.finish()),
            Self::Bytes(mut column, _) => Arc::new(column.finish()),
        }
    }
}

/// Adds a row, which is null if there are no bytes.
pub(crate) fn append_bytes(column: &mut BinaryViewBuilder, bytes: &[u8]) -> Result<()> {
    check_length(bytes.len())?;
    column.append_option((!bytes.is_empty()).then_some(bytes));
    Ok(())
}

fn check_length(bytes: usize) -> Result<()> {
    match i32::try_from(bytes) {
        Ok(_) => Ok(()),
        Err(_) => Err(raised(Error::new(Error::LIMIT, "a sequence or a constructed node takes more than 2 GiB"))),
    }
}
