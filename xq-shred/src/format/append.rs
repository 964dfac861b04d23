//! Adds a load's manifest to a store's.

use foldhash::HashSet;

use super::manifest::{FileEntry, Manifest, RunEntry};
use crate::summary::merge::{Part, merge};
use crate::{Error, Result};

impl Manifest {
    /// Adds the documents of `load`, whose buckets hold no node of the paths `reserved`.
    ///
    /// Loads may commit in another order than that of their ranks, so its rows can fall between this one's.
    pub fn append(&mut self, load: &Self, reserved: &HashSet<i64>, max_paths: usize) -> Result<()> {
        let names: HashSet<_> = load.documents.iter().map(|document| &document.name).collect();
        if let Some(twice) = self.documents.iter().find(|document| names.contains(&document.name)) {
            return Err(Error::StoredMeanwhile(twice.name.to_string()));
        }
        let Some(first) = load.documents.first() else { return Ok(()) };
        let [old, mut new] = [&self.classes, &load.classes].map(|classes| Part::new(classes));
        // Neither loses a path for the cap's sake that it could list alone.
        let max_paths = max_paths.max(if old.exact.is_empty() { new.exact.len() } else { old.exact.len() });
        new.exact.extend(reserved);
        let (classes, numbers) = merge(&[old, new], max_paths).map_err(|_| Error::same_hash(&first.name))?;
        self.classes = classes;

        let before = self.segments.partition_point(|segment| segment.start < first.pre);
        self.segments.splice(before..before, load.segments.iter().cloned());
        let documents = self.documents.partition_point(|document| document.pre < first.pre);
        self.documents.splice(documents..documents, load.documents.iter().cloned());
        let renumber = |files: &mut [FileEntry], classes: &[usize], shift: &dyn Fn(usize) -> usize| {
            for RunEntry(segment, class, _) in files.iter_mut().flat_map(|file| &mut file.runs) {
                (*segment, *class) = (shift(*segment as usize) as u32, classes[*class as usize] as u32);
            }
        };
        let mut files = load.files.clone();
        renumber(&mut self.files, &numbers[0], &|at| if at < before { at } else { at + load.segments.len() });
        renumber(&mut files, &numbers[1], &|at| before + at);
        self.files.extend(files);
        Ok(())
    }
}
