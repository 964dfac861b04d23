//! A plain evaluator of Core, written from the specification, and the oracle that plans are tested against.
//!
//! It shares nothing with the relational path but the parser, Core and the data model, and it prefers being plainly
//! right to being fast. Inside a plan, it runs what has no relational form. It is an internal part of `xq-datafusion`.

mod accessor;
mod axis;
mod builder;
mod construct;
mod evaluate;
mod event;
mod flwor;
mod forest;
mod item;
mod scope;
mod serialize;
mod stored;
#[cfg(test)]
mod tests;

pub use builder::TreeBuilder;
pub use evaluate::{evaluate, evaluate_checking_types};
pub use event::Event;
pub use forest::Forest;
pub use item::{Item, Node, Tree};
pub use stored::{Declaration, StoredNodes};
