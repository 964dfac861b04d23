//! Compiles XQuery to join graphs: text, syntax tree, Core, stacked plan, isolated plan.
//!
//! This crate knows nothing of Arrow, DataFusion or storage. It is an internal part of `xq-datafusion`.

pub mod algebra;
pub mod core;
mod diagram;
pub mod fragment;
mod isolate;
mod join_graph;
mod lift;
pub mod normalize;
pub mod projection;
mod properties;
pub mod relational;
mod sql;
pub mod syntax;

pub use diagram::{Diagram, Operator, Role};
pub use isolate::{Isolated, Rule, isolate};
pub use join_graph::{InstanceField, JoinGraph};
pub use lift::lift;
pub use normalize::{
    ContextItem, Documents, Environment, ModuleText, StaticContext, document_uris, document_uris_in, to_core,
    to_core_in_any_namespace,
};
pub use sql::ValueFacts;
pub use syntax::DEFAULT_MAX_NESTING;

/// Runs one level of a recursion whose depth follows the query, on a new piece of stack if this one is short.
#[inline]
pub fn with_stack<R>(level: impl FnOnce() -> R) -> R {
    // A level may run DataFusion's optimizer, whose frames are large in an unoptimized build.
    stacker::maybe_grow(512 << 10, 4 << 20, level)
}
