//! Reads XML into stores.

mod progress;
mod shred;
mod upkeep;

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Arc;

use datafusion::execution::context::SessionContext;
use datafusion::execution::runtime_env::RuntimeEnv;
use itertools::Itertools;
use tempfile::TempDir;
use xq_shred::input::{Input, expand};
use xq_shred::xml::ReadOptions;
use xq_shred::{Location, Locator, Shredder, Store, WriteOptions};

use self::progress::Progress;
pub use self::shred::Shredded;
use self::shred::total_bytes;
pub use self::upkeep::{Vacuum, Vacuumed, Verified};
use crate::documents::missing_files;
use crate::table::StoreRef;
use crate::{Documents, Error, Query, Result};

/// How XML is read and stored.
///
/// An input is an XML file, a folder of them, a glob or a store, by its path or URL, or `-` for standard input. A URL's
/// object store is the one [registered](Self::object_stores) for it. Otherwise, `s3://` is set up from the AWS
/// environment variables and profile.
///
/// Clones share their clients, and what they have read of remote stores. All calls block.
#[derive(Clone)]
pub struct Loader {
    read: ReadOptions,
    write: WriteOptions,
    locator: Locator,
    append: bool,
    overwrite: bool,
    skip_existing: bool,
    stdin_name: Option<String>,
    in_memory_bytes: u64,
    on_progress: Arc<Progress>,
    on_warning: Arc<dyn Fn(&str) + Send + Sync>,
}

impl Default for Loader {
    fn default() -> Self {
        Self {
            read: ReadOptions::default(),
            write: WriteOptions::default(),
            locator: Locator::default(),
            append: false,
            overwrite: false,
            skip_existing: false,
            stdin_name: None,
            in_memory_bytes: 128 << 20,
            on_progress: Arc::new(|_, _| ControlFlow::Continue(())),
            on_warning: Arc::new(|_| {}),
        }
    }
}

