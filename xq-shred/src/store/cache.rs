//! A bounded cache of decoded pages and of what readers make of them, with second-chance eviction.
//!
//! It grows past its first size only by pages that are read again after their eviction. So one pass over a large store
//! takes little memory, and repeated ones find their pages.

use std::any::{Any, TypeId};
use std::collections::VecDeque;
use std::collections::hash_map::Entry;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use arrow::array::ArrayRef;
use foldhash::{HashMap, HashSet};

use crate::Column;

/// A file's index in its store, a column, and a page of it.
pub(super) type PageKey = (u32, Column, usize);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Key {
    Page(PageKey),
    Derived(TypeId, [u64; 2]),
}

#[derive(Clone)]
enum Value {
    Page(ArrayRef),
    Derived(Arc<dyn Any + Send + Sync>),
}

const FIRST_BYTES: usize = 256 << 20;

pub(super) struct PageCache {
    first: usize,
    capacity: usize,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    pages: HashMap<Key, Cached>,
    /// The keys of `pages`, next to be evicted first.
    queue: VecDeque<Key>,
    bytes: usize,
    /// How much more than its first size it may hold by now.
    growth: usize,
    /// The pages that it would still hold at its full capacity, oldest first, with their sizes.
    evicted: VecDeque<(Key, usize)>,
    evicted_keys: HashSet<Key>,
    evicted_bytes: usize,
}

impl State {
    fn get(&mut self, key: Key) -> Option<Value> {
        let cached = self.pages.get_mut(&key)?;
        cached.used = true;
        Some(cached.value.clone())
    }

    fn remember(&mut self, key: Key, bytes: usize, most: usize) {
        self.evicted.push_back((key, bytes));
        self.evicted_keys.insert(key);
        self.evicted_bytes += bytes;
        while self.evicted_bytes > most
            && let Some((oldest, bytes)) = self.evicted.pop_front()
        {
            self.evicted_keys.remove(&oldest);
            self.evicted_bytes -= bytes;
        }
    }
}

struct Cached {
    value: Value,
    bytes: usize,
    /// Whether it was read since it last came up for eviction.
    used: bool,
}

impl Default for PageCache {
    fn default() -> Self {
        Self::new(FIRST_BYTES)
    }
}

impl Clone for PageCache {
    fn clone(&self) -> Self {
        Self::new(self.capacity)
    }
}

impl PageCache {
    pub fn new(capacity: usize) -> Self {
        Self { first: capacity.min(FIRST_BYTES), capacity, state: Mutex::default() }
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn get(&self, keys: impl Iterator<Item = PageKey>) -> Vec<Option<ArrayRef>> {
        let mut state = self.lock();
        keys.map(|key| if let Value::Page(array) = state.get(Key::Page(key))? { Some(array) } else { None }).collect()
    }

    pub fn insert(&self, key: PageKey, array: &ArrayRef) {
        self.keep(Key::Page(key), Value::Page(array.clone()), array.get_array_memory_size());
    }

    pub fn derived<T: Any + Send + Sync, E>(
        &self,
        key: [u64; 2],
        make: impl FnOnce() -> Result<(T, usize), E>,
    ) -> Result<Arc<T>, E> {
        let key = Key::Derived(TypeId::of::<T>(), key);
        let known = self.lock().get(key);
        if let Some(Value::Derived(known)) = known
            && let Ok(known) = known.downcast()
        {
            return Ok(known);
        }
        let (made, bytes) = make().map(|(made, bytes)| (Arc::new(made), bytes))?;
        self.keep(key, Value::Derived(made.clone()), bytes);
        Ok(made)
    }

    fn keep(&self, key: Key, value: Value, bytes: usize) {
        if bytes > self.first {
            return;
        }
        let state = &mut *self.lock();
        let Entry::Vacant(slot) = state.pages.entry(key) else { return };
        slot.insert(Cached { value, bytes, used: false });
        state.bytes += bytes;
        let room = self.capacity - self.first;
        if state.evicted_keys.remove(&key) {
            state.growth = room.min(state.growth + bytes);
        }
        while state.bytes > self.first + state.growth
            && let Some(oldest) = state.queue.pop_front()
            && let Entry::Occupied(mut cached) = state.pages.entry(oldest)
        {
            if std::mem::take(&mut cached.get_mut().used) {
                state.queue.push_back(oldest);
            } else {
                let bytes = cached.remove().bytes;
                state.bytes -= bytes;
                state.remember(oldest, bytes, room);
            }
        }
        state.queue.push_back(key);
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use arrow::array::{ArrayRef, Int64Array};

    use super::PageCache;
    use crate::Column;

    #[test]
    fn evicts_unused_pages_first_and_stays_within_its_bound() {
        let array: ArrayRef = Arc::new(Int64Array::from(vec![0; 100]));
        let cache = PageCache::new(3 * array.get_array_memory_size());
        let key = |page| (0, Column::Pre, page);
        (0..3).for_each(|page| cache.insert(key(page), &array));
        cache.get([key(0)].into_iter());
        cache.insert(key(3), &array);
        cache.insert(key(4), &(Arc::new(Int64Array::from(vec![0; 1000])) as ArrayRef));
        let kept: Vec<_> = cache.get((0..5).map(key)).iter().map(Option::is_some).collect();
        assert_eq!(kept, [true, false, true, true, false]);
    }

    #[test]
    fn grows_only_for_pages_that_are_read_again() {
        let array: ArrayRef = Arc::new(Int64Array::from(vec![0; 100]));
        let size = array.get_array_memory_size();
        let cache = PageCache { first: 2 * size, ..PageCache::new(6 * size) };
        let keys = |pages| (0..pages).map(|page| (0, Column::Pre, page));
        let held_after = |pages| {
            keys(pages).for_each(|key| cache.insert(key, &array));
            cache.get(keys(pages)).iter().flatten().count()
        };
        assert_eq!([5, 5, 8, 8, 8].map(held_after), [2, 5, 5, 6, 6]);
    }
}
