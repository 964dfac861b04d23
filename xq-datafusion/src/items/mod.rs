//! Sequences of items in Arrow columns: their encoding, and the operators between rows and sequences.

mod builder;
mod children;
mod encoding;
mod pack;
mod sequences;
mod stored;
mod unnest;

pub(crate) use self::builder::{Builder, append_bytes};
pub(crate) use self::children::{Nodes, places};
pub(crate) use self::encoding::{
    Constructed, Event, Item, Items, Name, Parts, begin_node, end_node, field, push_field, push_node,
};
#[cfg(feature = "distributed")]
pub(crate) use self::pack::Pack;
pub(crate) use self::pack::pack;
pub(crate) use self::sequences::{Sequences, Values};
pub(crate) use self::stored::{Located, locate, stored_names, stored_strings};
pub(crate) use self::unnest::{Listing, unnest};

/// An error of the query, as DataFusion carries it.
pub(crate) fn raised(error: xq_xdm::Error) -> datafusion::error::DataFusionError {
    datafusion::error::DataFusionError::External(Box::new(error))
}

/// The compiler flattens a sequence that may have function items before an operator that takes none.
pub(crate) fn unexpected_function() -> datafusion::error::DataFusionError {
    datafusion::common::internal_datafusion_err!("a function item has reached an operator that takes none")
}
