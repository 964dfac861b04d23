//! What a store records of each document, beside its nodes.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// A document of a store. Its rows are those with a `pre` from `pre` to `pre + size`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Document {
    /// The path or URL under which it was added.
    pub name: Arc<str>,
    /// The rank of its document node.
    pub pre: i64,
    /// The number of rows below the document node.
    pub size: i64,
    /// The attributes that its DTD declares to name elements or refer to them.
    pub id_attributes: Arc<[IdAttribute]>,
}

/// An attribute that a DTD declares as `ID`, `IDREF` or `IDREFS`. A DTD knows names only as they are written.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct IdAttribute {
    /// The name of its element, with any prefix.
    pub element: String,
    /// Its own name, with any prefix.
    pub attribute: String,
    /// Whether it refers to elements, rather than naming its own.
    pub is_reference: bool,
}
