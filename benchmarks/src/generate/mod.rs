//! XML in the shape of well-known data sets, of any size.
//!
//! The same size and seed give the same bytes on every platform. Output is buffered and streamed.

mod dblp;
mod dice;
mod messages;
mod prose;
mod repeat;
mod shapes;
mod tpox;
mod words;
mod xmark;

pub use dblp::dblp;
pub use messages::messages;
pub use repeat::repeated;
pub use shapes::{deep, many_names};
pub use tpox::tpox;
pub use xmark::xmark;

#[cfg(test)]
mod tests;
