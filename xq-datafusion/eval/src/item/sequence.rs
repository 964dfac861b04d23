//! Sequences, which are cheap to copy and to slice.

use std::ops::{Deref, Range};
use std::sync::Arc;

use xq_xdm::{Atomic, Error, Result};

use super::{Array, FunctionItem, Item, Map};
use crate::memory::{Charge, Memory};
use crate::tree::Node;

/// A list is weighed each time that it has grown by so many items.
const UNWEIGHED_ITEMS: usize = 64;

#[derive(Clone, Debug, Default)]
pub struct Sequence(Items);

#[derive(Clone, Debug, Default)]
enum Items {
    #[default]
    None,
    One(Item),
    /// At least two.
    Shared(Arc<List>, Range<u32>),
}

#[derive(Debug, Default)]
struct List {
    items: Vec<Item>,
    /// Of the first so many items.
    charge: Charge,
    weighed: usize,
}

impl List {
    #[inline]
    fn count(&mut self, memory: &Memory) -> Result<()> {
        if self.items.len() < self.weighed + UNWEIGHED_ITEMS {
            return Ok(());
        } else if u32::try_from(self.items.len()).is_err() {
            return Err(Error::new(Error::LIMIT, format!("a sequence has more than {} items", u32::MAX)));
        }
        let new = &self.items[std::mem::replace(&mut self.weighed, self.items.len())..];
        self.charge.add(memory, new.iter().map(Item::weight).sum(), "a sequence")
    }
}

impl Sequence {
    pub const EMPTY: Self = Self(Items::None);

    #[inline]
    pub(crate) fn slice(&self, range: Range<usize>) -> Self {
        match (&self.0, &self[range.clone()]) {
            (Items::Shared(list, own), [_, _, ..]) => {
                Self(Items::Shared(list.clone(), own.start + range.start as u32..own.start + range.end as u32))
            }
            (_, items) => items.first().cloned().into(),
        }
    }

    /// Fails as soon as the items take more memory than is left.
    pub fn try_collect(items: impl IntoIterator<Item = Result<Item>>, memory: &Memory) -> Result<Self> {
        let mut all = Collector::default();
        items.into_iter().try_for_each(|item| all.push(item?, memory))?;
        Ok(all.finish())
    }

    /// The items, which are moved if nothing else shares them.
    pub fn into_vec(self) -> Vec<Item> {
        let (mut list, start) = self.into_list();
        list.items.drain(..start);
        list.items
    }

    /// A list whose items from that index on are these.
    fn into_list(self) -> (List, usize) {
        let items = match self.0 {
            Items::None => Vec::new(),
            Items::One(item) => {
                let mut items = Vec::with_capacity(4);
                items.push(item);
                items
            }
            // A list that is mostly dead, as a queue's becomes, is left behind.
            Items::Shared(list, range) if range.end as usize == list.items.len() && range.start <= range.end / 2 => {
                match Arc::try_unwrap(list) {
                    Ok(list) => return (list, range.start as usize),
                    Err(list) => list.items[range.start as usize..].to_vec(),
                }
            }
            Items::Shared(list, range) => list.items[range.start as usize..range.end as usize].to_vec(),
        };
        (List { items, ..List::default() }, 0)
    }

    /// The first item, if there is any.
    #[inline]
    pub(crate) fn into_first(self) -> Option<Item> {
        if let Items::One(item) = self.0 { Some(item) } else { self.first().cloned() }
    }

    /// Whether it is known, at no cost, that nothing can tell the two apart.
    #[inline]
    pub(crate) fn is_same(&self, other: &Self) -> bool {
        match (&self.0, &other.0) {
            (Items::None, Items::None) => true,
            (Items::One(a), Items::One(b)) => a.is_same(b),
            (Items::Shared(a, own), Items::Shared(b, other)) => Arc::ptr_eq(a, b) && own == other,
            _ => false,
        }
    }

    /// Charges for what it holds, if it is new and large.
    #[inline]
    pub fn counted(mut self, memory: &Memory) -> Result<Self> {
        match &mut self.0 {
            Items::Shared(list, range) if range.len() >= UNWEIGHED_ITEMS => {
                Arc::get_mut(list).map_or(Ok(()), |list| list.count(memory))
            }
            Items::One(Item::Map(map)) => map.count(memory),
            Items::One(Item::Array(array)) => array.count(memory),
            _ => Ok(()),
        }?;
        Ok(self)
    }
}

impl Deref for Sequence {
    type Target = [Item];

    #[inline]
    fn deref(&self) -> &[Item] {
        match &self.0 {
            Items::None => &[],
            Items::One(item) => std::slice::from_ref(item),
            Items::Shared(list, range) => &list.items[range.start as usize..range.end as usize],
        }
    }
}

/// Joins sequences. It adds to the first one in place if nothing else has that.
#[derive(Default)]
pub(crate) struct Collector {
    /// All that it has, until more comes.
    first: Sequence,
    list: List,
    start: usize,
}

impl Collector {
    #[inline]
    pub fn len(&self) -> usize {
        self.first.len() + self.list.items.len() - self.start
    }

    #[inline]
    pub fn push(&mut self, item: Item, memory: &Memory) -> Result<()> {
        if self.list.items.is_empty() {
            if self.first.is_empty() {
                self.first = item.into();
                return Ok(());
            }
            self.open();
        }
        self.list.items.push(item);
        self.list.count(memory)
    }

    #[inline]
    pub fn extend(&mut self, items: Sequence, memory: &Memory) -> Result<()> {
        match items.0 {
            Items::None => Ok(()),
            Items::One(item) => self.push(item, memory),
            _ if self.len() == 0 => {
                self.first = items;
                Ok(())
            }
            _ => {
                if self.list.items.is_empty() {
                    self.open();
                }
                // Piece by piece, so that a sequence which is too long is refused before it is there.
                items.chunks(1 << 16).try_for_each(|piece| {
                    self.list.items.extend_from_slice(piece);
                    self.list.count(memory)
                })
            }
        }
    }

    fn open(&mut self) {
        (self.list, self.start) = std::mem::take(&mut self.first).into_list();
    }

    #[inline]
    pub fn finish(self) -> Sequence {
        match self.list.items.len() {
            0 => self.first,
            end => Sequence(Items::Shared(Arc::new(self.list), self.start as u32..end as u32)),
        }
    }
}

impl PartialEq for Sequence {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

impl From<Vec<Item>> for Sequence {
    #[inline]
    fn from(mut items: Vec<Item>) -> Self {
        match items.len() {
            0 | 1 => items.pop().into(),
            length => Self(Items::Shared(Arc::new(List { items, ..List::default() }), 0..length as u32)),
        }
    }
}

impl<T: Into<Item>> From<Option<T>> for Sequence {
    #[inline]
    fn from(item: Option<T>) -> Self {
        Self(item.map_or(Items::None, |item| Items::One(item.into())))
    }
}

impl<T: Into<Item>> FromIterator<T> for Sequence {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        let mut items = items.into_iter().map(Into::into);
        match (items.next(), items.size_hint()) {
            (first @ None, _) | (first, (_, Some(0))) => first.into(),
            (first, _) => Vec::<Item>::from_iter(first.into_iter().chain(items)).into(),
        }
    }
}

macro_rules! one_item {
    ($($type:ty => $make:expr,)*) => {$(
        impl From<$type> for Item {
            #[inline]
            fn from(value: $type) -> Self {
                $make(value)
            }
        }

        impl From<$type> for Sequence {
            #[inline]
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
    #[inline]
    fn from(item: Item) -> Self {
        Self(Items::One(item))
    }
}
