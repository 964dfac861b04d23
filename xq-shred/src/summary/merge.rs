//! One summary for the nodes of several.

use foldhash::{HashMap, HashSet};
use xq_xdm::NodeKind;

use super::{Class, path};

#[derive(PartialEq, Eq, Hash)]
enum Key {
    Path(i64),
    Bucket(NodeKind, u8),
}

/// The classes of some nodes.
pub(crate) struct Part<'a> {
    pub classes: &'a [Class],
    /// The paths of which its buckets are known to hold no node.
    pub exact: HashSet<i64>,
}

impl<'a> Part<'a> {
    pub fn new(classes: &'a [Class]) -> Self {
        Self { classes, exact: classes.iter().filter_map(|class| class.path).collect() }
    }
}

/// The merged classes, and for each part the new index of each of its classes. `Err` is the index of a part in which a
/// path has the hash of another.
///
/// A listed class must hold every node of its path. So a path stays listed only if no part may have it in a bucket.
/// Once `max_paths` are listed, new ones go to buckets.
pub(crate) fn merge(parts: &[Part<'_>], max_paths: usize) -> Result<(Vec<Class>, Vec<Vec<usize>>), usize> {
    let mut owners: HashMap<(NodeKind, u8), Vec<&Part<'_>>> = HashMap::default();
    for part in parts {
        for bucket in part.classes.iter().filter(|class| class.path.is_none()) {
            owners.entry((bucket.kind, bucket.bucket)).or_default().push(part);
        }
    }
    let (mut merged, mut index, mut paths) = (Vec::<Class>::new(), HashMap::default(), 0);
    let mut renumberings = Vec::new();
    for part in parts {
        let mut renumbering: Vec<usize> = Vec::new();
        for class in part.classes {
            let parent = class.parent.map(|parent| renumbering[parent]);
            let bucket = class.path.map_or(class.bucket, |_| path::bucket(class.name.as_deref().unwrap_or("")));
            let listed = class.path.filter(|&path| {
                let mut owners = owners.get(&(class.kind, bucket)).into_iter().flatten();
                parent.is_none_or(|parent| merged[parent].path.is_some())
                    && owners.all(|owner| owner.exact.contains(&path))
                    && (paths < max_paths.max(1) || index.contains_key(&Key::Path(path)))
            });
            let key = listed.map_or(Key::Bucket(class.kind, bucket), Key::Path);
            let position = *index.entry(key).or_insert_with(|| {
                let empty = Class::empty_bucket(class.kind, bucket);
                let (name, ns, level) = (class.name.clone(), class.ns.clone(), class.level);
                paths += usize::from(listed.is_some());
                merged.push(match listed {
                    Some(_) => Class { path: listed, parent, name, ns, level, bucket: 0, ..empty },
                    None => empty,
                });
                merged.len() - 1
            });
            let target = &mut merged[position];
            let step = (class.kind, &class.name, &class.ns, parent);
            if listed.is_some() && step != (target.kind, &target.name, &target.ns, target.parent) {
                return Err(renumberings.len());
            }
            target.absorb(class);
            renumbering.push(position);
        }
        renumberings.push(renumbering);
    }
    Ok((merged, renumberings))
}
