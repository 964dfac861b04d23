//! How the memory limit is found, and shared out.

use sysinfo::{MemoryRefreshKind, System};
use xq_datafusion::Loader;
use xq_datafusion::datafusion::error::Result;
use xq_datafusion::datafusion::execution::SessionStateBuilder;
use xq_datafusion::datafusion::execution::runtime_env::RuntimeEnvBuilder;
use xq_datafusion::datafusion::prelude::SessionConfig;

#[derive(Clone, Copy)]
pub struct Memory {
    limit: usize,
}

impl Memory {
    /// Without a given limit, two thirds of what the machine and its control groups allow: not all that a query takes is
    /// counted.
    pub fn new(limit: Option<usize>) -> Self {
        let of_machine = || {
            let mut system = System::new();
            system.refresh_memory_specifics(MemoryRefreshKind::nothing().with_ram());
            let known = [Some(system.total_memory()), crate::cgroup::memory_limit()].into_iter().flatten();
            let total = known.filter(|&bytes| bytes > 0).min().unwrap_or(0);
            usize::try_from(total / 3 * 2).ok().filter(|&bytes| bytes > 0).unwrap_or(usize::MAX)
        };
        Self { limit: limit.unwrap_or_else(of_machine) }
    }

    /// The allocator keeps freed memory for a second, and takes it from Linux in huge pages. Together those add about 200 MB to
    /// the peak of a query that spills. Under a low limit it does neither, at some cost in time.
    #[expect(unsafe_code, reason = "these settings have no safe interface")]
    pub fn hold_allocator(self) {
        const PURGE_DELAY: libmimalloc_sys::mi_option_t = 15;
        if self.limit <= 1 << 30 {
            // SAFETY: this stores one integer, before the runtime starts other threads.
            unsafe { libmimalloc_sys::mi_option_set(PURGE_DELAY, 0) };
            // SAFETY: this request takes only integers, and changes no memory's content.
            #[cfg(target_os = "linux")]
            unsafe {
                libc::prctl(
                    libc::PR_SET_THP_DISABLE,
                    1 as libc::c_ulong,
                    0 as libc::c_ulong,
                    0 as libc::c_ulong,
                    0 as libc::c_ulong,
                )
            };
        }
    }

    fn cache_bytes(self) -> usize {
        self.limit / 4
    }

    pub fn bound(self, loader: Loader) -> Loader {
        // Nodes in memory take several times the size of their XML.
        loader.cache_bytes(self.cache_bytes()).in_memory_bytes((self.limit as u64 / 8).min(128 << 20))
    }

    /// For one pass in document order, which reads again only the pages of its current rows.
    pub fn bound_for_one_pass(self, loader: Loader, threads: usize) -> Loader {
        loader.cache_bytes(self.cache_bytes().min(threads.max(2) * (16 << 20)))
    }

    /// A session whose operators share what the cache and the batches in flight leave, and spill past it.
    pub fn session(self, config: SessionConfig) -> Result<SessionStateBuilder> {
        let pool = self.limit - self.cache_bytes() - (self.limit / 4).min(256 << 20);
        // Each sort sets this much aside before it starts, and a plan has many.
        let for_merging = config.options().execution.sort_spill_reservation_bytes.min(pool / 256);
        let runtime = RuntimeEnvBuilder::new().with_memory_pool(xq_datafusion::memory_pool(pool)).build_arc()?;
        let config = config.with_sort_spill_reservation_bytes(for_merging);
        Ok(SessionStateBuilder::new().with_config(config).with_runtime_env(runtime))
    }
}
