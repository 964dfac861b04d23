//! The documents that a query runs over.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use datafusion::catalog::TableProvider;
use foldhash::HashMap;
use xq_compiler::ValueFacts;
use xq_compiler::core::NodeTest;
use xq_shred::xml::IdAttribute;
use xq_shred::{ClassSet, Document, SeenNames, Store};

use crate::paths::{all_numeric, all_simple, passing};
use crate::table::{DocTable, StoreRef};
use crate::{Error, Loader, Query, Result, Value};

/// Shredded XML: any number of documents, in stores or in memory. Cloning is cheap, and clones share a cache.
#[derive(Clone, Debug)]
pub struct Documents {
    pub(crate) store: StoreRef,
    /// The number of documents that were given as inputs. Any later ones were loaded for a `doc(…)` call.
    pub(crate) inputs: usize,
    /// Whether anything was opened, even if it gave no document.
    pub(crate) has_inputs: bool,
    /// The names in the XML, if only some of its nodes were shredded.
    pub(crate) seen: Option<Arc<SeenNames>>,
}

impl Documents {
    /// All documents of a store, as inputs.
    pub(crate) fn of(store: StoreRef) -> Self {
        Self { inputs: store.documents().len(), store, has_inputs: true, seen: None }
    }

    /// Opens XML files, folders, globs and stores with the default [`Loader`].
    pub fn open(inputs: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self> {
        Loader::new().open(inputs)
    }

    /// The `doc` table, with one row for each node, for `SessionContext::register_table`.
    ///
    /// In SQL, `xquery(…)` and `XMLTABLE(…)` run over the table that is registered as `doc`.
    pub fn table(&self) -> Arc<dyn TableProvider> {
        Arc::new(DocTable { documents: self.clone() })
    }

    /// The documents' names, in document order.
    pub fn names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.store.documents().iter().map(|document| &*document.name)
    }

    /// The document node that `doc(name)` gives.
    pub fn document(&self, name: &str) -> Result<Value> {
        let document = find(&self.store, name).map_err(Error::data)?;
        Ok(Value { items: xq_eval::Node::Stored(document.pre).into(), stores: vec![self.store.clone()] })
    }

    /// The number of nodes, attributes included.
    pub fn node_count(&self) -> u64 {
        self.store.node_count()
    }

    /// The classes in which some node may pass `test`.
    pub(crate) fn classes(&self, test: &NodeTest) -> ClassSet {
        let summary = self.store.summary();
        passing(summary, &ClassSet::all(summary.classes().len()), test)
    }

    pub(crate) fn facts(&self, test: &NodeTest) -> ValueFacts {
        let (summary, classes) = (self.store.summary(), self.classes(test));
        ValueFacts { simple: all_simple(summary, &classes), numeric: all_numeric(summary, &classes) }
    }
}

/// The local files and folders that `query` names in `doc(…)` or `collection(…)`, and that the store lacks.
pub(crate) fn missing_files(store: &Store, query: &Query) -> Result<Vec<String>> {
    let mut missing = Vec::new();
    for uri in query.document_uris()? {
        let lacks_file = || matches!(find(store, &uri), Err(xq_shred::Error::MissingDocument { .. }));
        let lacks_folder = || split_by_folder(store, &uri).0.is_empty();
        let is_missing = match std::fs::metadata(&uri) {
            Ok(found) if found.is_dir() => lacks_folder(),
            Ok(found) => found.is_file() && lacks_file(),
            // The query must not take a disk that does not answer for one that has no such file.
            Err(error) if !xq_shred::is_missing(&error) && lacks_file() && lacks_folder() => {
                return Err(Error::data(xq_shred::TransportError::new(uri, error)));
            }
            Err(_) => false,
        };
        missing.extend(is_missing.then_some(uri));
    }
    Ok(missing)
}

/// The document with this name or tail of a name, or else the one that was read from the same file.
pub(crate) fn find<'a>(store: &'a Store, uri: &str) -> xq_shred::Result<&'a Document> {
    store.find_document(uri).or_else(|error| {
        let Ok(file) = Path::new(uri).canonicalize() else { return Err(error) };
        let is_same = |name: &Path| {
            name.file_name() == Path::new(uri).file_name() && name.canonicalize().is_ok_and(|other| other == file)
        };
        store.documents().iter().find(|document| is_same(Path::new(&*document.name))).ok_or(error)
    })
}

/// The names of the documents below the folder with this name, tail of a name, or other path; and those of the rest.
pub(crate) fn split_by_folder(store: &Store, uri: &str) -> (Vec<Arc<str>>, Vec<Arc<str>>) {
    let (tail, real) = (Path::new(uri), Path::new(uri).canonicalize().ok());
    let mut verdicts = HashMap::default();
    store.documents().iter().map(|document| document.name.clone()).partition(|name| {
        let folder = Path::new(&**name).parent().unwrap_or(Path::new("")).to_owned();
        *verdicts.entry(folder).or_insert_with_key(|folder: &PathBuf| {
            folder.ancestors().any(|above| above.ends_with(tail))
                || real
                    .as_ref()
                    .zip(Path::new(".").join(folder).canonicalize().ok())
                    .is_some_and(|(a, b)| b.starts_with(a))
        })
    })
}

/// The names of the elements and attributes that are declared as `ID`, or else as references.
pub(crate) fn id_attributes(declared: &[IdAttribute], references: bool) -> Vec<(String, String)> {
    let wanted = declared.iter().filter(|id| id.is_reference == references);
    wanted.map(|id| (id.element.clone(), id.attribute.clone())).collect()
}

/// The documents as the compiler sees them.
pub(crate) struct Catalog<'a>(pub(crate) &'a Documents);

impl xq_compiler::Documents for Catalog<'_> {
    fn resolve(&self, uri: &str) -> xq_xdm::Result<Arc<str>> {
        let found = find(&self.0.store, uri).map(|document| document.name.clone());
        found.map_err(|error| xq_xdm::Error::new("FODC0002", error.to_string()))
    }

    fn outside_inputs(&self) -> Vec<Arc<str>> {
        self.0.store.documents()[self.0.inputs..].iter().map(|document| document.name.clone()).collect()
    }

    fn outside_folder(&self, uri: &str) -> xq_xdm::Result<Vec<Arc<str>>> {
        let (inside, outside) = split_by_folder(&self.0.store, uri);
        if inside.is_empty() {
            return Err(xq_xdm::Error::new("FODC0002", format!("no document lies in a folder named {uri:?}")));
        }
        Ok(outside)
    }

    fn has_inputs(&self) -> bool {
        self.0.has_inputs
    }

    fn id_attributes(&self, references: bool) -> Option<Vec<(String, String)>> {
        let (first, others) = self.0.store.documents().split_first()?;
        let are_alike = others.iter().all(|other| other.id_attributes == first.id_attributes);
        are_alike.then(|| id_attributes(&first.id_attributes, references))
    }

    fn only_document(&self) -> Option<Arc<str>> {
        if let [only] = self.0.store.documents() { Some(only.name.clone()) } else { None }
    }
}

/// No data: any document is taken to exist. It serves to explain a query.
pub(crate) struct AnyDocuments;

impl xq_compiler::Documents for AnyDocuments {
    fn resolve(&self, uri: &str) -> xq_xdm::Result<Arc<str>> {
        Ok(uri.into())
    }

    fn outside_inputs(&self) -> Vec<Arc<str>> {
        Vec::new()
    }

    fn has_inputs(&self) -> bool {
        true
    }
}
