//! What one run of a query holds.

use std::sync::Arc;

use parking_lot::Mutex;
use xq_eval::{Host, Item};
use xq_xdm::Atomic;

use crate::node_cache::NodeCache;
use crate::query_text::QueryText;
use crate::store::StoreRef;

pub struct Run {
    pub store: StoreRef,
    pub text: Arc<QueryText>,
    /// The values of the query's parameters.
    pub parameters: Arc<[Vec<Atomic>]>,
    pub host: Box<dyn Host + Send + Sync>,
    /// The function items that columns refer to by their index.
    pub(crate) held: Mutex<Vec<Item>>,
    pub(crate) nodes: NodeCache,
}

impl Run {
    pub fn new(
        store: &StoreRef,
        text: &Arc<QueryText>,
        parameters: Arc<[Vec<Atomic>]>,
        host: impl Host + Send + Sync + 'static,
    ) -> Arc<Self> {
        let (store, nodes, host) = (store.clone(), NodeCache::new(store.clone()), Box::new(host));
        Arc::new(Self { store, text: text.clone(), parameters, host, held: Mutex::default(), nodes })
    }
}
