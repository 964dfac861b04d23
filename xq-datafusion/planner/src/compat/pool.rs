//! A memory pool under which plans with many sorts finish.
//!
//! In DataFusion's fair pool, the operators that can spill may leave nothing for one that cannot, and the first merge of
//! spilled runs takes all that is free from the next. They also take about twice what they reserve, as they spill.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use datafusion::common::{human_readable_size, resources_err};
use datafusion::error::Result;
use datafusion::execution::memory_pool::{FairSpillPool, MemoryConsumer, MemoryLimit, MemoryPool, MemoryReservation};

use xq_exec::run::VALUES;

/// A pool of so many bytes, for a context's `RuntimeEnv`. It shares them out as DataFusion's `FairSpillPool` does, but the
/// operators that can spill get half of them at most, and so does one of several merges. Even when others hold the rest, any
/// operator may have a 32nd, a merge its equal share or an eighth, and one that can spill its first batch. A query's own values
/// displace what can spill.
pub fn memory_pool(bytes: usize) -> Arc<dyn MemoryPool> {
    Arc::new(Pool {
        fair: FairSpillPool::new(bytes),
        bytes,
        spillable: AtomicUsize::new(0),
        merges: AtomicUsize::new(0),
    })
}

#[derive(Debug)]
struct Pool {
    fair: FairSpillPool,
    bytes: usize,
    /// What the operators that can spill hold.
    spillable: AtomicUsize,
    /// The number of merges of sorted runs.
    merges: AtomicUsize,
}

/// An operator that can spill does so on this error, and shows it only if that does not help.
fn refused(consumer: &str, bytes: usize) -> Result<()> {
    let (what, why) = match consumer {
        _ if consumer.starts_with("AggregateStream") => {
            ("a sequence that a function takes whole", "which cannot spill")
        }
        _ if consumer.contains("Join") => ("the input of a join", "which cannot spill"),
        _ => ("a sort or a grouping", "even as it spills, besides what the rest of the query holds"),
    };
    resources_err!("{} for {what} ({consumer}), {why}", human_readable_size(bytes))
}

fn is_merge(consumer: &MemoryConsumer) -> bool {
    consumer.name().starts_with("ExternalSorterMerge")
}

fn spillable(reservation: &MemoryReservation, bytes: usize) -> usize {
    if reservation.consumer().can_spill() { bytes } else { 0 }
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
        self.merges.fetch_add(is_merge(consumer).into(), Relaxed);
        self.fair.register(consumer);
    }

    fn unregister(&self, consumer: &MemoryConsumer) {
        self.merges.fetch_sub(is_merge(consumer).into(), Relaxed);
        self.fair.unregister(consumer);
    }

    fn grow(&self, reservation: &MemoryReservation, bytes: usize) {
        self.spillable.fetch_add(spillable(reservation, bytes), Relaxed);
        self.fair.grow(reservation, bytes);
    }

    fn shrink(&self, reservation: &MemoryReservation, bytes: usize) {
        self.spillable.fetch_sub(spillable(reservation, bytes), Relaxed);
        self.fair.shrink(reservation, bytes);
    }

    fn try_grow(&self, reservation: &MemoryReservation, bytes: usize) -> Result<()> {
        let (name, wanted) = (reservation.consumer().name(), reservation.size().saturating_add(bytes));
        // These batches are in memory already, and refusing them would free nothing.
        let is_held =
            name.starts_with("SortPreservingMerge") || reservation.consumer().can_spill() && reservation.size() == 0;
        // What can spill does so at its next batch.
        let unspillable = || self.fair.reserved().saturating_sub(self.spillable.load(Relaxed));
        let displaces = name == VALUES && unspillable().saturating_add(bytes) <= self.bytes;
        let merges = is_merge(reservation.consumer()).then(|| self.merges.load(Relaxed));
        let share = if is_held { 2 } else { merges.map_or(32, |merges| merges.clamp(2, 8)) };
        let is_greedy = match merges {
            Some(merges) => merges > 1 && wanted > self.bytes / 2,
            None => {
                reservation.consumer().can_spill()
                    && self.spillable.load(Relaxed).saturating_add(bytes) > self.bytes / 2
            }
        };
        if wanted <= self.bytes / share || displaces {
            self.grow(reservation, bytes);
            return Ok(());
        } else if is_greedy {
            return refused(name, wanted);
        }
        self.fair.try_grow(reservation, bytes).or_else(|_| refused(name, wanted))?;
        self.spillable.fetch_add(spillable(reservation, bytes), Relaxed);
        Ok(())
    }

    fn reserved(&self) -> usize {
        self.fair.reserved()
    }

    fn memory_limit(&self) -> MemoryLimit {
        self.fair.memory_limit()
    }
}
