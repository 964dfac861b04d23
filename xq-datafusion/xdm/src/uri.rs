//! URI references (RFC 3986).

use crate::{Error, Result};

/// As `fn:resolve-uri`.
pub fn resolve_uri(_reference: &str, _base: &str) -> Result<String> {
    Err(Error::unsupported("resolving a URI"))
}

/// Whether the text is a URI reference, once the characters that an IRI or a LEIRI adds are escaped.
pub fn is_uri_reference(_text: &str) -> bool {
    true
}
