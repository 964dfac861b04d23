//! The manifest: all that planning needs to know of a store.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use xq_xdm::NodeKind;

use super::checksum::checksum;
use super::names::NodesName;
use crate::document::IdAttribute;
use crate::summary::{Form, Histogram, Sketch};
use crate::{Class, Document, Error, Result};

const VERSION: u64 = 1;

/// More than any segment's file can have.
const MOST_BYTES: u64 = 1 << 36;

/// A manifest ends with this, 16 digits that are the checksum of all before this, and [`SEAL_END`].
const SEAL: &str = ",\"checksum\":\"";
const SEAL_END: &str = "\"}";

#[derive(Clone, Default)]
pub(crate) struct Manifest {
    /// No load with this number or a higher one has committed or been abandoned.
    pub next_load: u64,
    /// The loads that were taken for dead, and may not commit.
    pub abandoned: BTreeSet<u64>,
    /// Whether no load has committed yet.
    pub placeholder: bool,
    pub documents: Vec<Document>,
    pub segments: Vec<Range<i64>>,
    pub classes: Vec<Class>,
    pub files: Vec<FileEntry>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct FileEntry {
    pub name: NodesName,
    pub bytes: u64,
    /// The 64-bit XXH3 hash of the whole file, in hexadecimal.
    pub checksum: String,
    /// Where the page indexes begin, so that one read fetches them and the footer.
    pub index_start: u64,
    /// As `checksum`, of the bytes from `index_start` on.
    pub index_checksum: String,
    pub runs: Vec<RunEntry>,
}

/// The segment, class and number of a file's next rows.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct RunEntry(pub u32, pub u32, pub u32);

/// Records that come in thousands are arrays, which are shorter and quicker to parse than objects.
#[derive(Serialize, Deserialize)]
struct Json<'a> {
    version: u64,
    next_load: u64,
    abandoned: Cow<'a, BTreeSet<u64>>,
    placeholder: bool,
    documents: Vec<(Arc<str>, i64, i64)>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    id_attributes: Vec<IdEntry>,
    segments: Vec<(i64, i64)>,
    #[serde(borrow)]
    classes: Vec<ClassEntry<'a>>,
    files: Cow<'a, [FileEntry]>,
}

/// What a DTD declares, and the indices of the documents that have it.
#[derive(Serialize, Deserialize)]
struct IdEntry {
    declared: Arc<[IdAttribute]>,
    documents: Vec<usize>,
}

impl IdEntry {
    fn all(documents: &[Document]) -> Vec<Self> {
        let (mut entries, mut by_address, mut by_content) =
            (Vec::<Self>::new(), HashMap::default(), HashMap::default());
        for (index, Document { id_attributes: declared, .. }) in
            documents.iter().enumerate().filter(|(_, doc)| !doc.id_attributes.is_empty())
        {
            let place = *by_address
                .entry(declared.as_ptr())
                .or_insert_with(|| *by_content.entry(declared).or_insert(entries.len()));
            entries
                .extend((place == entries.len()).then(|| Self { declared: declared.clone(), documents: Vec::new() }));
            entries[place].documents.push(index);
        }
        entries
    }
}

/// Kind, path, parent, name, namespace, bucket, the counts, least and greatest value, sketch, histogram and form.
#[derive(Serialize, Deserialize)]
struct ClassEntry<'a>(
    &'a str,
    Option<i64>,
    Option<usize>,
    Option<Arc<str>>,
    Option<Arc<str>>,
    u8,
    [u64; 7],
    Option<String>,
    Option<String>,
    #[serde(borrow)] Cow<'a, str>,
    Histogram,
    Form,
);

impl<'a> ClassEntry<'a> {
    fn new(class: &Class) -> Self {
        let class = class.clone();
        Self(
            class.kind.tag(),
            class.path,
            class.parent,
            class.name,
            class.ns,
            class.bucket,
            [
                class.count,
                class.parents,
                class.with_value,
                class.with_data,
                class.with_prefix,
                class.with_xmlns,
                class.with_text,
            ],
            class.min,
            class.max,
            class.sketch.to_text().into(),
            class.numbers,
            class.form,
        )
    }

    fn into_class(self, earlier: &[Class]) -> Option<Class> {
        let Self(kind, path, parent, name, ns, bucket, counts, min, max, sketch, numbers, form) = self;
        let [count, parents, with_value, with_data, with_prefix, with_xmlns, with_text] = counts;
        let sketch = Sketch::from_text(&sketch);
        Some(Class {
            path,
            parent,
            kind: NodeKind::from_tag(kind)?,
            name,
            ns,
            level: parent.map_or(Some(0), |parent| Some(earlier.get(parent)?.level + 1))?,
            count,
            parents,
            with_value,
            with_data,
            with_prefix,
            with_xmlns,
            with_text,
            form,
            distinct_values: sketch.estimate().min(with_value),
            min,
            max,
            bucket,
            sketch,
            numbers,
        })
    }
}

