//! The columns of the `doc` table.

use std::sync::{Arc, LazyLock};

use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use serde::{Deserialize, Serialize};

/// A column of the `doc` table. `column as usize` is its index in [`schema`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Column {
    /// The node's rank in document order, across the store.
    Pre,
    /// The number of rows below the node, attributes included.
    Size,
    /// The depth, 0 for a document.
    Level,
    /// The [`tag`](xq_xdm::NodeKind::tag) of the node's kind.
    Kind,
    /// The local name, or a document's name. Null for text and comments.
    Name,
    /// The string value of a leaf, or of an element with no element child. Null for other nodes.
    Value,
    /// The value as a number, where it is one other than NaN. Null for comments and processing instructions.
    Data,
    /// The namespace URI, or null.
    Ns,
    /// The prefix, or null.
    Prefix,
    /// The parent's `pre`. Null for a document.
    Parent,
    /// A hash of the kinds and expanded names from the root to the node, the same in every store.
    Path,
    /// The namespaces declared on the element itself, or null. [`declarations`] decodes it.
    Xmlns,
}

impl Column {
    /// The columns in the order of [`schema`].
    pub const ALL: [Self; 12] = [
        Self::Pre,
        Self::Size,
        Self::Level,
        Self::Kind,
        Self::Name,
        Self::Value,
        Self::Data,
        Self::Ns,
        Self::Prefix,
        Self::Parent,
        Self::Path,
        Self::Xmlns,
    ];

    /// The column's name in the table.
    pub fn name(self) -> &'static str {
        match self {
            Self::Pre => "pre",
            Self::Size => "size",
            Self::Level => "level",
            Self::Kind => "kind",
            Self::Name => "name",
            Self::Value => "value",
            Self::Data => "data",
            Self::Ns => "ns",
            Self::Prefix => "prefix",
            Self::Parent => "parent",
            Self::Path => "path",
            Self::Xmlns => "xmlns",
        }
    }

    /// The inverse of [`Self::name`].
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|column| column.name() == name)
    }

    pub(crate) fn field(self) -> Field {
        let data_type = match self {
            Self::Pre | Self::Size | Self::Parent | Self::Path => DataType::Int64,
            Self::Level => DataType::Int32,
            Self::Data => DataType::Float64,
            Self::Kind | Self::Name | Self::Value | Self::Ns | Self::Prefix | Self::Xmlns => DataType::Utf8View,
        };
        let required = matches!(self, Self::Pre | Self::Size | Self::Level | Self::Kind | Self::Path);
        Field::new(self.name(), data_type, !required)
    }
}

/// The Arrow schema of the `doc` table.
pub fn schema() -> SchemaRef {
    static SCHEMA: LazyLock<SchemaRef> =
        LazyLock::new(|| Arc::new(Schema::new(Column::ALL.map(Column::field).to_vec())));
    SCHEMA.clone()
}

/// XML 1.0 forbids this character, so no URI holds it.
const SEPARATOR: char = '\u{1f}';

/// The prefixes and URIs in a value of `xmlns`. The prefix `""` is the default namespace; the URI `""` undeclares it.
pub fn declarations(text: &str) -> impl Iterator<Item = (&str, &str)> {
    text.split(SEPARATOR).filter_map(|declaration| declaration.split_once('='))
}

/// The inverse of [`declarations`].
pub(crate) fn encode_declarations(declarations: &[(String, String)], text: &mut String) {
    text.clear();
    for (prefix, uri) in declarations {
        if !text.is_empty() {
            text.push(SEPARATOR);
        }
        text.extend([prefix, "=", uri]);
    }
}
