//! Steps over the path summary: which classes of nodes can lie above or below others.
//!
//! A class past the summary's cap has no known place, so it may be anywhere below the root.

use foldhash::HashMap;
use itertools::Itertools;
use xq_compiler::core::{Axis, NodeTest};
use xq_compiler::relational::{Paths, Spread};
use xq_shred::{ClassSet, Summary};
use xq_xdm::NodeKind;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reach {
    OneLevel,
    AnyLevel,
    AnyLevelOrSelf,
}

/// The classes that nodes on `paths` can have, and perhaps more.
pub fn classes_of(summary: &Summary, paths: &Paths) -> ClassSet {
    shared_classes_of(summary, paths, &mut HashMap::default())
}

/// `known` has the classes of paths by their address: as a tree, paths that share their parts can be exponentially large.
fn shared_classes_of(summary: &Summary, paths: &Paths, known: &mut HashMap<*const Paths, ClassSet>) -> ClassSet {
    if let Some(classes) = known.get(&std::ptr::from_ref(paths)) {
        return classes.clone();
    }
    let mut of = |paths| xq_compiler::with_stack(|| shared_classes_of(summary, paths, known));
    let classes = match paths {
        Paths::Kinds(kinds) => summary.of_kinds(|kind| kinds.contains(kind)),
        Paths::Step(from, axis, test) => passing(summary, &along(summary, &of(from), *axis), test),
        Paths::Either(left, right) => {
            let mut classes = of(left);
            classes.union_with(&of(right));
            classes
        }
    };
    known.insert(paths, classes.clone());
    classes
}

fn along(summary: &Summary, from: &ClassSet, axis: Axis) -> ClassSet {
    let content =
        |classes| of_kind(summary, &classes, |kind| !matches!(kind, NodeKind::Attribute | NodeKind::Document));
    match axis {
        _ if from.is_empty() => from.clone(),
        Axis::SelfNode => from.clone(),
        Axis::Child => content(below(summary, from, Reach::OneLevel)),
        Axis::Attribute => of_kind(summary, &below(summary, from, Reach::OneLevel), |kind| kind == NodeKind::Attribute),
        Axis::Descendant => content(below(summary, from, Reach::AnyLevel)),
        Axis::DescendantOrSelf => {
            let mut classes = along(summary, from, Axis::Descendant);
            classes.union_with(from);
            classes
        }
        Axis::Parent => above(summary, from, Reach::OneLevel),
        Axis::Ancestor => above(summary, from, Reach::AnyLevel),
        Axis::AncestorOrSelf => above(summary, from, Reach::AnyLevelOrSelf),
        Axis::FollowingSibling | Axis::PrecedingSibling => {
            along(summary, &above(summary, from, Reach::OneLevel), Axis::Child)
        }
        Axis::Following | Axis::Preceding => content(ClassSet::all(summary.classes().len())),
    }
}

/// Those of `classes` in which some node may pass `test`.
pub fn passing(summary: &Summary, classes: &ClassSet, test: &NodeTest) -> ClassSet {
    let mut classes = of_kind(summary, classes, |kind| test.kind.is_none_or(|wanted| wanted == kind));
    test.local.iter().for_each(|local| classes.intersect_with(&summary.named(local)));
    let Some(ns) = test.namespace.as_deref() else { return classes };
    retain(summary, &classes, |class| class.path.is_none() || class.ns.as_deref().unwrap_or_default() == ns)
}

pub fn below(summary: &Summary, from: &ClassSet, reach: Reach) -> ClassSet {
    if from.is_empty() {
        return from.clone();
    }
    let (mut found, mut pending) = (summary.unlisted().clone(), from.iter().collect_vec());
    while let Some(parent) = pending.pop() {
        for &child in summary.children(parent) {
            found.insert(child);
            pending.extend((reach != Reach::OneLevel && !from.contains(child)).then_some(child));
        }
    }
    if reach == Reach::AnyLevelOrSelf {
        found.union_with(from);
    }
    found
}

