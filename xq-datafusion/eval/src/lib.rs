//! A plain evaluator of Core, written from the specification, and the oracle that plans are tested against.
//!
//! It shares nothing with the relational path but the parser, Core and the data model, and it prefers being plainly
//! right to being fast. Inside a plan, it runs what has no relational form. It is an internal part of `xq-datafusion`.

mod accessor;
mod axis;
mod builder;
mod call;
mod construct;
mod evaluate;
mod event;
mod flwor;
mod forest;
mod functions;
mod host;
mod item;
mod native;
mod node;
mod scope;
mod serialization;
mod serialize;
mod shortcuts;
mod stored;
#[cfg(test)]
mod tests;
mod types;

pub use builder::TreeBuilder;
pub use evaluate::{evaluate, evaluate_checking_types};
pub use event::Event;
pub use forest::Forest;
pub use host::Host;
pub use item::{Array, FunctionItem, Item, Map, Sequence};
pub use node::{Node, Origin, Tree};
pub use serialization::{Parameters, Serializer};
pub use stored::{Declaration, StoredNodes};
