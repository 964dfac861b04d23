//! The path summary as a tree of classes, and the paths by which people name them.

use itertools::Itertools;
use xq_shred::{Class, ClassSet, Store, Summary};
use xq_xdm::NodeKind;

pub(super) const XML: &str = "http://www.w3.org/XML/1998/namespace";
pub(super) const XSI: &str = "http://www.w3.org/2001/XMLSchema-instance";

pub(super) struct Tree<'a> {
    pub(super) store: &'a Store,
    pub(super) summary: &'a Summary,
}

impl<'a> Tree<'a> {
    pub(super) fn of(store: &'a Store) -> Self {
        Self { store, summary: store.summary() }
    }

    pub(super) fn class(&self, index: usize) -> &'a Class {
        &self.summary.classes()[index]
    }

    pub(super) fn set(&self, classes: impl IntoIterator<Item = usize>) -> ClassSet {
        let mut set = ClassSet::none(self.summary.classes().len());
        classes.into_iter().for_each(|class| set.insert(class));
        set
    }

    /// The classes of one kind directly below `classes`, in the order in which the summary met them.
    pub(super) fn below(&self, classes: &[usize], kind: NodeKind) -> Vec<usize> {
        let all = classes.iter().flat_map(|&class| self.summary.children(class)).copied();
        all.filter(|&class| self.class(class).kind == kind).sorted().collect()
    }

    pub(super) fn sum(&self, classes: &[usize], count: impl Fn(&Class) -> u64) -> u64 {
        classes.iter().map(|&class| count(self.class(class))).sum()
    }

    /// The classes of elements and attributes.
    pub(super) fn named(&self) -> ClassSet {
        self.summary.of_kinds(|kind| matches!(kind, NodeKind::Element | NodeKind::Attribute))
    }

    /// How many values the nodes of a class hold themselves: as attributes, or as text that is not blank.
    pub(super) fn own_values(&self, class: usize) -> u64 {
        match self.class(class) {
            own if own.kind == NodeKind::Attribute => own.count,
            own if own.with_value == own.count => own.with_text,
            _ => self.sum(&self.below(&[class], NodeKind::Text), |texts| texts.with_text),
        }
    }

    /// Row paths match in any namespace, so an element names its own only where a sibling has the same local name.
    pub(super) fn row_path(&self, class: usize) -> String {
        if self.class(class).path.is_none() {
            return format!("{} (past `Loader::max_paths`)", self.summary.display_path(class));
        }
        let steps = std::iter::successors(Some(class), |&class| self.class(class).parent);
        let step = |class: usize| {
            let (ns, local) = expanded(self.class(class));
            let siblings = self.summary.children(self.class(class).parent?).iter().map(|&other| self.class(other));
            let mut siblings = siblings.filter(|other| other.kind == NodeKind::Element).map(expanded);
            let uri = ns.replace('&', "&amp;").replace('{', "&#123;").replace('}', "&#125;");
            Some(match (self.class(class).kind, ns) {
                (NodeKind::Attribute, "") => format!("/@{local}"),
                (NodeKind::Attribute, XML) => format!("/@xml:{local}"),
                (NodeKind::Attribute, _) => format!("/@Q{{{uri}}}{local}"),
                _ if siblings.any(|other| other.1 == local && other.0 != ns) => format!("/Q{{{uri}}}{local}"),
                _ => format!("/{local}"),
            })
        };
        steps.filter_map(step).collect_vec().into_iter().rev().collect()
    }
}

pub(super) fn expanded(class: &Class) -> (&str, &str) {
    (class.ns.as_deref().unwrap_or_default(), class.name.as_deref().unwrap_or_default())
}
