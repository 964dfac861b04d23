//! Reads XML into stores.

use std::fs::File;
use std::io::Read;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;

use itertools::Itertools;
use tempfile::TempDir;
use xq_shred::input::{Input, expand};
use xq_shred::xml::ReadOptions;
use xq_shred::{Shredder, Store, WriteOptions};

use crate::documents::missing_files;
use crate::progress::{Counted, PolledStdin, Progress};
use crate::table::StoreRef;
use crate::{Documents, Error, Query, Result};

/// How XML is read and stored.
///
/// An input is an XML file, a folder of them, a glob, a store, or `-` for standard input.
#[derive(Clone)]
pub struct Loader {
    read: ReadOptions,
    write: WriteOptions,
    in_memory_bytes: u64,
    on_progress: Arc<Progress>,
    on_warning: Arc<dyn Fn(&str) + Send + Sync>,
}

impl Default for Loader {
    fn default() -> Self {
        Self {
            read: ReadOptions::default(),
            write: WriteOptions::default(),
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
        overwrite(bool) => write.overwrite;
        /// [`open`](Self::open) holds up to this much XML in memory, and puts more in a temporary store. The
        /// default is 128 MiB.
        in_memory_bytes(u64) => in_memory_bytes;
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

    /// Builds a store in `folder` from XML inputs. A failure leaves nothing behind.
    pub fn shred(
        &self,
        inputs: impl IntoIterator<Item = impl AsRef<str>>,
        folder: impl AsRef<Path>,
    ) -> Result<Documents> {
        let inputs = expand_all(inputs)?;
        let shredder = Shredder::create(folder, self.write.clone()).map_err(Error::data)?;
        documents(vec![self.read_all(shredder, &inputs)?], Vec::new())
    }

    /// Opens the stores among `inputs`, and shreds the rest into memory or a temporary store.
    pub fn open(&self, inputs: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Documents> {
        let mut folders = Vec::new();
        documents(self.open_all(&expand_all(inputs)?, &mut folders)?, folders)
    }

    /// As [`open`](Self::open), and also loads each local file or folder that `query` names in `doc(…)` or
    /// `collection(…)` and that is no input. Use it only for a query that may read any file of this process.
    pub fn open_for(&self, query: &Query, inputs: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Documents> {
        query.parse()?;
        self.add_files(self.open(inputs)?, query)
    }

    pub(crate) fn add_files(&self, given: Documents, query: &Query) -> Result<Documents> {
        let files = expand_all(missing_files(&given.store, query)?)?;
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
        documents(vec![shredder.finish().map_err(Error::data)?], Vec::new())
    }

    fn open_all(&self, inputs: &[Input], folders: &mut Vec<Arc<TempDir>>) -> Result<Vec<Store>> {
        let is_xml = |input: &Input| !matches!(input, Input::Store(_));
        let open = |group: &[Input]| {
            if let [Input::Store(folder)] = group {
                return Store::open(folder).map_err(Error::data);
            }
            if total_bytes(group).is_some_and(|bytes| bytes <= self.in_memory_bytes) {
                return self.read_all(Shredder::new_in_memory(self.write.clone()), group);
            }
            let folder = tempfile::Builder::new().prefix("xqdf-").tempdir();
            let folder = folder.map_err(|error| Error::data(format!("cannot make a temporary store: {error}")))?;
            let shredder = Shredder::create(folder.path().join("store"), self.write.clone()).map_err(Error::data)?;
            folders.push(Arc::new(folder));
            self.read_all(shredder, group)
        };
        inputs.chunk_by(|a, b| is_xml(a) && is_xml(b)).map(open).collect()
    }

    fn read_all(&self, mut shredder: Shredder, inputs: &[Input]) -> Result<Store> {
        let (mut done, total) = (0, total_bytes(inputs));
        for input in inputs {
            let (reader, name, folder): (Box<dyn Read>, _, _) = match input {
                Input::Stdin => (Box::new(PolledStdin::new()), "-".into(), None),
                Input::File(path) => {
                    let file = File::open(path).map_err(|error| Error::data(format!("{}: {error}", path.display())))?;
                    let folder = path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
                    (Box::new(file), path.to_string_lossy(), Some(folder))
                }
                Input::Store(path) => return Err(Error::data(format!("{} is a store, not XML", path.display()))),
            };
            let counted = Counted { reader, done: &mut done, total, report: &*self.on_progress };
            self.read_one(&mut shredder, counted, &name, folder)?;
        }
        shredder.finish().map_err(Error::data)
    }

    fn read_one(&self, shredder: &mut Shredder, reader: impl Read, name: &str, folder: Option<&Path>) -> Result<()> {
        let result = shredder.add(reader, name, folder, &self.read);
        shredder.take_warnings().iter().for_each(|warning| (self.on_warning)(warning));
        result.map_err(Error::data)
    }
}

fn expand_all(arguments: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Vec<Input>> {
    let inputs = arguments.into_iter().map(|argument| expand(argument.as_ref())).flatten_ok();
    inputs.process_results(|inputs| inputs.unique().collect()).map_err(Error::data)
}

fn documents(stores: Vec<Store>, folders: Vec<Arc<TempDir>>) -> Result<Documents> {
    let store = Store::union(stores).map_err(Error::data)?;
    Ok(Documents { inputs: store.documents().len(), store: StoreRef::new(store, folders) })
}

/// `None` if an input is a pipe.
fn total_bytes(inputs: &[Input]) -> Option<u64> {
    let bytes = |input: &Input| match input {
        Input::File(path) => path.metadata().ok().filter(|file| file.is_file()).map(|file| file.len()),
        _ => None,
    };
    inputs.iter().map(bytes).sum()
}
