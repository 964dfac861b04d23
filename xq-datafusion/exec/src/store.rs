//! A handle to a store.

use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::sync::Arc;

use xq_shred::{Document, Store};

use crate::prefetch::Planned;

/// A store, compared by identity.
#[derive(Clone)]
pub struct StoreRef(Arc<(Store, Planned)>);

impl StoreRef {
    pub fn new(store: Store) -> Self {
        Self(Arc::new((store, Planned::default())))
    }

    pub(crate) fn planned(&self) -> &Planned {
        &self.0.1
    }
}

impl Deref for StoreRef {
    type Target = Store;

    fn deref(&self) -> &Store {
        &self.0.0
    }
}

impl PartialEq for StoreRef {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for StoreRef {}

impl Hash for StoreRef {
    fn hash<H: Hasher>(&self, state: &mut H) {
        Arc::as_ptr(&self.0).hash(state);
    }
}

impl std::fmt::Debug for StoreRef {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Store({} documents)", self.documents().len())
    }
}

/// The document that holds a stored node.
pub fn document_of(store: &Store, pre: i64) -> &Document {
    &store.documents()[document_index(store, pre)]
}

/// The place of that document among the store's.
pub fn document_index(store: &Store, pre: i64) -> usize {
    store.documents().partition_point(|document| document.pre <= pre).saturating_sub(1)
}