impl Manifest {
    /// Stands for a manifest that is lost, and of which only the names of its files are known.
    pub fn of_unknown(names: Vec<NodesName>) -> Self {
        let next_load = names.iter().map(|name| name.load + 1).max().unwrap_or(0);
        let file = |name| FileEntry { name, ..FileEntry::default() };
        Self { next_load, files: names.into_iter().map(file).collect(), ..Self::default() }
    }

    /// Drops all documents, and gives the names of their files.
    pub fn clear(&mut self) -> Vec<NodesName> {
        (self.documents, self.segments, self.classes) = Default::default();
        self.files.drain(..).map(|file| file.name).collect()
    }

    pub fn to_json(&self) -> std::io::Result<Vec<u8>> {
        let mut json = serde_json::to_vec(&Json {
            version: VERSION,
            next_load: self.next_load,
            abandoned: Cow::Borrowed(&self.abandoned),
            placeholder: self.placeholder,
            documents: self.documents.iter().map(|doc| (doc.name.clone(), doc.pre, doc.size)).collect(),
            id_attributes: IdEntry::all(&self.documents),
            segments: self.segments.iter().map(|segment| (segment.start, segment.end)).collect(),
            classes: self.classes.iter().map(ClassEntry::new).collect(),
            files: Cow::Borrowed(&self.files),
        })?;
        json.pop();
        json.extend(trailer(&json).bytes());
        Ok(json)
    }

    /// Parses and checks the manifest that was read from `path`.
    pub fn from_json(bytes: &[u8], path: &Path) -> Result<Self> {
        #[derive(Deserialize)]
        struct Header {
            version: u64,
        }
        let text = std::str::from_utf8(bytes).map_err(|error| Error::damaged(path, error))?;
        let json = serde_json::from_str::<Json>(text);
        let version = match &json {
            Ok(json) => json.version,
            Err(_) => serde_json::from_str::<Header>(text).map_or(VERSION, |header| header.version),
        };
        if version > VERSION {
            return Err(Error::NewerFormat { path: path.to_owned(), found: version, known: VERSION });
        }
        let body = &bytes[..bytes.len().saturating_sub(SEAL.len() + 16 + SEAL_END.len())];
        if bytes[body.len()..] != *trailer(body).as_bytes() {
            return Err(Error::damaged(path, "this manifest does not match its checksum"));
        }
        let json = json.map_err(|error| Error::damaged(path, error))?;
        let mut classes = Vec::with_capacity(json.classes.len());
        for entry in json.classes {
            let class = entry.into_class(&classes);
            classes.push(class.ok_or_else(|| Error::damaged(path, "a class has an unknown kind or parent"))?);
        }
        let document = |(name, pre, size)| Document { name, pre, size, id_attributes: Arc::default() };
        let mut documents: Vec<_> = json.documents.into_iter().map(document).collect();
        for (entry, &index) in
            json.id_attributes.iter().flat_map(|entry| std::iter::repeat(entry).zip(&entry.documents))
        {
            let document =
                documents.get_mut(index).ok_or_else(|| Error::damaged(path, "a DTD has an unknown document"))?;
            document.id_attributes = entry.declared.clone();
        }
        let manifest = Self {
            next_load: json.next_load,
            abandoned: json.abandoned.into_owned(),
            placeholder: json.placeholder,
            documents,
            segments: json.segments.into_iter().map(|(start, end)| start..end).collect(),
            classes,
            files: json.files.into_owned(),
        };
        manifest.check().map_err(|reason| Error::damaged(path, reason))?;
        Ok(manifest)
    }

    /// Establishes what the reader relies on when it indexes and adds.
    fn check(&self) -> Result<(), &'static str> {
        let mut end = 0;
        for segment in &self.segments {
            if segment.start < end || segment.is_empty() {
                return Err("the segments are out of order");
            }
            end = segment.end;
        }
        let inside = |doc: &Document| (0..end).contains(&doc.pre) && (0..end - doc.pre).contains(&doc.size);
        if !self.documents.iter().all(inside) || !self.documents.is_sorted_by(|a, b| a.pre + a.size < b.pre) {
            return Err("the documents are out of order, or lie outside the segments");
        }
        if !self.classes.iter().all(Class::is_possible) {
            return Err("a class counts more nodes than it has");
        }
        let (mut by_segment, mut by_class) = (vec![0; self.segments.len()], vec![0; self.classes.len()]);
        for file in &self.files {
            if file.name.load >= self.next_load || file.index_start >= file.bytes || file.bytes > MOST_BYTES {
                return Err("a file has an impossible load or size");
            }
            for &RunEntry(segment, class, rows) in &file.runs {
                *by_segment.get_mut(segment as usize).ok_or("a run has an unknown segment")? += i64::from(rows);
                *by_class.get_mut(class as usize).ok_or("a run has an unknown class")? += u64::from(rows);
            }
        }
        let complete = self.segments.iter().map(|segment| segment.end - segment.start).eq(by_segment)
            && self.classes.iter().map(|class| class.count).eq(by_class);
        complete.then_some(()).ok_or("the runs do not add up to the segments and classes")
    }
}

/// What follows the `body` of a manifest.
pub(crate) fn trailer(body: &[u8]) -> String {
    format!("{SEAL}{}{SEAL_END}", checksum(body))
}
