//! Compiles XQuery to join graphs: text, syntax tree, Core, stacked plan, isolated plan.
//!
//! This crate knows nothing of Arrow, DataFusion or storage. It is an internal part of `xq-datafusion`.

pub mod core;
