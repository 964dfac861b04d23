//! The symbols of `fn:format-number`.

use crate::{Error, Result};

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct DecimalFormat;

impl DecimalFormat {
    /// From the properties of `declare decimal-format`, with its static errors.
    pub fn new(_properties: &[(&str, String)]) -> Result<Self> {
        Err(Error::unsupported("a decimal format"))
    }
}
