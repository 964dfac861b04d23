//! The XQuery data model: node kinds, atomic values, their operators and functions, and serialization.
//!
//! This crate knows nothing of plans or DataFusion. It is an internal part of `xq-datafusion`.

mod arithmetic;
mod atomic;
mod atomic_type;
mod cast;
mod compare;
mod constructor;
mod decimal;
mod double;
mod encoding;
mod error;
mod function;
mod functions;
mod key;
mod lexical;
mod named_type;
mod node;
mod number;
mod pattern;
mod qname;
mod rounding;
pub mod temporal;
#[cfg(test)]
mod tests;
mod types;
mod xml_writer;

pub use arithmetic::ArithmeticOp;
pub use atomic::Atomic;
pub use atomic_type::AtomicType;
pub use compare::{CompareOp, Comparison};
pub use decimal::Decimal;
pub use double::parse_double;
pub use error::{Error, Result, Span};
pub use function::Function;
pub use node::{KindSet, NodeKind};
pub use qname::QName;
pub use types::{Occurrence, TypeSet, ValueType};
pub use xml_writer::XmlWriter;
