//! What the evaluator's values take of a query's memory.
//!
//! Whatever can grow without bound holds a [`Charge`]: a long sequence, a large map, array or tree, a hash table. The
//! amounts are estimates, and a small value is counted only as a part of what holds it.

use std::fmt::Debug;
use std::sync::Arc;

use xq_xdm::{Error, Result};

/// A value takes nothing from the pool until it has so many bytes.
const FREE_BYTES: usize = 64 << 10;

/// The memory that a run shares with its plan's operators.
pub trait Pool: Debug + Send + Sync {
    /// False if there is not so much left.
    fn take(&self, bytes: usize) -> bool;

    fn give_back(&self, bytes: usize);
}

/// A pool, or no limit.
#[derive(Clone, Debug, Default)]
pub struct Memory(pub Option<Arc<dyn Pool>>);

/// The bytes of one value, which go back to the pool when it is dropped.
#[derive(Debug, Default)]
pub struct Charge {
    memory: Memory,
    used: usize,
    taken: usize,
}

impl Charge {
    /// `what` names the value in the error.
    #[inline]
    pub fn add(&mut self, memory: &Memory, bytes: usize, what: &str) -> Result<()> {
        self.raise_to(memory, self.used.saturating_add(bytes), what)
    }

    #[inline]
    pub fn raise_to(&mut self, memory: &Memory, bytes: usize, what: &str) -> Result<()> {
        self.used = self.used.max(bytes);
        if self.used > self.taken + FREE_BYTES { self.take(memory, what) } else { Ok(()) }
    }

    /// What whoever holds the value has to count.
    pub(crate) fn uncounted(&self) -> usize {
        self.used - self.taken
    }

    #[cold]
    fn take(&mut self, memory: &Memory, what: &str) -> Result<()> {
        if self.taken == 0 {
            self.memory = memory.clone();
        }
        if self.memory.0.as_ref().is_some_and(|pool| !pool.take(self.used - self.taken)) {
            let megabytes = self.used.div_ceil(1 << 20);
            return Err(Error::new(
                Error::MEMORY,
                format!("the query needs more memory than its limit: {megabytes} MB for {what}, which cannot spill"),
            ));
        }
        self.taken = self.used;
        Ok(())
    }
}

impl Drop for Charge {
    #[inline]
    fn drop(&mut self) {
        if let Some(pool) = &self.memory.0 {
            pool.give_back(self.taken);
        }
    }
}
