//! The evaluator of Core. Inside a plan, it runs what has no relational form.
//!
//! A [`Program`] is compiled from Core, and an [`Evaluator`] runs it over nodes in arrays. With its shortcuts off it is the
//! oracle that plans are tested against. It is an internal part of `xq-datafusion`.

mod accessor;
mod functions;
mod host;
mod item;
mod machine;
mod memory;
mod program;
mod serialization;
mod serialize;
#[cfg(test)]
mod tests;
mod tree;

pub use host::Host;
pub use item::{Array, FunctionItem, Item, Map, Sequence};
pub use machine::{Evaluator, Kept, evaluate};
pub use memory::{Charge, Memory, Pool};
pub use program::{Mode, Program};
pub use serialization::{Parameters, Serializer};
pub use tree::{Block, Declaration, Event, Forest, Fragment, Named, Node, Origin, StoredNodes, Tree, TreeBuilder};
