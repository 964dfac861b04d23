//! Maps. A changed copy shares most of the original.

use rpds::HashTrieMapSync;
use xq_xdm::Atomic;

use super::Sequence;

/// Its entries are in the order in which their keys were first put in.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Map(std::sync::Arc<Entries>);

#[derive(Clone, Debug, Default, PartialEq)]
struct Entries {
    by_key: HashTrieMapSync<Vec<u8>, (u64, Atomic, Sequence)>,
    added: u64,
}

fn bytes(key: &Atomic) -> Vec<u8> {
    let mut bytes = Vec::new();
    key.map_key(&mut bytes);
    bytes
}

impl Map {
    pub fn len(&self) -> usize {
        self.0.by_key.size()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn get(&self, key: &Atomic) -> Option<&Sequence> {
        self.0.by_key.get(&bytes(key)).map(|(_, _, value)| value)
    }

    /// By a key that is a string.
    pub fn named(&self, key: &str) -> Option<&Sequence> {
        self.get(&Atomic::String(key.into()))
    }

    pub fn insert(&mut self, key: Atomic, value: Sequence) {
        let (Entries { by_key, added }, bytes) = (std::sync::Arc::make_mut(&mut self.0), bytes(&key));
        *added += 1;
        let place = by_key.get(&bytes).map_or(*added, |(place, ..)| *place);
        by_key.insert_mut(bytes, (place, key, value));
    }

    pub fn remove(&mut self, key: &Atomic) {
        std::sync::Arc::make_mut(&mut self.0).by_key.remove_mut(&bytes(key));
    }

    pub fn entries(&self) -> impl Iterator<Item = (&Atomic, &Sequence)> {
        let mut entries: Vec<_> = self.0.by_key.values().collect();
        entries.sort_unstable_by_key(|(place, ..)| place);
        entries.into_iter().map(|(_, key, value)| (key, value))
    }
}

impl FromIterator<(Atomic, Sequence)> for Map {
    fn from_iter<I: IntoIterator<Item = (Atomic, Sequence)>>(entries: I) -> Self {
        let mut map = Self::default();
        entries.into_iter().for_each(|(key, value)| map.insert(key, value));
        map
    }
}
