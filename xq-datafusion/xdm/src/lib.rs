//! The XQuery data model: node kinds, atomic values, casts, comparison and serialization.
//!
//! This crate knows nothing of plans or DataFusion. It is an internal part of `xq-datafusion`.

mod atomic;
mod double;
mod error;
mod node;
mod xml_writer;

pub use atomic::{Atomic, CompareOp};
pub use double::parse_double;
pub use error::{Error, Result, Span};
pub use node::{KindSet, NodeKind};
pub use xml_writer::XmlWriter;
