//! A handle to a store.

use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::sync::{Arc, OnceLock};

use xq_shred::{Document, Store};

use crate::prefetch::Planned;

/// A store, compared by identity.
#[derive(Clone)]
pub struct StoreRef(Arc<(Store, Planned, OnceLock<Roots>)>);

type Roots = Vec<(i64, Arc<str>)>;

impl StoreRef {
    pub fn new(store: Store) -> Self {
        Self(Arc::new((store, Planned::default(), OnceLock::new())))
    }

    /// Each document's `pre` and name.
    pub(crate) fn roots(&self) -> &[(i64, Arc<str>)] {
        self.0.2.get_or_init(|| self.documents().iter().map(|document| (document.pre, document.name.clone())).collect())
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
