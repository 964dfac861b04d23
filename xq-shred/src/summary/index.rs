//! Finds classes by their parent, kind or name, without a pass over all of them.

use std::sync::Arc;

use foldhash::HashMap;
use xq_xdm::NodeKind;

use super::{Class, ClassSet, Summary};

#[derive(Clone, Debug)]
pub(super) struct Index {
    children: Vec<Vec<usize>>,
    kinds: [ClassSet; NodeKind::ALL.len()],
    names: HashMap<Arc<str>, Vec<usize>>,
    unlisted: ClassSet,
}

impl Index {
    fn of(classes: &[Class]) -> Self {
        let (mut children, mut names) = (vec![Vec::new(); classes.len()], HashMap::<_, Vec<_>>::default());
        for (index, class) in classes.iter().enumerate() {
            class.parent.into_iter().for_each(|parent| children[parent].push(index));
            class.name.iter().for_each(|name| names.entry(name.clone()).or_default().push(index));
        }
        let kinds = NodeKind::ALL.map(|kind| ClassSet::from_fn(classes.len(), |class| classes[class].kind == kind));
        Self {
            children,
            kinds,
            names,
            unlisted: ClassSet::from_fn(classes.len(), |class| classes[class].path.is_none()),
        }
    }
}

impl Summary {
    fn index(&self) -> &Index {
        self.index.get_or_init(|| Index::of(&self.classes))
    }

    /// The listed classes whose parent is `class`.
    pub fn children(&self, class: usize) -> &[usize] {
        &self.index().children[class]
    }

    /// The overflow buckets.
    pub fn unlisted(&self) -> &ClassSet {
        &self.index().unlisted
    }

    /// The classes whose kind passes `test`.
    pub fn of_kinds(&self, test: impl Fn(NodeKind) -> bool) -> ClassSet {
        let mut found = ClassSet::none(self.classes.len());
        let sets = NodeKind::ALL.into_iter().zip(&self.index().kinds);
        sets.filter(|&(kind, _)| test(kind)).for_each(|(_, classes)| found.union_with(classes));
        found
    }

    /// The classes that [may have](Class::may_have_name) this local name.
    pub fn named(&self, local: &str) -> ClassSet {
        let mut found = self.of_kinds(|kind| kind == NodeKind::Document);
        let listed = self.index().names.get(local).into_iter().flatten().copied();
        let buckets = self.unlisted().iter().filter(|&class| self.classes[class].may_have_name(local));
        listed.chain(buckets).for_each(|class| found.insert(class));
        found
    }
}
