//! Sequences, which are cheap to copy and to slice.

use std::ops::{Deref, Range};
use std::sync::Arc;

use xq_xdm::Atomic;

use super::{Array, FunctionItem, Item, Map};
use crate::Node;

#[derive(Clone, Debug, Default)]
pub struct Sequence(Items);

#[derive(Clone, Debug, Default)]
enum Items {
    #[default]
    None,
    One(Item),
    Shared(Arc<Vec<Item>>, Range<usize>),
}

impl Sequence {
    pub(crate) fn slice(&self, range: Range<usize>) -> Self {
        match (&self.0, &self[range.clone()]) {
            (Items::Shared(items, own), [_, _, ..]) => {
                Self(Items::Shared(items.clone(), own.start + range.start..own.start + range.end))
            }
            (_, items) => items.first().cloned().into(),
        }
    }

    /// The items, which are moved if nothing else shares them.
    pub fn into_vec(mut self) -> Vec<Item> {
        match std::mem::take(&mut self.0) {
            Items::None => Vec::new(),
            Items::One(item) => vec![item],
            Items::Shared(items, range) if range.len() == items.len() => Arc::unwrap_or_clone(items),
            Items::Shared(items, range) => items[range].to_vec(),
        }
    }

    pub(crate) fn append_to(mut self, items: &mut Vec<Item>) {
        match std::mem::take(&mut self.0) {
            Items::One(item) => items.push(item),
            rest if items.is_empty() => *items = Self(rest).into_vec(),
            rest => items.extend_from_slice(&Self(rest)),
        }
    }
}

impl Deref for Sequence {
    type Target = [Item];

    fn deref(&self) -> &[Item] {
        match &self.0 {
            Items::None => &[],
            Items::One(item) => std::slice::from_ref(item),
            Items::Shared(items, range) => &items[range.clone()],
        }
    }
}

/// Maps, arrays and functions can nest without bound, and each level holds the next in a sequence.
impl Drop for Sequence {
    fn drop(&mut self) {
        if !matches!(self.0, Items::None | Items::One(Item::Atomic(_) | Item::Node(_))) {
            xq_compiler::with_stack(|| drop(std::mem::take(&mut self.0)));
        }
    }
}

impl PartialEq for Sequence {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

impl From<Vec<Item>> for Sequence {
    fn from(mut items: Vec<Item>) -> Self {
        match items.len() {
            0 | 1 => items.pop().into(),
            length => Self(Items::Shared(Arc::new(items), 0..length)),
        }
    }
}

impl<T: Into<Item>> From<Option<T>> for Sequence {
    fn from(item: Option<T>) -> Self {
        Self(item.map_or(Items::None, |item| Items::One(item.into())))
    }
}

impl<T: Into<Item>> FromIterator<T> for Sequence {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        items.into_iter().map(Into::into).collect::<Vec<Item>>().into()
    }
}

macro_rules! one_item {
    ($($type:ty => $make:expr,)*) => {$(
        impl From<$type> for Item {
            fn from(value: $type) -> Self {
                $make(value)
            }
        }

        impl From<$type> for Sequence {
            fn from(value: $type) -> Self {
                Self(Items::One(value.into()))
            }
        }
    )*};
}

one_item! {
    Atomic => Item::Atomic,
    Node => Item::Node,
    Map => Item::Map,
    Array => Item::Array,
    FunctionItem => |function| Item::Function(Arc::new(function)),
    bool => |truth| Item::Atomic(Atomic::Boolean(truth)),
    usize => |number| Item::Atomic(Atomic::Integer(number as i64)),
    &str => |text: &str| Item::Atomic(Atomic::String(text.into())),
    String => |text: String| Item::Atomic(Atomic::String(text.into())),
}

impl From<Item> for Sequence {
    fn from(item: Item) -> Self {
        Self(Items::One(item))
    }
}