pub fn above(summary: &Summary, from: &ClassSet, reach: Reach) -> ClassSet {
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

pub fn all_listed(summary: &Summary, classes: &ClassSet) -> bool {
    !summary.has_overflow() || classes.iter().all(|class| summary.classes()[class].path.is_some())
}

pub(crate) fn is_container(kind: NodeKind) -> bool {
    matches!(kind, NodeKind::Document | NodeKind::Element)
}

pub fn of_kind(summary: &Summary, classes: &ClassSet, test: impl Fn(NodeKind) -> bool) -> ClassSet {
    let mut kept = summary.of_kinds(test);
    kept.intersect_with(classes);
    kept
}

pub fn retain(summary: &Summary, classes: &ClassSet, test: impl Fn(&xq_shred::Class) -> bool) -> ClassSet {
    let mut kept = ClassSet::none(summary.classes().len());
    classes.iter().filter(|&class| test(&summary.classes()[class])).for_each(|class| kept.insert(class));
    kept
}

/// Whether it is certain that no node has two children on `paths`.
pub fn never_repeats(summary: &Summary, paths: &Paths) -> bool {
    let classes = classes_of(summary, paths);
    let each = || classes.iter().map(|class| &summary.classes()[class]);
    all_listed(summary, &classes)
        && each().all(|class| class.count == class.parents)
        && each().map(|class| class.parent).all_unique()
}

/// Whether a node of these classes can lie inside another.
pub(crate) fn nest(summary: &Summary, classes: &ClassSet) -> bool {
    let mut nested = above(summary, classes, Reach::AnyLevel);
    nested.intersect_with(classes);
    !nested.is_empty()
}

/// How many nodes on `to`, a downward path, a node on `from` has. `None` if the summary does not list all these paths, or
/// if a node on `from` can lie inside another and the path has more than one level. One step upwards has at most one node,
/// or no answer.
pub fn fans_out(summary: &Summary, from: &Paths, to: &Paths) -> Option<Spread> {
    const FEW: u64 = 64;
    /// Each level on the way up is a look-up of its own.
    const MOST_LEVELS: i32 = 64;
    let is_one_level = is_one_level(from, to);
    let upward = match to {
        Paths::Step(start, axis, _) if axis.goes_up() && std::ptr::eq(&**start, from) => Some(*axis),
        _ => None,
    };
    let known = &mut HashMap::default();
    let (from, to) = (shared_classes_of(summary, from, known), shared_classes_of(summary, to, known));
    if let Some(axis) = upward {
        let is_shallow = || from.iter().all(|class| summary.classes()[class].level <= MOST_LEVELS);
        let is_one = axis == Axis::Parent || is_shallow() && !nest(summary, &to);
        return (all_listed(summary, &from) && is_one).then_some(Spread::AtMostOne);
    }
    let parent_if_only = |class: usize| {
        let own = &summary.classes()[class];
        own.parent.filter(|_| own.count == own.parents)
    };
    let only_below = |class: usize| {
        let first = if is_one_level { parent_if_only(class) } else { Some(class) };
        std::iter::successors(first, |&class| parent_if_only(class)).find(|&class| from.contains(class))
    };
    let mut starts = foldhash::HashSet::default();
    let mut is_first = |start| starts.insert(start);
    (all_listed(summary, &from) && all_listed(summary, &to) && (is_one_level || !nest(summary, &from))).then(|| {
        if to.iter().all(|class| only_below(class).is_some_and(&mut is_first)) {
            Spread::AtMostOne
        } else if count(summary, &to) <= FEW * count(summary, &from) {
            Spread::Few
        } else {
            Spread::Many
        }
    })
}

fn is_one_level(from: &Paths, to: &Paths) -> bool {
    match to {
        Paths::Step(start, Axis::Child | Axis::Attribute, _) => std::ptr::eq(&**start, from),
        Paths::Either(first, second) => is_one_level(from, first) && is_one_level(from, second),
        _ => false,
    }
}

/// The number of nodes.
pub fn count(summary: &Summary, classes: &ClassSet) -> u64 {
    classes.iter().map(|class| summary.classes()[class].count).sum()
}

/// The number of nodes on a downward path from all documents, if the summary lists them all.
pub fn node_count(summary: &Summary, paths: &Paths) -> Option<u64> {
    let classes = classes_of(summary, paths);
    all_listed(summary, &classes).then(|| count(summary, &classes))
}

/// Whether `value` is the string value of every node.
pub fn all_simple(summary: &Summary, classes: &ClassSet) -> bool {
    classes.iter().map(|class| &summary.classes()[class]).all(|class| class.with_value == class.count)
}

/// Whether `data` is the value of every node.
pub fn all_numeric(summary: &Summary, classes: &ClassSet) -> bool {
    classes.iter().map(|class| &summary.classes()[class]).all(|class| class.with_data == class.count)
}
