//! A bounded cache of decoded pages, with second-chance eviction.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;
use std::sync::{Mutex, MutexGuard, PoisonError};

use arrow::array::ArrayRef;
use foldhash::HashMap;

use crate::Column;

/// A file's index in its store, a column, and a page of it.
pub(super) type PageKey = (u32, Column, usize);

pub(super) struct PageCache {
    capacity: usize,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    pages: HashMap<PageKey, Cached>,
    /// The keys of `pages`, next to be evicted first.
    queue: VecDeque<PageKey>,
    bytes: usize,
}

struct Cached {
    array: ArrayRef,
    bytes: usize,
    /// Whether it was read since it last came up for eviction.
    used: bool,
}

impl Default for PageCache {
    fn default() -> Self {
        Self::new(256 << 20)
    }
}

impl Clone for PageCache {
    fn clone(&self) -> Self {
        Self::new(self.capacity)
    }
}

impl PageCache {
    pub fn new(capacity: usize) -> Self {
        Self { capacity, state: Mutex::default() }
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
        if bytes > self.capacity {
            return;
        }
        let state = &mut *self.lock();
        let Entry::Vacant(slot) = state.pages.entry(key) else { return };
        slot.insert(Cached { array: array.clone(), bytes, used: false });
        state.bytes += bytes;
        while state.bytes > self.capacity
            && let Some(oldest) = state.queue.pop_front()
            && let Entry::Occupied(mut cached) = state.pages.entry(oldest)
        {
            if std::mem::take(&mut cached.get_mut().used) {
                state.queue.push_back(oldest);
            } else {
                state.bytes -= cached.remove().bytes;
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
}
