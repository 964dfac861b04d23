//! Items and sequences. Each is made of the other, since maps, arrays and functions hold sequences.

mod array;
mod function;
mod map;
mod sequence;

use std::sync::Arc;

use xq_xdm::Atomic;

pub use self::array::Array;
pub use self::function::FunctionItem;
pub(crate) use self::function::{Body, callable};
pub use self::map::Map;
pub use self::sequence::Sequence;
use crate::Node;

#[derive(Clone, Debug, PartialEq)]
pub enum Item {
    Atomic(Atomic),
    Node(Node),
    Map(Map),
    Array(Array),
    Function(Arc<FunctionItem>),
}

impl Item {
    pub fn as_atomic(&self) -> Option<&Atomic> {
        if let Self::Atomic(value) = self { Some(value) } else { None }
    }

    pub fn as_node(&self) -> Option<&Node> {
        if let Self::Node(node) = self { Some(node) } else { None }
    }

    /// What it is, in a message.
    pub fn described(&self) -> String {
        match self {
            Self::Atomic(value) => {
                format!("the {} {:?}", value.atomic_type(), value.to_string().chars().take(60).collect::<String>())
            }
            Self::Node(_) => "a node".to_owned(),
            Self::Map(_) => "a map".to_owned(),
            Self::Array(_) => "an array".to_owned(),
            Self::Function(_) => "a function".to_owned(),
        }
    }
}
