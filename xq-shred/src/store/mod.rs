//! Reads a store: the same runs and selections, whether the rows are in Parquet files or in memory.

mod cache;
mod file;
mod gather;
mod order;
mod restrict;
mod selection;
mod source;
mod union;

use std::fmt;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

pub use self::restrict::Restriction;
pub use self::selection::Selection;

use self::cache::PageCache;
use self::file::NodeFile;
use self::source::{LocalFolder, Source};
use crate::format::manifest::{self, Manifest, RunEntry};
use crate::format::table::Table;
use crate::format::{MANIFESTS, NODES};
use crate::{ClassSet, Error, Result, Summary};

/// A document of a store. Its rows are those with a `pre` from `pre` to `pre + size`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Document {
    /// The path or URL under which it was added.
    pub name: Arc<str>,
    /// The rank of its document node.
    pub pre: i64,
    /// The number of rows below the document node.
    pub size: i64,
}

/// The rows of one class and segment in one file. They are in `pre` order.
#[derive(Clone, Copy)]
struct Run {
    class: u32,
    file: u32,
    first_row: u32,
    rows: u32,
}

/// The `doc` table of any number of documents. All reads are synchronous. A clone has an empty cache.
#[derive(Clone)]
pub struct Store {
    documents: Vec<Document>,
    summary: Summary,
    segments: Vec<Range<i64>>,
    /// For each segment, its runs by file. A segment's own file comes before the late ones.
    runs: Vec<Vec<Run>>,
    files: Vec<NodeFile>,
    cache: PageCache,
}

impl Store {
    /// Whether `folder` has a store's manifest.
    pub fn exists(folder: &Path) -> bool {
        matches!(latest_manifest(&LocalFolder(folder.to_owned())), Ok(Some(_)))
    }

    /// Opens the store in `folder`. It reads the manifest, and checks that each file is there with its size.
    pub fn open(folder: &Path) -> Result<Self> {
        let source = LocalFolder(folder.to_owned());
        let Some((name, bytes)) = latest_manifest(&source)? else {
            folder.metadata().map_err(Error::io(folder))?;
            return Err(Error::NotAStore(folder.to_owned()));
        };
        let json = source.read(MANIFESTS, &name, bytes, std::slice::from_ref(&(0..bytes)))?;
        let manifest = Manifest::from_json(&json[0], &source.locate(MANIFESTS, &name))?;
        let sizes: foldhash::HashMap<_, _> = source.list(NODES)?.into_iter().collect();
        for file in &manifest.files {
            source::check_size(&source.locate(NODES, &file.name), sizes.get(&file.name).copied(), file.bytes)?;
        }
        Ok(Self::on_disk(folder, manifest))
    }

    pub(crate) fn on_disk(folder: &Path, mut manifest: Manifest) -> Self {
        let source: Arc<dyn Source> = Arc::new(LocalFolder(folder.to_owned()));
        let files = std::mem::take(&mut manifest.files);
        Self::new(manifest, files.into_iter().map(|entry| NodeFile::stored(source.clone(), entry)))
    }

    pub(crate) fn in_memory(manifest: Manifest, tables: Vec<(Table, Vec<RunEntry>)>) -> Self {
        Self::new(manifest, tables.into_iter().map(|(table, runs)| (NodeFile::in_memory(table), runs)))
    }

    fn new(manifest: Manifest, contents: impl Iterator<Item = (NodeFile, Vec<RunEntry>)>) -> Self {
        let (mut runs, mut files) = (vec![Vec::new(); manifest.segments.len()], Vec::new());
        for (file, entries) in contents {
            let mut first_row = 0u32;
            for RunEntry(segment, class, rows) in entries {
                runs[segment as usize].push(Run { class, file: files.len() as u32, first_row, rows });
                first_row = first_row.saturating_add(rows);
            }
            files.push(file);
        }
        let Manifest { documents, segments, classes, .. } = manifest;
        Self { documents, summary: Summary::new(classes), segments, runs, files, cache: PageCache::default() }
    }

    /// Bounds the memory for decoded pages. The default is 256 MiB.
    #[must_use]
    pub fn with_cache_bytes(self, bytes: usize) -> Self {
        Self { cache: PageCache::new(bytes), ..self }
    }

    /// The documents, in `pre` order.
    pub fn documents(&self) -> &[Document] {
        &self.documents
    }

    /// The document named `uri`, or else the only one whose name ends with `/` and `uri`.
    pub fn find_document(&self, uri: &str) -> Result<&Document> {
        if let Some(document) = self.documents.iter().find(|document| &*document.name == uri) {
            return Ok(document);
        }
        let has_tail = |document: &&Document| {
            document.name.strip_suffix(uri).is_some_and(|head| head.ends_with('/') || uri.starts_with('/'))
        };
        let matches: Vec<_> = self.documents.iter().filter(has_tail).collect();
        match matches[..] {
            [document] => Ok(document),
            [] => Err(Error::MissingDocument { uri: uri.to_owned(), known: some_names(self.documents.iter()) }),
            _ => Err(Error::AmbiguousDocument { uri: uri.to_owned(), matches: some_names(matches.into_iter()) }),
        }
    }

    /// The path summary.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// The `pre` range of each segment, in ascending order.
    pub fn segments(&self) -> &[Range<i64>] {
        &self.segments
    }

    /// The number of a segment's rows that are in `classes`. No file is read.
    pub fn rows_in(&self, segment: usize, classes: &ClassSet) -> usize {
        self.runs_in(segment, classes).map(|run| run.rows as usize).sum()
    }

    /// A segment's rows that are in `classes` and pass the restriction. Only a restriction makes it read a file.
    pub fn select(
        &self,
        segment: usize,
        classes: &ClassSet,
        restriction: Option<&Restriction>,
    ) -> Result<Selection<'_>> {
        let mut runs: Vec<Run> = self.runs_in(segment, classes).collect();
        // A listed class has at most one late row in a segment, and that is its last, so the two runs join into one.
        runs.sort_unstable_by_key(|run| (run.class, run.file));
        match restriction {
            Some(restriction) => restriction.apply(self, &self.segments[segment], &runs),
            None => {
                let mut selection = Selection::new(self);
                for run in runs {
                    selection.push(run, run.first_row as usize..run.first_row as usize + run.rows as usize);
                }
                Ok(selection)
            }
        }
    }

    fn runs_in(&self, segment: usize, classes: &ClassSet) -> impl Iterator<Item = Run> {
        self.runs[segment].iter().copied().filter(|run| classes.contains(run.class as usize))
    }
}

impl fmt::Debug for Store {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        (formatter.debug_struct("Store"))
            .field("documents", &self.documents.len())
            .field("segments", &self.segments.len())
            .field("classes", &self.summary.classes().len())
            .finish_non_exhaustive()
    }
}

/// The name and size of the manifest with the highest number.
fn latest_manifest(source: &dyn Source) -> Result<Option<(String, u64)>> {
    let numbered = source.list(MANIFESTS)?.into_iter().filter_map(|file| Some((manifest::number(&file.0)?, file)));
    Ok(numbered.max().map(|(_, file)| file))
}

fn some_names<'a>(documents: impl ExactSizeIterator<Item = &'a Document>) -> String {
    const SHOWN: usize = 5;
    let count = documents.len();
    let names = documents.take(SHOWN).map(|document| &*document.name).collect::<Vec<_>>().join(", ");
    match count {
        0 => "none".to_owned(),
        1..=SHOWN => names,
        _ => format!("{names} and {} more", count - SHOWN),
    }
}
