//! A column's values as text, the same in every format that is text.

use std::borrow::Cow;

use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, Decimal128Array, Float32Array, Float64Array, RecordBatch, StringViewArray,
};
use datafusion::arrow::buffer::NullBuffer;
use datafusion::arrow::datatypes::{DataType, FieldRef};
use datafusion::arrow::json::writer::NullableEncoder;
use datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::error::Result;

use super::json;

pub(super) struct Cells<'a> {
    values: Values<'a>,
    nulls: Option<NullBuffer>,
}

enum Values<'a> {
    Text(&'a StringViewArray),
    Numbers(Numbers<'a>),
    Nested(NullableEncoder<'a>),
    Other(ArrayFormatter<'a>),
}

impl<'a> Cells<'a> {
    pub(super) fn of_each_column(batch: &'a RecordBatch) -> Result<Vec<Self>> {
        batch.schema_ref().fields().iter().zip(batch.columns()).map(|(field, array)| Self::new(field, array)).collect()
    }

    fn new(field: &'a FieldRef, array: &'a ArrayRef) -> Result<Self> {
        let values = if let Some(text) = array.as_string_view_opt() {
            Values::Text(text)
        } else if let Some(numbers) = Numbers::of(array) {
            Values::Numbers(numbers)
        } else if array.data_type().is_nested() {
            Values::Nested(json::encoder(field, array)?)
        } else {
            Values::Other(ArrayFormatter::try_new(array, &FormatOptions::new())?)
        };
        Ok(Self { values, nulls: array.logical_nulls() })
    }

    pub(super) fn is_text(&self) -> bool {
        matches!(self.values, Values::Text(_))
    }

    /// `None` is null.
    pub(super) fn get(&mut self, row: usize) -> Result<Option<Cow<'a, str>>> {
        if self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(row)) {
            return Ok(None);
        }
        Ok(Some(match &mut self.values {
            Values::Text(text) => Cow::Borrowed((*text).value(row)),
            Values::Numbers(numbers) => numbers.text(row).into(),
            Values::Nested(encoder) => {
                let mut json = Vec::new();
                encoder.encode(row, &mut json);
                String::from_utf8_lossy(&json).into_owned().into()
            }
            Values::Other(formatter) => formatter.value(row).try_to_string()?.into(),
        }))
    }
}

/// The numbers that we write otherwise than Arrow does.
pub(super) enum Numbers<'a> {
    Floats(&'a Float32Array),
    Doubles(&'a Float64Array),
    /// An `xs:decimal` has no scale of its own, so the zeros that fill its column's mean nothing.
    XQueryDecimals(&'a Decimal128Array),
}

impl<'a> Numbers<'a> {
    pub(super) fn of(array: &'a dyn Array) -> Option<Self> {
        match array.data_type() {
            DataType::Float32 => Some(Self::Floats(array.as_primitive())),
            DataType::Float64 => Some(Self::Doubles(array.as_primitive())),
            DataType::Decimal128(38, 18) => Some(Self::XQueryDecimals(array.as_primitive())),
            _ => None,
        }
    }

    /// The shortest text that reads back as the same number.
    pub(super) fn text(&self, row: usize) -> String {
        let text = match self {
            Self::Floats(floats) => format!("{:?}", floats.value(row)),
            Self::Doubles(doubles) => format!("{:?}", doubles.value(row)),
            Self::XQueryDecimals(decimals) => {
                decimals.value_as_string(row).trim_end_matches('0').trim_end_matches('.').to_owned()
            }
        };
        // JavaScript, Python and SQL all read the long name.
        if text.ends_with("inf") { text.replace("inf", "Infinity") } else { text }
    }
}
