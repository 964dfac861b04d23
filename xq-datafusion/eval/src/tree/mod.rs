//! Nodes. Stored and constructed ones lie in the same arrays, so one set of steps serves both.

mod axis;
mod builder;
mod event;
mod forest;
mod fragment;
mod node;
mod stored;

pub(crate) use self::axis::{Test, along, along_all};
pub use self::builder::TreeBuilder;
pub(crate) use self::builder::XML_NAMESPACE;
pub use self::event::Event;
pub(crate) use self::event::NO_DEFAULT;
pub use self::forest::Forest;
pub use self::fragment::{Declaration, Fragment};
pub use self::node::{Node, Origin, Tree};
pub(crate) use self::stored::Nodes;
pub use self::stored::{Block, Named, StoredNodes};
