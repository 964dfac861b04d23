//! The serialized form of [`Paths`]. As a tree, paths that share their parts can be exponentially large.

use std::sync::Arc;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use xq_xdm::KindSet;

use super::Paths;
use crate::core::{Axis, NodeTest};

/// Each part refers to earlier ones by their index, and the last is the whole.
#[derive(Serialize, Deserialize)]
pub(super) struct FlatPaths(Vec<Part>);

#[derive(Serialize, Deserialize)]
enum Part {
    Kinds(KindSet),
    Step(usize, Axis, NodeTest),
    Either(usize, usize),
}

impl FlatPaths {
    fn add(&mut self, paths: &Paths, known: &mut HashMap<*const Paths, usize>) -> usize {
        if let Some(&index) = known.get(&std::ptr::from_ref(paths)) {
            return index;
        }
        let mut add = |paths| crate::with_stack(|| self.add(paths, known));
        let part = match paths {
            Paths::Kinds(kinds) => Part::Kinds(*kinds),
            Paths::Step(from, axis, test) => Part::Step(add(from), *axis, test.clone()),
            Paths::Either(left, right) => Part::Either(add(left), add(right)),
        };
        known.insert(paths, self.0.len());
        self.0.push(part);
        self.0.len() - 1
    }
}

impl From<Paths> for FlatPaths {
    fn from(paths: Paths) -> Self {
        let mut flat = Self(Vec::new());
        flat.add(&paths, &mut HashMap::default());
        flat
    }
}

impl TryFrom<FlatPaths> for Paths {
    type Error = &'static str;

    fn try_from(flat: FlatPaths) -> Result<Self, Self::Error> {
        const MISSING: &str = "a part of the paths is missing";
        let mut built: Vec<Arc<Self>> = Vec::new();
        for part in flat.0 {
            let earlier = |index: usize| built.get(index).cloned().ok_or(MISSING);
            built.push(Arc::new(match part {
                Part::Kinds(kinds) => Self::Kinds(kinds),
                Part::Step(from, axis, test) => Self::Step(earlier(from)?, axis, test),
                Part::Either(left, right) => Self::Either(earlier(left)?, earlier(right)?),
            }));
        }
        built.pop().map(Arc::unwrap_or_clone).ok_or(MISSING)
    }
}
