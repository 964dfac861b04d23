//! What one run of a query holds.

use std::sync::Arc;

use datafusion::arrow::array::ArrayRef;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryPool, MemoryReservation};
use foldhash::HashMap;
use parking_lot::Mutex;
use xq_eval::{Charge, Host, Item, Kept, Memory, Pool, Sequence, Tree};
use xq_xdm::{Atomic, QName};

use crate::query_text::QueryText;
use crate::store::StoreRef;

/// The name under which a run's values take memory from the pool.
pub const VALUES: &str = "XQuery values";

pub struct Run {
    pub store: StoreRef,
    pub text: Arc<QueryText>,
    /// The values of the query's parameters.
    pub parameters: Arc<[Vec<Atomic>]>,
    pub host: Box<dyn Host + Send + Sync>,
    pub memory: Memory,
    pub(crate) held: Mutex<Held>,
    /// Those that no thread is using.
    pub(crate) desks: Mutex<Vec<Desk>>,
}

/// The values that columns only refer to.
#[derive(Default)]
pub(crate) struct Held {
    /// By their index.
    pub items: Vec<Item>,
    /// By their serial.
    pub trees: HashMap<u64, Arc<Tree>>,
    pub charge: Charge,
}

/// What the evaluator keeps from one batch of rows to the next. One thread has it at a time.
#[derive(Default)]
pub(crate) struct Desk {
    pub kept: Kept,
    /// By a program's address, the number of its parameter, and the address and length of the bytes: a long argument, with the
    /// array that keeps those bytes in their place.
    pub arguments: HashMap<[usize; 4], (Sequence, ArrayRef)>,
    /// By their encoding.
    pub names: HashMap<Box<[u8]>, Arc<QName>>,
}

#[derive(Debug)]
struct Reserved(MemoryReservation);

impl Pool for Reserved {
    fn take(&self, bytes: usize) -> bool {
        self.0.try_grow(bytes).is_ok()
    }

    fn give_back(&self, bytes: usize) {
        self.0.shrink(bytes);
    }
}

impl Run {
    /// The evaluator's values count against `pool`.
    pub fn new(
        store: &StoreRef,
        text: &Arc<QueryText>,
        parameters: Arc<[Vec<Atomic>]>,
        host: impl Host + Send + Sync + 'static,
        pool: Option<&Arc<dyn MemoryPool>>,
    ) -> Arc<Self> {
        let memory = Memory(pool.map(|pool| Arc::new(Reserved(MemoryConsumer::new(VALUES).register(pool))) as _));
        let (store, text, host) = (store.clone(), text.clone(), Box::new(host));
        Arc::new(Self { store, text, parameters, host, memory, held: Mutex::default(), desks: Mutex::default() })
    }
}
