//! Expanded names.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::lexical::is_ncname;

pub(crate) const XML_NS: &str = "http://www.w3.org/XML/1998/namespace";
pub(crate) const XMLNS_NS: &str = "http://www.w3.org/2000/xmlns/";
pub(crate) const SCHEMA_NS: &str = "http://www.w3.org/2001/XMLSchema";
pub const FUNCTIONS_NS: &str = "http://www.w3.org/2005/xpath-functions";
pub(crate) const MATH_NS: &str = "http://www.w3.org/2005/xpath-functions/math";

/// Prefixes with their URIs. The zero-length prefix has the default element namespace. A later pair hides an earlier.
pub(crate) type Namespaces = [(Arc<str>, Arc<str>)];

/// An `xs:QName`. A zero-length namespace or prefix is none.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct QName {
    pub ns: Arc<str>,
    pub prefix: Arc<str>,
    pub local: Arc<str>,
}

impl QName {
    /// What XQuery compares.
    pub(crate) fn expanded(&self) -> (&str, &str) {
        (&self.ns, &self.local)
    }

    /// The prefix and the local part of a lexical QName.
    pub(crate) fn split(text: &str) -> Option<(&str, &str)> {
        match text.split_once(':') {
            Some((prefix, local)) => (is_ncname(prefix) && is_ncname(local)).then_some((prefix, local)),
            None => is_ncname(text).then_some(("", text)),
        }
    }
}

impl fmt::Display for QName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.prefix.is_empty() { f.write_str(&self.local) } else { write!(f, "{}:{}", self.prefix, self.local) }
    }
}
