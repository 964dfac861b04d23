//! Sequences of items in Arrow columns: their encoding, and the operators between rows and sequences.

mod builder;
mod children;
mod encoding;
mod pack;
mod sequences;
mod stored;

use datafusion::arrow::datatypes::DataType;
use xq_compiler::relational::Repr;

pub use self::builder::Builder;
pub(crate) use self::builder::append_bytes;
pub use self::children::{Nodes, places};
pub use self::encoding::{Constructed, Event, Item, Items, Name, Parts, field};
pub(crate) use self::encoding::{begin_node, end_node, only_text, push_field, push_node, push_text};
pub use self::pack::{Pack, pack};
pub use self::sequences::{Sequences, Values};
pub use self::stored::{Located, locate};
pub(crate) use self::stored::{stored_names, stored_strings};

/// An error of the query, as DataFusion carries it.
pub fn raised(error: xq_xdm::Error) -> datafusion::error::DataFusionError {
    datafusion::error::DataFusionError::External(Box::new(error))
}

/// The compiler flattens a sequence that may have function items before an operator that takes none.
pub(crate) fn unexpected_function() -> datafusion::error::DataFusionError {
    datafusion::common::internal_datafusion_err!("a function item has reached an operator that takes none")
}

pub fn data_type(repr: Repr) -> DataType {
    match repr {
        Repr::Node | Repr::Integer => DataType::Int64,
        Repr::Boolean => DataType::Boolean,
        Repr::Double => DataType::Float64,
        Repr::String | Repr::Untyped => DataType::Utf8View,
        Repr::Items | Repr::Key => DataType::BinaryView,
    }
}
