//! The values of a column as documents.

use datafusion::arrow::array::{Array, ArrayRef, AsArray};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::plan_err;
use datafusion::error::Result;
use xq_exec::columns::excerpt;
use xq_exec::error::{Error, Fault};
use xq_shred::xml::{self, ReadOptions, Sink};

use super::picker::{Paths, Picker};
use crate::host::Failure;
use crate::sql::Host;

/// Text or bytes. Bytes are in the encoding that they declare.
pub(super) struct Values {
    array: ArrayRef,
    options: ReadOptions,
}

/// The type in which a function gets XML of the type `given`.
pub(super) fn xml_type(given: &DataType, function: &str) -> Result<DataType> {
    match given {
        DataType::Dictionary(_, values) => xml_type(values, function),
        DataType::Binary | DataType::LargeBinary | DataType::BinaryView => Ok(DataType::BinaryView),
        _ if given.is_string() || given.is_null() => Ok(DataType::Utf8View),
        _ => plan_err!("{function} takes XML as text or bytes, and not as {given}"),
    }
}

/// The limits of the context's loader. A value names no file, and is one document.
pub(super) fn read_options(host: &Host) -> ReadOptions {
    let given = host.files.lock().as_ref().map(|loader| loader.read.clone()).unwrap_or_default();
    ReadOptions {
        limits: given.limits,
        strict: given.strict,
        strip_whitespace: given.strip_whitespace,
        ..ReadOptions::default()
    }
}

impl Values {
    pub(super) fn new(array: &dyn Array, options: &ReadOptions) -> Result<Self> {
        let data_type = xml_type(array.data_type(), "a function")?;
        let options = ReadOptions { encoding: data_type.is_string().then(|| "UTF-8".to_owned()), ..options.clone() };
        Ok(Self { array: cast(&cast(array, &data_type)?, &DataType::BinaryView)?, options })
    }

    pub(super) fn len(&self) -> usize {
        self.array.len()
    }

    pub(super) fn get(&self, row: usize) -> Option<&[u8]> {
        let values = self.array.as_binary_view();
        values.is_valid(row).then(|| values.value(row))
    }

    pub(super) fn shown(&self, row: usize) -> String {
        excerpt(&String::from_utf8_lossy(self.get(row).unwrap_or_default()))
    }

    pub(super) fn read<S: Sink<Error = Failure>>(&self, row: usize, sink: &mut S) -> Result<(), Error> {
        xml::read_value(self.get(row).unwrap_or_default(), "the value", &self.options, sink).map_err(|failure| {
            let error = Error::data(
                Fault::MalformedInput,
                format!("{} is no well-formed XML: {}", self.shown(row), failure.coded("FODC0006").message),
            );
            error.with_hint("WHERE xml_valid(…) passes over such values")
        })
    }

    /// For each value that is not null, whether it is well-formed.
    pub(super) fn verdicts(&self) -> Vec<Option<bool>> {
        let nothing = Paths::default();
        let mut picker = Picker::new(&nothing);
        let verdict = |row| self.get(row).map(|_| self.read(row, &mut picker).is_ok());
        (0..self.len()).map(verdict).collect()
    }
}
