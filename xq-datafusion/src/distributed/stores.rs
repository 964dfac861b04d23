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
use xq_shred::{Location, Origin, Store};

use super::fault::Fault;
use crate::error::from_store;
use crate::table::StoreRef;
use crate::{Error, Loader};

/// So many stores, or versions of one, stay open. They share the loader's cache size equally.
const KEPT: usize = 4;

/// It is locked while its store opens, so that the tasks of one query read the manifest once.
type Slot = Arc<Mutex<Option<StoreRef>>>;

pub(super) struct Stores {
    loader: Loader,
    allowed: Vec<Location>,
    /// The one that was used last comes first.
    open: Mutex<VecDeque<(Vec<Origin>, Slot)>>,
    reported_bytes: AtomicU64,
}

impl Stores {
    pub(super) fn new(loader: Loader, allowed: &[String]) -> crate::Result<Self> {
        let locate = |place: &String| {
            let location = loader.locator.locate(Path::new(place)).map_err(Error::data)?;
            location.admit(&location).ok_or_else(|| Error::data(format_args!("{place}: there is no such folder")))
        };
        let (allowed, reported_bytes) = (allowed.iter().map(locate).try_collect()?, loader.traffic().1.into());
        Ok(Self { loader, allowed, open: Mutex::default(), reported_bytes })
    }

    /// The union of these versions.
    pub(super) fn open(&self, origins: &[Origin]) -> Result<StoreRef> {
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
                Ok(none.insert(StoreRef::new(union.with_cache_bytes(self.loader.cache_bytes / KEPT), None)).clone())
            }
        };
        // A slow store must not hold up the tasks of others.
        if Handle::current().runtime_flavor() == RuntimeFlavor::MultiThread { block_in_place(open) } else { open() }
    }

    /// The refusal does not tell whether the place exists.
    fn admit(&self, place: &str) -> Result<Location> {
        let location = self.loader.locator.locate(Path::new(place)).ok();
        let admitted = location.and_then(|location| self.allowed.iter().find_map(|allowed| allowed.admit(&location)));
        let refusal = || format!("it may not read {place}, which is in none of its --allow locations");
        admitted.ok_or_else(|| Fault::other(refusal()).for_sending())
    }

    /// The bytes that have been read since this was last asked.
    pub(super) fn take_bytes_read(&self) -> u64 {
        let bytes = self.loader.traffic().1;
        bytes.saturating_sub(self.reported_bytes.fetch_max(bytes, Ordering::Relaxed))
    }
}