macro_rules! options {
    ($($(#[$doc:meta])* $name:ident($type:ty) => $($field:ident).+;)*) => {$(
        $(#[$doc])*
        #[must_use]
        pub fn $name(mut self, value: $type) -> Self {
            self.$($field).+ = value;
            self
        }
    )*};
}

impl Loader {
    /// The default options.
    pub fn new() -> Self {
        Self::default()
    }

    options! {
        /// Drops text nodes that have only whitespace, except under `xml:space="preserve"`.
        strip_whitespace(bool) => read.strip_whitespace;
        /// Reads files in this encoding, whatever they declare.
        encoding(Option<String>) => read.encoding;
        /// Lets a file hold several documents end to end. They are named `FILE`, `FILE#2`, and so on.
        concatenated(bool) => read.concatenated;
        /// Refuses files that break the standard in a way that leaves no doubt, which are otherwise read with a warning.
        strict(bool) => read.strict;
        /// Reads external general entities, and DTDs outside a document's folder. Nothing is fetched from the web.
        external_entities(bool) => read.external_entities;
        /// How deeply elements may nest. The default is 10,000.
        max_depth(usize) => read.limits.depth;
        /// The most bytes in one text node or attribute. The default is 512 MiB.
        max_text_size(usize) => read.limits.text_bytes;
        /// How many times its own size a file may grow by entities, once past 8 MiB. The default is 100.
        max_entity_expansion(usize) => read.limits.entity_expansion;
        /// The most nodes in one Parquet file. No result depends on it.
        segment_rows(usize) => write.segment_rows;
        /// The most paths that the summary lists. No result depends on it.
        max_paths(usize) => write.max_paths;
        /// Lets [`shred`](Self::shred) replace a store, once the new one is complete.
        overwrite(bool) => overwrite;
        /// Lets [`shred`](Self::shred) add to a store. It makes one if there is none.
        append(bool) => append;
        /// In an append, passes over an input whose name is in the store, which is otherwise an error.
        skip_existing(bool) => skip_existing;
        /// The name of the document on standard input. The default is `-`.
        stdin_name(Option<String>) => stdin_name;
        /// Uses `s3://` without credentials, as for a public bucket.
        no_sign_request(bool) => locator.anonymous;
        /// [`open`](Self::open) holds up to this much XML in memory, and puts more in a temporary store. The
        /// default is 128 MiB.
        in_memory_bytes(u64) => in_memory_bytes;
    }

    /// Finds URLs in the object stores that are registered on `context`, now or later.
    #[must_use]
    pub fn object_stores(self, context: &SessionContext) -> Self {
        self.with_runtime(&context.runtime_env())
    }

    pub(crate) fn with_runtime(mut self, runtime: &RuntimeEnv) -> Self {
        let registry = runtime.object_store_registry.clone();
        self.locator.registry = Some(Arc::new(move |url| registry.get_store(url).ok()));
        self
    }

    /// The same, unless it has been given object stores.
    pub(crate) fn or_runtime(self, runtime: &RuntimeEnv) -> Self {
        if self.locator.registry.is_some() { self } else { self.with_runtime(runtime) }
    }

    /// The number of requests that this loader, its clones and their [`Documents`] have made to read stores and
    /// objects, and the bytes that they asked for. Retries do not count. On local disk, a request is a range of a file.
    pub fn traffic(&self) -> (u64, u64) {
        (self.locator.traffic().requests(), self.locator.traffic().bytes())
    }

    /// Uses at most this many threads.
    #[must_use]
    pub fn threads(mut self, threads: usize) -> Self {
        self.write.threads = if threads > 1 { threads.min(WriteOptions::default().threads) } else { 0 };
        self
    }

    /// Calls `report` with the bytes of XML read so far, and their total if it is known. `Break` stops the load.
    #[must_use]
    pub fn on_progress(mut self, report: impl Fn(u64, Option<u64>) -> ControlFlow<()> + Send + Sync + 'static) -> Self {
        self.on_progress = Arc::new(report);
        self
    }

    /// Calls `report` for each fault in a file that did not stop it from being read.
    #[must_use]
    pub fn on_warning(mut self, report: impl Fn(&str) + Send + Sync + 'static) -> Self {
        self.on_warning = Arc::new(report);
        self
    }

    /// Opens the stores among `inputs`, and shreds the rest into memory or a temporary store.
    pub fn open(&self, inputs: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Documents> {
        let mut folders = Vec::new();
        documents(self.open_all(&self.expand(inputs)?, &mut folders)?, folders)
    }

    /// As [`open`](Self::open), and also loads each local file or folder that `query` names in `doc(…)` or
    /// `collection(…)` and that is no input. Use it only for a query that may read any file of this process.
    pub fn open_for(&self, query: &Query, inputs: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Documents> {
        query.parse()?;
        self.add_files(self.open(inputs)?, query)
    }

    pub(crate) fn add_files(&self, given: Documents, query: &Query) -> Result<Documents> {
        let files = self.expand(missing_files(&given.store, query)?)?;
        if files.is_empty() {
            return Ok(given);
        }
        let mut folders = given.store.folders().to_vec();
        let stores = [Store::clone(&given.store)].into_iter().chain(self.open_all(&files, &mut folders)?).collect();
        Ok(Documents { inputs: given.inputs, ..documents(stores, folders)? })
    }

    /// Shreds documents that are given as name and text into memory.
    pub fn parse<'a>(&self, texts: impl IntoIterator<Item = (&'a str, &'a str)>) -> Result<Documents> {
        let mut shredder = Shredder::new_in_memory(self.write.clone());
        for (name, text) in texts {
            self.read_one(&mut shredder, text.as_bytes(), name, None)?;
        }
        documents(vec![self.finish(&mut shredder)?], Vec::new())
    }

    fn open_all(&self, inputs: &[Input], folders: &mut Vec<Arc<TempDir>>) -> Result<Vec<Store>> {
        let is_xml = |input: &Input| !matches!(input, Input::Store(_));
        let read = |mut shredder, group: &[Input]| {
            self.read_all(&mut shredder, group)?;
            self.finish(&mut shredder)
        };
        let open = |group: &[Input]| {
            if let [Input::Store(folder)] = group {
                return folder.open(&self.locator).map_err(Error::data);
            }
            if total_bytes(group).is_some_and(|bytes| bytes <= self.in_memory_bytes) {
                return read(Shredder::new_in_memory(self.write.clone()), group);
            }
            let folder = tempfile::Builder::new().prefix("xqdf-").tempdir();
            let folder = folder.map_err(|error| Error::data(format!("cannot make a temporary store: {error}")))?;
            let store = Location::local(folder.path().join("store"));
            let shredder = Shredder::create(&store, self.write.clone()).map_err(Error::data)?;
            folders.push(Arc::new(folder));
            read(shredder, group)
        };
        inputs.chunk_by(|a, b| is_xml(a) && is_xml(b)).map(open).collect()
    }

    fn expand(&self, arguments: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Vec<Input>> {
        let inputs = arguments.into_iter().map(|argument| expand(argument.as_ref(), &self.locator)).flatten_ok();
        inputs.process_results(|inputs| inputs.unique_by(identity).collect()).map_err(Error::data)
    }
}

/// Paths that differ only in doubled or final separators are one input.
fn identity(input: &Input) -> PathBuf {
    input.name().into()
}

fn documents(stores: Vec<Store>, folders: Vec<Arc<TempDir>>) -> Result<Documents> {
    let store = Store::union(stores).map_err(Error::data)?;
    Ok(Documents { inputs: store.documents().len(), store: StoreRef::new(store, folders) })
}
