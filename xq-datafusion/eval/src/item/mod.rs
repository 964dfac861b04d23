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
pub(crate) use self::sequence::Collector;
pub use self::sequence::Sequence;
use crate::tree::Node;

#[derive(Clone, Debug, PartialEq)]
pub enum Item {
    Atomic(Atomic),
    Node(Node),
    Map(Map),
    Array(Array),
    Function(Arc<FunctionItem>),
}

impl Item {
    #[inline]
    pub fn as_atomic(&self) -> Option<&Atomic> {
        if let Self::Atomic(value) = self { Some(value) } else { None }
    }

    #[inline]
    pub fn as_node(&self) -> Option<&Node> {
        if let Self::Node(node) = self { Some(node) } else { None }
    }

    /// Whether it is known, at no cost, that nothing can tell the two apart.
    #[inline]
    fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Atomic(Atomic::Double(a)), Self::Atomic(Atomic::Double(b))) => a.to_bits() == b.to_bits(),
            (Self::Atomic(Atomic::Float(a)), Self::Atomic(Atomic::Float(b))) => a.to_bits() == b.to_bits(),
            (Self::Map(a), Self::Map(b)) => a.is_same(b),
            (Self::Array(a), Self::Array(b)) => a.is_same(b),
            _ => self == other,
        }
    }

    /// About the bytes that it adds to a list: its place there, with room to grow, and its share of what it points to.
    pub fn weight(&self) -> usize {
        let behind = match self {
            Self::Atomic(Atomic::String(text) | Atomic::Untyped(text)) => (text.len() + 24) / Arc::strong_count(text),
            Self::Node(Node::Constructed(tree, _)) => tree.uncounted() / Arc::strong_count(tree),
            Self::Map(map) => map.uncounted(),
            Self::Array(array) => array.uncounted(),
            _ => 0,
        };
        size_of::<Self>() * 3 / 2 + behind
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
