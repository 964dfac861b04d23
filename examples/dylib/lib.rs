//! `xq-datafusion` and all that it depends on, as one shared library.
//!
//! The kernel links each cell on its own. Without this crate, each would get its own copy of Tokio's thread-locals and
//! of every other static, and a context made in one cell would find no runtime in the next.

pub use xq_datafusion::*;
