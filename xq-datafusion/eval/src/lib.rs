//! A plain evaluator of Core, written from the specification, and the oracle that plans are tested against.
//!
//! It shares nothing with the relational path but the parser, Core and the data model, and it prefers being plainly
//! right to being fast. It is an internal part of `xq-datafusion`.

mod axis;
mod evaluate;
mod forest;
#[cfg(test)]
mod tests;

pub use evaluate::evaluate;
pub use forest::{Forest, ForestBuilder, NodeId};
