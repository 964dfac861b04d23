//! Maps. A changed copy shares most of the original, and one that nothing else has is changed in place.

use std::sync::Arc;

use foldhash::fast::RandomState;
use itertools::Either;
use parking_lot::Mutex;
use rpds::HashTrieMapSync;
use xq_xdm::{Atomic, Result};

use super::{Item, Sequence};
use crate::memory::{Charge, Memory};

/// A map of no more entries is a list.
const LISTED: usize = 8;
/// What an entry takes besides its key and its value.
const ENTRY_BYTES: usize = 128;

/// Its entries are in the order in which their keys were first put in.
#[derive(Clone, Debug, Default)]
pub struct Map(Arc<Entries>);

#[derive(Clone, Debug)]
enum Entries {
    Few(Vec<(Atomic, Sequence)>),
    Many(Box<Trie>),
}

/// Each entry has the number of those that were added before it.
type ByKey = HashTrieMapSync<Key, (u64, Atomic, Sequence), RandomState>;

#[derive(Clone, Debug)]
struct Trie {
    by_key: ByKey,
    added: u64,
    bytes: usize,
    /// A map and its changed copies pay once, for the largest of them.
    charge: Arc<Mutex<Charge>>,
}

/// What two values share if they are the same key (`op:same-key`).
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Key {
    Text(Arc<str>),
    Other(smallvec::SmallVec<[u8; 16]>),
}

impl Key {
    fn of(key: &Atomic) -> Self {
        if key.as_str().is_some() {
            return Self::Text(key.string_value());
        }
        let mut bytes = Vec::with_capacity(16);
        key.map_key(&mut bytes);
        Self::Other(bytes[..].into())
    }
}

fn is_same_key(a: &Atomic, b: &Atomic) -> bool {
    match (a, b) {
        (Atomic::Integer(a), Atomic::Integer(b)) => a == b,
        _ if a.as_str().is_some() || b.as_str().is_some() => a.as_str() == b.as_str(),
        _ => Key::of(a) == Key::of(b),
    }
}

fn weight(key: &Atomic, value: &Sequence) -> usize {
    ENTRY_BYTES + key.as_str().map_or(0, str::len) + value.first().map_or(0, Item::weight)
}

impl Default for Entries {
    fn default() -> Self {
        Self::Few(Vec::new())
    }
}

/// Maps, arrays and functions can nest without bound.
impl Drop for Entries {
    fn drop(&mut self) {
        xq_compiler::with_stack(|| match self {
            Self::Few(entries) => entries.clear(),
            Self::Many(trie) => trie.by_key = Trie::empty(),
        });
    }
}

impl Trie {
    fn empty() -> ByKey {
        ByKey::new_with_hasher_and_ptr_kind(RandomState::default())
    }

    fn insert(&mut self, key: Atomic, value: Sequence) -> Option<Sequence> {
        let hashed = Key::of(&key);
        if let Some((_, own, old)) = self.by_key.get_mut(&hashed) {
            *own = key;
            return Some(std::mem::replace(old, value));
        }
        self.added += 1;
        self.bytes += weight(&key, &value);
        self.by_key.insert_mut(hashed, (self.added, key, value));
        None
    }
}

impl Map {
    pub fn len(&self) -> usize {
        match &*self.0 {
            Entries::Few(entries) => entries.len(),
            Entries::Many(trie) => trie.by_key.size(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn get(&self, key: &Atomic) -> Option<&Sequence> {
        match &*self.0 {
            Entries::Few(entries) => entries.iter().find(|(own, _)| is_same_key(own, key)).map(|(_, value)| value),
            Entries::Many(trie) => trie.by_key.get(&Key::of(key)).map(|(_, _, value)| value),
        }
    }

    /// By a key that is a string.
    pub fn named(&self, key: &str) -> Option<&Sequence> {
        match &*self.0 {
            Entries::Few(entries) => entries.iter().find(|(own, _)| own.as_str() == Some(key)).map(|(_, value)| value),
            Entries::Many(_) => self.get(&Atomic::String(key.into())),
        }
    }

    pub fn insert(&mut self, key: Atomic, value: Sequence) {
        self.replace(key, value);
    }

    /// Gives the value that the key had.
    pub(crate) fn replace(&mut self, key: Atomic, value: Sequence) -> Option<Sequence> {
        match Arc::make_mut(&mut self.0) {
            Entries::Many(trie) => return trie.insert(key, value),
            Entries::Few(entries) => match entries.iter().position(|(own, _)| is_same_key(own, &key)) {
                Some(index) => return Some(std::mem::replace(&mut entries[index], (key, value)).1),
                None if entries.len() < LISTED => entries.push((key, value)),
                None => {
                    let mut trie = Trie { by_key: Trie::empty(), added: 0, bytes: 0, charge: Arc::default() };
                    entries.drain(..).chain([(key, value)]).for_each(|(key, value)| _ = trie.insert(key, value));
                    self.0 = Arc::new(Entries::Many(Box::new(trie)));
                }
            },
        }
        None
    }

    pub fn remove(&mut self, key: &Atomic) {
        match Arc::make_mut(&mut self.0) {
            Entries::Few(entries) => entries.retain(|(own, _)| !is_same_key(own, key)),
            Entries::Many(trie) => {
                if trie.by_key.remove_mut(&Key::of(key)) {
                    trie.bytes -= trie.bytes / (trie.by_key.size() + 1);
                }
            }
        }
    }

    pub fn entries(&self) -> impl Iterator<Item = (&Atomic, &Sequence)> {
        match &*self.0 {
            Entries::Few(entries) => Either::Left(entries.iter().map(|(key, value)| (key, value))),
            Entries::Many(trie) => {
                let mut entries = Vec::from_iter(trie.by_key.values().map(|(place, key, value)| (*place, key, value)));
                entries.sort_unstable_by_key(|&(place, ..)| place);
                Either::Right(entries.into_iter().map(|(_, key, value)| (key, value)))
            }
        }
    }

    pub(super) fn is_same(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    pub(super) fn count(&self, memory: &Memory) -> Result<()> {
        let Entries::Many(trie) = &*self.0 else { return Ok(()) };
        trie.charge.lock().raise_to(memory, trie.bytes, "a map")
    }

    /// Its share of the bytes that it has not paid for.
    pub(super) fn uncounted(&self) -> usize {
        let bytes = match &*self.0 {
            Entries::Few(entries) => ENTRY_BYTES * (1 + entries.len()),
            Entries::Many(trie) => trie.charge.lock().uncounted(),
        };
        bytes / Arc::strong_count(&self.0)
    }
}

impl PartialEq for Map {
    fn eq(&self, other: &Self) -> bool {
        self.entries().eq(other.entries())
    }
}

impl FromIterator<(Atomic, Sequence)> for Map {
    fn from_iter<I: IntoIterator<Item = (Atomic, Sequence)>>(entries: I) -> Self {
        let mut map = Self::default();
        entries.into_iter().for_each(|(key, value)| map.insert(key, value));
        map
    }
}
