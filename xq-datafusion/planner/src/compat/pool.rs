//! A memory pool under which plans with many sorts finish.
//!
//! In DataFusion's fair pool, the operators that can spill may leave nothing for a small one that cannot, and the first
//! merge of spilled runs takes all that is free from the next.

use std::fmt;
use std::sync::Arc;

use datafusion::error::Result;
use datafusion::execution::memory_pool::{FairSpillPool, MemoryConsumer, MemoryLimit, MemoryPool, MemoryReservation};

/// A pool of so many bytes, for a context's `RuntimeEnv`. It shares them out as DataFusion's `FairSpillPool` does,
/// but any operator may have a 32nd of them, and a merge of spilled runs an eighth, even when others hold the rest.
pub fn memory_pool(bytes: usize) -> Arc<dyn MemoryPool> {
    Arc::new(Pool { fair: FairSpillPool::new(bytes), bytes })
}

#[derive(Debug)]
struct Pool {
    fair: FairSpillPool,
    bytes: usize,
}

impl fmt::Display for Pool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.fair.fmt(f)
    }
}

impl MemoryPool for Pool {
    fn name(&self) -> &str {
        self.fair.name()
    }

    fn register(&self, consumer: &MemoryConsumer) {
        self.fair.register(consumer);
    }

    fn unregister(&self, consumer: &MemoryConsumer) {
        self.fair.unregister(consumer);
    }

    fn grow(&self, reservation: &MemoryReservation, bytes: usize) {
        self.fair.grow(reservation, bytes);
    }

    fn shrink(&self, reservation: &MemoryReservation, bytes: usize) {
        self.fair.shrink(reservation, bytes);
    }

    fn try_grow(&self, reservation: &MemoryReservation, bytes: usize) -> Result<()> {
        let is_merge = reservation.consumer().name().starts_with("ExternalSorterMerge");
        if reservation.size().saturating_add(bytes) > self.bytes / if is_merge { 8 } else { 32 } {
            return self.fair.try_grow(reservation, bytes);
        }
        self.fair.grow(reservation, bytes);
        Ok(())
    }

    fn reserved(&self) -> usize {
        self.fair.reserved()
    }

    fn memory_limit(&self) -> MemoryLimit {
        self.fair.memory_limit()
    }
}
