//! Reads XML 1.0 with namespaces, and hands its nodes to a [`Sink`] in document order.

mod error;
mod options;
mod reader;
mod sink;

pub use error::XmlError;
pub use options::{Limits, ReadOptions};
pub use reader::read;
pub use sink::{Name, Sink};
