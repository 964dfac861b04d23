//! A bounded cache of the ranges of objects that have been fetched, or are on their way. The objects never change.

use std::collections::{BTreeMap, VecDeque};
use std::io::ErrorKind;
use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use bytes::Bytes;
use foldhash::HashMap;
use futures::future::{BoxFuture, FutureExt, Shared, try_join_all};
use object_store::path::Path;

use super::bucket::{Answer, Key};
use super::runtime::{spawn, wait};
use crate::fault::Failure;

const CAPACITY: u64 = 128 << 20;

/// Ranges with no more than this between them are one request.
const GAP_BYTES: u64 = 32 << 10;

/// A longer range is several requests at once.
const REQUEST_BYTES: u64 = 2 << 20;

#[derive(Default)]
pub(super) struct Extents(Mutex<State>);

#[derive(Default)]
struct State {
    /// For each object, disjoint extents by their start.
    objects: HashMap<Path, BTreeMap<u64, Extent>>,
    /// The extents, from the oldest on.
    ages: VecDeque<(Path, u64)>,
    bytes: u64,
}

#[derive(Clone)]
struct Extent {
    range: Range<u64>,
    content: Shared<BoxFuture<'static, Answer<Bytes>>>,
}

impl Extents {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Starts to fetch `ranges` of an object that should have `size` bytes.
    pub fn request(&self, key: &Key, size: u64, ranges: &[Range<u64>]) {
        self.covering(key, size, ranges);
    }

    /// One buffer for each of `ranges`. The kind `UnexpectedEof` says that the object has another size.
    pub fn read(&self, key: &Key, size: u64, ranges: &[Range<u64>]) -> Answer<Vec<Bytes>> {
        let covers = self.covering(key, size, ranges);
        let contents = || covers.iter().flatten().map(|extent| extent.content.clone());
        let ready: Option<Answer<Vec<_>>> =
            contents().map(|content| content.peek().cloned()).collect::<Option<Vec<_>>>().map(Result::from_iter);
        let mut contents = ready.unwrap_or_else(|| wait(try_join_all(contents())))?.into_iter();
        let assemble = |(range, cover): (&Range<u64>, &Vec<Extent>)| {
            let share = |(extent, content): (&Extent, Bytes)| {
                let offset = |at: u64| (at.clamp(extent.range.start, extent.range.end) - extent.range.start) as usize;
                content.slice(offset(range.start)..offset(range.end))
            };
            match &cover.iter().zip(contents.by_ref()).map(share).collect::<Vec<_>>()[..] {
                [only] => only.clone(),
                shares => shares.concat().into(),
            }
        };
        Ok(ranges.iter().zip(&covers).map(assemble).collect())
    }

    /// For each of `ranges`, the extents that hold it. Those that are new, or that failed before, are requested.
    fn covering(&self, key: &Key, size: u64, ranges: &[Range<u64>]) -> Vec<Vec<Extent>> {
        let State { objects, ages, bytes } = &mut *self.lock();
        let held = objects.entry(key.path.clone()).or_default();
        for extent in held.values_mut().filter(|extent| extent.content.peek().is_some_and(Result::is_err)) {
            if ranges.iter().any(|range| range.start < extent.range.end && extent.range.start < range.end) {
                *extent = Extent::fetch(key, size, extent.range.clone());
            }
        }
        for range in missing(held, ranges) {
            for start in range.clone().step_by(REQUEST_BYTES as usize) {
                held.insert(start, Extent::fetch(key, size, start..range.end.min(start + REQUEST_BYTES)));
                ages.push_back((key.path.clone(), start));
            }
            *bytes += range.end - range.start;
        }
        let covers = ranges.iter().map(|range| meeting(held, range).cloned().collect()).collect();
        while *bytes > CAPACITY
            && let Some((path, start)) = ages.pop_front()
            && let Some(held) = objects.get_mut(&path)
        {
            *bytes -= held.remove(&start).map_or(0, |extent| extent.range.end - extent.range.start);
            if held.is_empty() {
                objects.remove(&path);
            }
        }
        covers
    }
}

impl Extent {
    fn fetch(key: &Key, size: u64, range: Range<u64>) -> Self {
        let (request, length) = (key.clone().get(Some(range.clone()), None), range.end - range.start);
        let content = async move {
            match request.await? {
                (bytes, found) if found == size && bytes.len() as u64 == length => Ok(bytes),
                (_, found) => Err(Failure::new(
                    ErrorKind::UnexpectedEof,
                    format!("this file has {found} bytes, and should have {size}"),
                )),
            }
        };
        let content = content.boxed().shared();
        spawn(content.clone());
        Self { range, content }
    }
}

fn meeting<'a>(held: &'a BTreeMap<u64, Extent>, range: &Range<u64>) -> impl Iterator<Item = &'a Extent> {
    let first = held.range(..=range.start).next_back().filter(|(_, extent)| extent.range.end > range.start);
    held.range(first.map_or(range.start, |(&start, _)| start)..range.end).map(|(_, extent)| extent)
}

/// The parts of `ranges` that are not held, with near ones joined.
fn missing(held: &BTreeMap<u64, Extent>, ranges: &[Range<u64>]) -> Vec<Range<u64>> {
    let mut gaps = Vec::new();
    for range in ranges {
        let mut start = range.start;
        for extent in meeting(held, range) {
            gaps.push(start..extent.range.start);
            start = extent.range.end;
        }
        gaps.push(start..range.end);
    }
    gaps.retain(|gap| !gap.is_empty());
    gaps.sort_unstable_by_key(|gap| gap.start);
    gaps.dedup_by(|next, last| {
        let joins = next.start <= last.end
            || (next.start - last.end <= GAP_BYTES && held.range(last.end..next.start).next().is_none());
        if joins {
            last.end = last.end.max(next.end);
        }
        joins
    });
    gaps
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use object_store::memory::InMemory;
    use rand::{Rng, SeedableRng};

    use super::super::Traffic;
    use super::super::bucket::Bucket;
    use super::*;

    #[test]
    fn any_ranges_come_back_and_no_byte_is_fetched_twice() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let content: Bytes = (0..5_000_000u32).map(|at| (at % 251) as u8).collect();
        let (size, traffic) = (content.len() as u64, Arc::new(Traffic::default()));
        let bucket = Bucket::new("memory://b", String::new(), Arc::new(InMemory::new()), traffic.clone());
        let key = Key { bucket, path: "file".into() };
        let read = |ranges: &[Range<u64>]| key.bucket.extents.read(&key, size, ranges);
        assert_eq!(read(&[0..10, 20..30]).unwrap_err().kind, ErrorKind::NotFound);
        wait(key.clone().put(content.clone())).unwrap();
        read(&[0..10, 1000..1010, 20_000..20_010, 900_000..900_010]).unwrap();
        assert_eq!(traffic.requests(), 1 + 3);
        for longest in [100, 10_000, 100_000, 3_000_000].repeat(10) {
            let starts: Vec<u64> = (0..5).map(|_| random.random_range(0..size)).collect();
            let ranges: Vec<_> = starts.iter().map(|&at| at..size.min(at + random.random_range(1..longest))).collect();
            for (range, bytes) in ranges.iter().zip(read(&ranges).unwrap()) {
                assert!(bytes == content[range.start as usize..range.end as usize]);
            }
        }
        assert!(traffic.bytes() <= size + 30);
    }
}
