//! Several stores seen as one.

use foldhash::{HashMap, HashSet};
use xq_xdm::NodeKind;

use super::cache::PageCache;
use super::{Document, Run, Store};
use crate::format::manifest::Manifest;
use crate::summary::path;
use crate::{Class, Error, Result, Summary};

impl Store {
    /// The documents of all `stores`, in order. No row is copied: `pre` and `parent` are shifted as they are read.
    pub fn union(mut stores: Vec<Self>) -> Result<Self> {
        if stores.len() == 1 {
            return Ok(stores.remove(0));
        }
        let mut names = HashSet::default();
        if let Some(twice) = stores.iter().flat_map(Self::documents).find(|document| !names.insert(&document.name)) {
            return Err(Error::DuplicateDocument(twice.name.to_string()));
        }
        let (summary, renumberings) = merge_summaries(&stores)?;
        let mut union = Self { summary, ..Self::in_memory(Manifest::default(), Vec::new()) };
        if let Some(capacity) = stores.iter().map(|store| store.cache.capacity).max() {
            union.cache = PageCache::new(capacity);
        }
        for (store, classes) in stores.into_iter().zip(renumberings) {
            let (shift, first_file) = (union.segments.last().map_or(0, |last| last.end), union.files.len() as u32);
            union.documents.extend(store.documents.into_iter().map(|doc| Document { pre: doc.pre + shift, ..doc }));
            union.segments.extend(store.segments.iter().map(|segment| segment.start + shift..segment.end + shift));
            let renumber =
                |run: Run| Run { class: classes[run.class as usize] as u32, file: first_file + run.file, ..run };
            union.runs.extend(store.runs.into_iter().map(|runs| runs.into_iter().map(renumber).collect()));
            for mut file in store.files {
                file.shift += shift;
                union.files.push(file);
            }
        }
        Ok(union)
    }
}

#[derive(PartialEq, Eq, Hash)]
enum Key {
    Path(i64),
    Bucket(NodeKind, u8),
}

/// The merged summary, and for each store the new index of each of its classes.
///
/// A listed class must hold every node of its path. So a path stays listed only if no store may have it in a bucket.
fn merge_summaries(stores: &[Store]) -> Result<(Summary, Vec<Vec<usize>>)> {
    let mut owners: HashMap<(NodeKind, u8), Vec<&Summary>> = HashMap::default();
    for summary in stores.iter().map(Store::summary) {
        for bucket in summary.classes().iter().filter(|class| class.path.is_none()) {
            owners.entry((bucket.kind, bucket.bucket)).or_default().push(summary);
        }
    }
    let (mut merged, mut index) = (Vec::<Class>::new(), HashMap::default());
    let mut renumberings = Vec::new();
    for store in stores {
        let mut renumbering: Vec<usize> = Vec::new();
        for class in store.summary.classes() {
            let parent = class.parent.map(|parent| renumbering[parent]);
            let bucket = class.path.map_or(class.bucket, |_| path::bucket(class.name.as_deref().unwrap_or("")));
            let listed = class.path.filter(|&path| {
                let mut owners = owners.get(&(class.kind, bucket)).into_iter().flatten();
                parent.is_none_or(|parent| merged[parent].path.is_some())
                    && owners.all(|summary| summary.class_of_path(path).is_some())
            });
            let key = listed.map_or(Key::Bucket(class.kind, bucket), Key::Path);
            let position = *index.entry(key).or_insert_with(|| {
                let empty = Class::empty_bucket(class.kind, bucket);
                let (name, ns, level) = (class.name.clone(), class.ns.clone(), class.level);
                merged.push(match listed {
                    Some(_) => Class { path: listed, parent, name, ns, level, bucket: 0, ..empty },
                    None => empty,
                });
                merged.len() - 1
            });
            let target = &mut merged[position];
            let step = (class.kind, &class.name, &class.ns, parent);
            if listed.is_some() && step != (target.kind, &target.name, &target.ns, target.parent) {
                let document = store.documents.first().map_or("", |first| &first.name).to_owned();
                return Err(Error::Unstorable { document, reason: "two different paths have the same hash" });
            }
            target.absorb(class);
            renumbering.push(position);
        }
        renumberings.push(renumbering);
    }
    Ok((Summary::new(merged), renumberings))
}
