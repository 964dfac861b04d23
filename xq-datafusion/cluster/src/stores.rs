//! The stores that a worker may read, and those that it has open.

use std::collections::VecDeque;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use datafusion::error::Result;
use itertools::Itertools;
use parking_lot::Mutex;
use tokio::runtime::{Handle, RuntimeFlavor};
use tokio::task::block_in_place;
use xq_exec::error;
use xq_exec::error::{Error, from_store};
use xq_exec::store::StoreRef;
use xq_shred::{Location, Locator, Origin, Store};

use crate::fault::Fault;

/// So many stores, or versions of one, stay open. They share the reader's cache size equally.
const KEPT: usize = 4;

/// It is locked while its store opens, so that the tasks of one query read the manifest once.
type Slot = Arc<Mutex<Option<StoreRef>>>;

/// How a worker opens stores.
#[derive(Clone)]
pub struct Reader {
    pub locator: Locator,
    pub cache_bytes: usize,
}

pub(crate) struct Stores {
    reader: Reader,
    allowed: Vec<Location>,
    /// The one that was used last comes first.
    open: Mutex<VecDeque<(Vec<Origin>, Slot)>>,
    reported_bytes: AtomicU64,
}

impl Stores {
    pub(crate) fn new(reader: Reader, allowed: &[String]) -> Result<Self, Error> {
        let locate = |place: &String| {
            let location = reader.locator.locate(Path::new(place)).map_err(Error::of_store)?;
            location.admit(&location).ok_or_else(|| {
                Error::data(error::Fault::MissingInput, format_args!("{place}: there is no such folder"))
            })
        };
        let (allowed, reported_bytes) =
            (allowed.iter().map(locate).try_collect()?, reader.locator.traffic().bytes().into());
        Ok(Self { reader, allowed, open: Mutex::default(), reported_bytes })
    }

    /// The union of these versions.
    pub(crate) fn open(&self, origins: &[Origin]) -> Result<StoreRef> {
        let locations: Vec<_> = origins.iter().map(|origin| self.admit(&origin.place)).try_collect()?;
        let slot = {
            let mut open = self.open.lock();
            let known = open.iter().position(|(known, _)| known == origins).and_then(|at| open.remove(at));
            let slot = known.map(|(_, slot)| slot).unwrap_or_default();
            open.push_front((origins.to_vec(), slot.clone()));
            open.truncate(KEPT);
            slot
        };
        let open = || match &mut *slot.lock() {
            Some(store) => Ok(store.clone()),
            none => {
                let stores = origins.iter().zip(&locations).map(|(origin, location)| origin.open(location));
                let union = stores.collect::<xq_shred::Result<_>>().and_then(Store::union).map_err(from_store)?;
                Ok(none.insert(StoreRef::new(union.with_cache_bytes(self.reader.cache_bytes / KEPT))).clone())
            }
        };
        // A slow store must not hold up the tasks of others.
        if Handle::current().runtime_flavor() == RuntimeFlavor::MultiThread { block_in_place(open) } else { open() }
    }

    /// The refusal does not tell whether the place exists.
    fn admit(&self, place: &str) -> Result<Location> {
        let location = self.reader.locator.locate(Path::new(place)).ok();
        let admitted = location.and_then(|location| self.allowed.iter().find_map(|allowed| allowed.admit(&location)));
        let refusal = || format!("it may not read {place}, which is in none of its `Worker::allow` locations");
        admitted.ok_or_else(|| Fault::refusal(refusal()).for_sending())
    }

    /// The bytes that have been read since this was last asked.
    pub(crate) fn take_bytes_read(&self) -> u64 {
        let bytes = self.reader.locator.traffic().bytes();
        bytes.saturating_sub(self.reported_bytes.fetch_max(bytes, Ordering::Relaxed))
    }
}
