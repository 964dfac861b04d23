//! Gives each node its path and class, and counts the distinct parents of each class.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use xq_xdm::NodeKind;

use crate::Class;
use crate::summary::path;

/// Where a node stands in the summary.
#[derive(Clone, Copy)]
pub(super) struct Position {
    pub class: u32,
    pub listed: bool,
    pub level: i32,
    pub path: i64,
}

/// What the parsing thread keeps for a class.
#[derive(Clone, Default)]
struct Tally {
    parents: u64,
    /// The level and `pre` of the parents that may get another child of this class, by ascending level.
    recent_parents: Vec<(i32, i64)>,
    /// Saves the hash and the look-up for text, which is most of the nodes. Set for listed classes only.
    text_child: Option<Position>,
    /// The listed class of the latest named child, and of the sibling that last came after a node of this class. Records
    /// repeat their order, so one comparison mostly saves the hash and the look-up.
    last_child: Option<u32>,
    successor: Option<Position>,
}

#[derive(Clone)]
pub(super) struct Classifier {
    /// The classes without statistics. Batches on their way to disk share the list until it grows.
    classes: Arc<Vec<Class>>,
    tallies: Vec<Tally>,
    listed: HashMap<i64, u32>,
    buckets: HashMap<(NodeKind, u8), u32>,
    /// Thousands of classes may share one long URI.
    namespaces: HashSet<Arc<str>>,
    max_paths: usize,
    /// The paths that the store lists already. They are listed here too, however many others come first.
    reserved: HashSet<i64>,
}

impl Classifier {
    pub fn new(max_paths: usize, reserved: HashSet<i64>) -> Self {
        Self {
            classes: Arc::default(),
            tallies: Vec::new(),
            listed: HashMap::default(),
            buckets: HashMap::default(),
            namespaces: HashSet::default(),
            max_paths,
            reserved,
        }
    }

    pub fn classes(&self) -> Arc<Vec<Class>> {
        self.classes.clone()
    }

    /// The number of distinct parents of each class.
    pub fn parents(&self) -> impl Iterator<Item = u64> {
        self.tallies.iter().map(|tally| tally.parents)
    }

    pub fn document(&mut self) -> Position {
        if self.classes.is_empty() {
            self.add(Class { path: Some(path::DOCUMENT), ..Class::empty_bucket(NodeKind::Document, 0) });
        }
        Position { class: 0, listed: true, level: 0, path: path::DOCUMENT }
    }

    /// Classifies and counts a child or attribute of the node `parent_pre`. `None` if its path has another's hash.
    #[inline]
    pub fn child(
        &mut self,
        parent: Position,
        parent_pre: i64,
        kind: NodeKind,
        ns: &str,
        local: &str,
    ) -> Option<Position> {
        let child = match self.tallies[parent.class as usize].text_child {
            Some(child) if kind == NodeKind::Text => child,
            _ => self.predicted(parent, kind, ns, local)?,
        };
        let tally = &mut self.tallies[child.class as usize];
        while let Some(&(level, pre)) = tally.recent_parents.last() {
            if pre == parent_pre {
                return Some(child);
            }
            if level < parent.level {
                break;
            }
            tally.recent_parents.pop();
        }
        tally.recent_parents.push((parent.level, parent_pre));
        tally.parents += 1;
        Some(child)
    }

    #[inline]
    fn predicted(&mut self, parent: Position, kind: NodeKind, ns: &str, local: &str) -> Option<Position> {
        let last = self.tallies[parent.class as usize].last_child.map(|last| last as usize);
        let guess = last.and_then(|last| self.tallies[last].successor);
        let child = match guess {
            Some(guess) if has_name(&self.classes[guess.class as usize], kind, ns, local) => guess,
            _ => self.find(parent, kind, ns, local)?,
        };
        // A parent of a listed class is listed.
        if child.listed {
            self.tallies[parent.class as usize].last_child = Some(child.class);
            last.into_iter().for_each(|last| self.tallies[last].successor = Some(child));
        }
        Some(child)
    }

    fn find(&mut self, parent: Position, kind: NodeKind, ns: &str, local: &str) -> Option<Position> {
        let (path, level) = (path::extend(parent.path, kind, ns, local), parent.level + 1);
        let class = match self.listed.get(&path) {
            Some(&index) => {
                let class = &self.classes[index as usize];
                (class.parent == Some(parent.class as usize) && has_name(class, kind, ns, local)).then_some(index)?
            }
            // A parent is unlisted only once the list is full, and never above a reserved path.
            None if self.listed.len() < self.max_paths || (parent.listed && self.reserved.contains(&path)) => {
                let ns = (!ns.is_empty()).then(|| self.intern(ns));
                self.add(Class {
                    path: Some(path),
                    parent: Some(parent.class as usize),
                    name: (!local.is_empty()).then(|| local.into()),
                    ns,
                    level,
                    ..Class::empty_bucket(kind, 0)
                })
            }
            None => return Some(Position { class: self.bucket(kind, local), listed: false, level, path }),
        };
        let child = Position { class, listed: true, level, path };
        if kind == NodeKind::Text {
            self.tallies[parent.class as usize].text_child = Some(child);
        }
        Some(child)
    }

    fn bucket(&mut self, kind: NodeKind, local: &str) -> u32 {
        let bucket = path::bucket(local);
        self.buckets.get(&(kind, bucket)).copied().unwrap_or_else(|| self.add(Class::empty_bucket(kind, bucket)))
    }

    fn intern(&mut self, ns: &str) -> Arc<str> {
        let shared = self.namespaces.get(ns).cloned().unwrap_or_else(|| ns.into());
        self.namespaces.insert(shared.clone());
        shared
    }

    fn add(&mut self, class: Class) -> u32 {
        let index = self.classes.len() as u32;
        match class.path {
            Some(path) => self.listed.insert(path, index),
            None => self.buckets.insert((class.kind, class.bucket), index),
        };
        Arc::make_mut(&mut self.classes).push(class);
        self.tallies.push(Tally::default());
        index
    }
}

#[inline]
fn has_name(class: &Class, kind: NodeKind, ns: &str, local: &str) -> bool {
    let is = |own: &Option<Arc<str>>, given: &str| own.as_deref().map_or(given.is_empty(), |own| own == given);
    class.kind == kind && is(&class.name, local) && is(&class.ns, ns)
}
