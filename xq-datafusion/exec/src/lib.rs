//! What runs: the scan of `doc`, structural joins, functions of items in Arrow columns, and XML output.
//!
//! Each operator is made from a description, which is plain data. The same description is what `EXPLAIN` prints, and what
//! a worker is sent. This crate knows nothing of queries, of planning or of workers. It is an internal part of
//! `xq-datafusion`.

pub mod columns;
pub mod error;
pub mod functions;
pub mod items;

pub mod operators;
pub mod paths;
mod prefetch;
pub mod query_text;
pub mod ranges;
pub mod run;
pub mod scalar;
pub mod serialize;
pub mod store;
mod string_value;
pub mod task;
