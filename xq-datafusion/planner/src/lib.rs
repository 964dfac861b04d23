//! From a compiled query to a physical plan: lowering, our rules in DataFusion's optimizers, and the sessions they run in.
//!
//! This crate knows nothing of `Query` or `Loader`, and of workers only that a [`strategy::Cluster`] can place a plan on
//! them. It is an internal part of `xq-datafusion`.

mod class_filters;
pub mod compat;
pub mod doc_table;
mod hidden;
pub mod lower;
mod nodes;
pub mod operators;
mod optimizer;
pub mod physical;
pub mod planned_table;
pub mod session;
pub mod shared_table;
pub mod strategy;
