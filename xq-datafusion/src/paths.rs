//! Steps over the path summary: which classes of nodes can lie above or below others.
//!
//! A class past the summary's cap has no known place, so it may be anywhere below the root.

use xq_shred::{ClassSet, Summary};
use xq_xdm::NodeKind;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reach {
    OneLevel,
    AnyLevel,
    AnyLevelOrSelf,
}

pub(crate) fn below(summary: &Summary, from: &ClassSet, reach: Reach) -> ClassSet {
    let classes = summary.classes();
    let mut found = ClassSet::none(classes.len());
    if from.is_empty() {
        return found;
    }
    for (index, class) in classes.iter().enumerate() {
        let inside = |parent| from.contains(parent) || (reach != Reach::OneLevel && found.contains(parent));
        if class.path.is_none() || class.parent.is_some_and(inside) {
            found.insert(index);
        }
    }
    if reach == Reach::AnyLevelOrSelf {
        found.union_with(from);
    }
    found
}

pub(crate) fn above(summary: &Summary, from: &ClassSet, reach: Reach) -> ClassSet {
    let classes = summary.classes();
    let mut found = ClassSet::none(classes.len());
    if all_listed(summary, from) {
        for class in from.iter() {
            let mut next = classes[class].parent;
            while let Some(parent) = next.filter(|&parent| !found.contains(parent)) {
                found.insert(parent);
                next = classes[parent].parent.filter(|_| reach != Reach::OneLevel);
            }
        }
    } else {
        found = of_kind(summary, &ClassSet::all(classes.len()), is_container);
    }
    if reach == Reach::AnyLevelOrSelf {
        found.union_with(from);
    }
    found
}

pub(crate) fn all_listed(summary: &Summary, classes: &ClassSet) -> bool {
    !summary.has_overflow() || classes.iter().all(|class| summary.classes()[class].path.is_some())
}

pub(crate) fn is_container(kind: NodeKind) -> bool {
    matches!(kind, NodeKind::Document | NodeKind::Element)
}

pub(crate) fn of_kind(summary: &Summary, classes: &ClassSet, test: impl Fn(NodeKind) -> bool) -> ClassSet {
    retain(summary, classes, |class| test(class.kind))
}

pub(crate) fn retain(summary: &Summary, classes: &ClassSet, test: impl Fn(&xq_shred::Class) -> bool) -> ClassSet {
    let mut kept = ClassSet::none(summary.classes().len());
    classes.iter().filter(|&class| test(&summary.classes()[class])).for_each(|class| kept.insert(class));
    kept
}

/// The number of nodes.
pub(crate) fn count(summary: &Summary, classes: &ClassSet) -> u64 {
    classes.iter().map(|class| summary.classes()[class].count).sum()
}

/// Whether `value` is the string value of every node.
pub(crate) fn all_simple(summary: &Summary, classes: &ClassSet) -> bool {
    classes.iter().map(|class| &summary.classes()[class]).all(|class| class.with_value == class.count)
}

/// Whether `data` is the value of every node.
pub(crate) fn all_numeric(summary: &Summary, classes: &ClassSet) -> bool {
    classes.iter().map(|class| &summary.classes()[class]).all(|class| class.with_data == class.count)
}
