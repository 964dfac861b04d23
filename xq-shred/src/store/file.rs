//! One file of nodes, seen as pages of Arrow arrays.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use arrow::array::ArrayRef;
use bytes::Bytes;

use super::Store;
use crate::format::checksum::checksum;
use crate::format::decode::{Footer, PageLayout};
use crate::format::manifest::{FileEntry, RunEntry};
use crate::format::names::Name;
use crate::format::table::Table;
use crate::storage::Folder;
use crate::{Column, Error, Result};

#[derive(Clone)]
pub(super) struct NodeFile {
    /// What to add to the file's `pre` and `parent`, in a union of stores.
    pub shift: i64,
    content: Content,
}

#[derive(Clone)]
enum Content {
    /// Each column is one page.
    Memory(Arc<(Table, PageLayout)>),
    Stored(Arc<Stored>),
}

struct Stored {
    folder: Arc<dyn Folder>,
    entry: FileEntry,
    rows: usize,
    footer: OnceLock<Footer>,
}

impl NodeFile {
    pub fn in_memory(table: Table) -> Self {
        let layout = PageLayout { starts: vec![0, table.rows], bounds: Vec::new() };
        Self { shift: 0, content: Content::Memory(Arc::new((table, layout))) }
    }

    /// The file that `entry` describes, and its runs.
    pub fn stored(folder: Arc<dyn Folder>, mut entry: FileEntry) -> (Self, Vec<RunEntry>) {
        let runs = std::mem::take(&mut entry.runs);
        let rows = runs.iter().map(|&RunEntry(_, _, rows)| rows as usize).sum();
        let stored = Stored { folder, entry, rows, footer: OnceLock::new() };
        (Self { shift: 0, content: Content::Stored(Arc::new(stored)) }, runs)
    }

    pub fn layout(&self, column: Column) -> Result<&PageLayout> {
        match &self.content {
            Content::Memory(held) => Ok(&held.1),
            Content::Stored(stored) => Ok(stored.footer()?.layout(column)),
        }
    }

    /// What messages call it.
    pub fn locate(&self) -> PathBuf {
        self.as_stored().map(Stored::locate).unwrap_or_default()
    }

    /// Requests its footer.
    pub fn open_ahead(&self) {
        if let Some(stored) = self.as_stored().filter(|stored| stored.footer.get().is_none()) {
            self.read_ahead(&[stored.tail()]);
        }
    }

    pub fn read_ahead(&self, ranges: &[Range<u64>]) {
        if let Some(Stored { folder, entry, .. }) = self.as_stored() {
            folder.read_ahead(Name::Nodes(entry.name), entry.bytes, ranges);
        }
    }

    /// What must be read to decode the ascending `pages`.
    pub fn byte_ranges(&self, column: Column, pages: &[usize]) -> Result<Vec<Range<u64>>> {
        self.as_stored().map_or(Ok(Vec::new()), |stored| Ok(stored.footer()?.byte_ranges(column, pages)))
    }

    fn as_stored(&self) -> Option<&Stored> {
        if let Content::Stored(stored) = &self.content { Some(stored) } else { None }
    }
}

/// Reads ranges of a file, also after its version has been overwritten.
pub(super) fn read(folder: &dyn Folder, entry: &FileEntry, ranges: &[Range<u64>]) -> Result<Vec<Bytes>> {
    let mut places = [Name::Nodes, Name::Retired].into_iter();
    let found = places.find_map(|place| folder.read(place(entry.name), entry.bytes, ranges).transpose());
    found.unwrap_or_else(|| Err(Error::missing(&folder.locate(Name::Nodes(entry.name)))))
}

impl Stored {
    fn locate(&self) -> PathBuf {
        self.folder.locate(Name::Nodes(self.entry.name))
    }

    /// Where the page indexes and the footer lie.
    fn tail(&self) -> Range<u64> {
        self.entry.index_start..self.entry.bytes
    }

    fn damaged(&self, reason: impl std::fmt::Display) -> Error {
        Error::damaged(&self.locate(), reason)
    }

    fn footer(&self) -> Result<&Footer> {
        if let Some(footer) = self.footer.get() {
            return Ok(footer);
        }
        let FileEntry { bytes, index_checksum, .. } = &self.entry;
        let tail = read(&*self.folder, &self.entry, &[self.tail()])?;
        if checksum(&tail[0]) != *index_checksum {
            return Err(self.damaged("the footer does not match its checksum"));
        }
        let footer = Footer::parse(&tail[0], *bytes, self.rows).map_err(|error| self.damaged(error))?;
        Ok(self.footer.get_or_init(|| footer))
    }

    fn decode(&self, column: Column, pages: &[usize]) -> Result<Vec<ArrayRef>> {
        let footer = self.footer()?;
        let ranges = footer.byte_ranges(column, pages);
        let parts = read(&*self.folder, &self.entry, &ranges)?;
        let fetched: Vec<_> = ranges.iter().map(|range| range.start).zip(parts).collect();
        if !fetched.iter().all(|(offset, bytes)| footer.is_intact(*offset, bytes)) {
            return Err(self.damaged(format_args!("the column `{}` does not match its checksums", column.name())));
        }
        footer.decode(column, pages, fetched).map_err(|error| self.damaged(error))
    }
}

/// A file's index in its store, and a page of one of its columns.
pub(super) type PageId = (u32, usize);

impl Store {
    /// The arrays of `pages`, which may repeat and come in any order. A file's missing pages are read in one go.
    pub(super) fn load(&self, column: Column, pages: &[PageId]) -> Result<Vec<ArrayRef>> {
        let mut distinct = pages.to_vec();
        distinct.sort_unstable();
        distinct.dedup();
        let mut arrays = Vec::with_capacity(distinct.len());
        for of_file in distinct.chunk_by(|a, b| a.0 == b.0) {
            let file = of_file[0].0;
            match &self.files[file as usize].content {
                Content::Memory(held) => arrays.push(held.0.array(column)?),
                Content::Stored(stored) => {
                    let cached = self.cache.get(of_file.iter().map(|&(_, page)| (file, column, page)));
                    let missing = of_file.iter().zip(&cached).filter(|(_, array)| array.is_none());
                    let missing: Vec<usize> = missing.map(|(&(_, page), _)| page).collect();
                    let decoded = if missing.is_empty() { Vec::new() } else { stored.decode(column, &missing)? };
                    for (&page, array) in missing.iter().zip(&decoded) {
                        self.cache.insert((file, column, page), array);
                    }
                    let mut decoded = decoded.into_iter();
                    arrays.extend(cached.into_iter().filter_map(|array| array.or_else(|| decoded.next())));
                }
            }
        }
        Ok(pages.iter().map(|page| arrays[distinct.partition_point(|other| other < page)].clone()).collect())
    }
}
