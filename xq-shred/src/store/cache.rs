//! A bounded cache of decoded pages, with second-chance eviction.
//!
//! It grows past its first size only by pages that are read again after their eviction. So one pass over a large store
//! takes little memory, and repeated ones find their pages.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;
use std::sync::{Mutex, MutexGuard, PoisonError};

use arrow::array::ArrayRef;
use foldhash::{HashMap, HashSet};

use crate::Column;

/// A file's index in its store, a column, and a page of it.
pub(super) type PageKey = (u32, Column, usize);

const FIRST_BYTES: usize = 256 << 20;

pub(super) struct PageCache {
    first: usize,
    capacity: usize,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    pages: HashMap<PageKey, Cached>,
    /// The keys of `pages`, next to be evicted first.
    queue: VecDeque<PageKey>,
    bytes: usize,
    /// How much more than its first size it may hold by now.
    growth: usize,
    /// The pages that it would still hold at its full capacity, oldest first, with their sizes.
    evicted: VecDeque<(PageKey, usize)>,
    evicted_keys: HashSet<PageKey>,
    evicted_bytes: usize,
}

impl State {
    fn remember(&mut self, key: PageKey, bytes: usize, most: usize) {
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
    array: ArrayRef,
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
        let get = |key| {
            let cached = state.pages.get_mut(&key)?;
            cached.used = true;
            Some(cached.array.clone())
        };
        keys.map(get).collect()
    }

    pub fn insert(&self, key: PageKey, array: &ArrayRef) {
        let bytes = array.get_array_memory_size();
        if bytes > self.first {
            return;
        }
        let state = &mut *self.lock();
        let Entry::Vacant(slot) = state.pages.entry(key) else { return };
        slot.insert(Cached { array: array.clone(), bytes, used: false });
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
