//! The XQuery data model: node kinds, atomic values, their operators and functions, and serialization.
//!
//! This crate knows nothing of plans or DataFusion. It is an internal part of `xq-datafusion`.

mod arithmetic;
mod atomic;
mod atomic_type;
mod binary;
mod cast;
mod collation;
mod compare;
mod constructor;
mod decimal;
mod decimal_format;
mod digit_family;
mod double;
mod encoding;
mod error;
mod facet;
mod function;
mod functions;
mod key;
mod lexical;
mod named_type;
mod node;
mod normalization;
mod number;
mod pattern;
mod qname;
mod rounding;
mod statics;
pub mod temporal;
#[cfg(test)]
mod tests;
mod types;
mod uri;
pub mod wire;
mod xml_writer;

pub use arithmetic::ArithmeticOp;
pub use atomic::Atomic;
pub use atomic_type::{AtomicType, TypeSet};
pub use collation::{CODEPOINT_COLLATION, Collation};
pub use compare::{CompareOp, Comparison};
pub use decimal::Decimal;
pub use decimal_format::DecimalFormat;
pub use double::parse_double;
pub use error::{Error, Raised, Result, Span};
pub use function::Function;
pub use functions::signatures;
pub use lexical::{collapse, is_ncname};
pub use named_type::NamedType;
pub use node::{KindSet, NodeKind};
pub use normalization::normalize_unicode;
pub use pattern::{Piece, analyze_string};
pub use qname::{FUNCTIONS_NS, QName};
pub use statics::Statics;
pub use types::{Occurrence, ValueType};
pub use uri::{is_uri_reference, resolve_uri};
pub use xml_writer::XmlWriter;
