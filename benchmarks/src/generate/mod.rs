//! XML in the shape of well-known data sets, of any size.
//!
//! The same size and seed give the same bytes on every platform. Output is buffered and streamed in constant memory.

mod dblp;
mod dice;
mod prose;
mod words;
mod xmark;

pub use dblp::dblp;
pub use xmark::xmark;

#[cfg(test)]
mod tests;
