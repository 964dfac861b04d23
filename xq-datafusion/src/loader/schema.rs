//! Reads a table's schema from a file.

use std::io::Read;

use xq_exec::error::{Error, Fault};
use xq_shred::TransportError;
use xq_shred::input::Input;

use super::Loader;
use crate::Result;
use crate::tables::{TableSchema, Xsd};

impl Loader {
    /// Reads the JSON of a [`TableSchema`], or an XSD with what it includes and imports, from a path or URL.
    pub fn schema(&self, file: &str) -> Result<TableSchema> {
        let bytes = self.bytes_of(file)?;
        let text = encoding_rs::UTF_8.decode(&bytes).0;
        if text.trim_start().starts_with('<') {
            return Xsd::load(file, &bytes, &|file| self.bytes_of(file), &self.read).map(TableSchema::of_xsd);
        }
        text.parse().map_err(|error| Error::request(format!("{file}: {error}")))
    }

    fn bytes_of(&self, name: &str) -> Result<Vec<u8>> {
        let [Input::File(file)] = &self.expand([name])?.inputs[..] else {
            return Err(Error::data(Fault::Refused, format!("{name} is not one file, and so no schema")));
        };
        let mut bytes = Vec::new();
        let outcome = file.open().map_err(Error::of_store)?.read_to_end(&mut bytes);
        outcome.map(|_| bytes).map_err(|cause| Error::of_store(TransportError::of_io(name, cause)))
    }
}
