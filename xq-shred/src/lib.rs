//! Streams XML into a table of nodes.

pub mod input;
pub mod xml;
