//! Several stores seen as one.

use foldhash::HashSet;

use super::{Document, Run, Store};
use crate::format::manifest::Manifest;
use crate::summary::merge::{Part, merge};
use crate::{Error, Result, Summary};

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
        let parts: Vec<_> = stores.iter().map(|store| Part::new(store.summary.classes())).collect();
        let same_hash = |part: usize| Error::same_hash(stores[part].documents.first().map_or("", |first| &first.name));
        let (classes, renumberings) = merge(&parts, usize::MAX).map_err(same_hash)?;
        let (summary, is_remote) = (Summary::new(classes), stores.iter().any(Self::is_remote));
        let origins = stores.iter().map(Self::origins).collect::<Option<Vec<_>>>().map(|all| all.concat());
        let mut union = Self { summary, is_remote, origins, ..Self::temporary(Manifest::default(), Vec::new(), None) };
        for (store, classes) in stores.into_iter().zip(renumberings) {
            let (shift, first_file) = (union.segments.last().map_or(0, |last| last.end), union.files.len() as u32);
            if store.segments.last().is_some_and(|last| last.end.checked_add(shift).is_none()) {
                return Err(Error::Misuse("these stores have had too many loads to be queried together"));
            }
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
