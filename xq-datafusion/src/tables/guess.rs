//! Guesses which elements are the records of some documents.

use itertools::Itertools;
use xq_xdm::NodeKind;

use super::shape::{Tree, XML, expanded};
use crate::{Documents, Error, Result};

impl Documents {
    /// The row path that a [`Table`](crate::Table) takes if it is given none.
    ///
    /// Of the outermost repeated elements, it takes those of the name that holds the most values, and their siblings
    /// that look alike. Where each of several documents looks like one record, it takes their root elements.
    pub fn guess_rows(&self) -> Result<String> {
        let tree = Tree::of(self.store.summary());
        let roots = (0..tree.children.len()).filter(|&class| tree.class(class).level == 1);
        let roots = roots.filter(|&class| tree.class(class).kind == NodeKind::Element).collect_vec();
        if roots.is_empty() {
            return Err(Error::request("there is no document to make a table of"));
        }
        let weights = tree.weights();
        let weight = |classes: &[usize]| classes.iter().map(|&class| weights[class]).sum::<u64>();
        let name_and_level = |&class: &usize| (expanded(tree.class(class)), tree.class(class).level);
        let by_name = tree.outermost(&roots).into_iter().into_group_map_by(name_and_level);
        let repeated = by_name.into_values().filter(|classes| classes.iter().any(|&class| tree.repeats(class)));
        let heaviest = repeated.max_by_key(|classes| (weight(classes), std::cmp::Reverse(classes[0])));
        let rows = heaviest.map(|classes| tree.with_alike(&classes));
        let rows = rows.filter(|rows| self.names().len() == 1 || 5 * weight(rows) >= 4 * weight(&roots));
        let rows = rows.unwrap_or_else(|| roots.iter().map(|&root| tree.unwrapped(root)).collect());
        Ok(rows.into_iter().map(|class| tree.row_path(class)).unique().join(" | "))
    }
}

impl Tree<'_> {
    fn named(&self, class: usize) -> impl Iterator<Item = usize> {
        let is_named = |&child: &usize| matches!(self.class(child).kind, NodeKind::Element | NodeKind::Attribute);
        self.children[class].iter().copied().filter(is_named)
    }

    fn elements(&self, class: usize) -> impl Iterator<Item = usize> {
        self.named(class).filter(|&child| self.class(child).kind == NodeKind::Element)
    }

    /// For each class, the number of elements and attributes in its nodes' subtrees.
    fn weights(&self) -> Vec<u64> {
        let mut weights = vec![0; self.children.len()];
        for class in (0..weights.len()).rev() {
            weights[class] = self.class(class).count + self.named(class).map(|child| weights[child]).sum::<u64>();
        }
        weights
    }

    /// The elements below `roots` that lie in no repeated one.
    fn outermost(&self, roots: &[usize]) -> Vec<usize> {
        let (mut pending, mut found) = (roots.to_vec(), Vec::new());
        while let Some(class) = pending.pop() {
            found.extend(self.elements(class));
            pending.extend(self.elements(class).filter(|&child| !self.repeats(child)));
        }
        found.sort_unstable();
        found
    }

    fn repeats(&self, class: usize) -> bool {
        self.class(class).count > self.class(class).parents
    }

    /// `rows`, and each sibling that has a third or more of its attributes and children in common with one of them.
    fn with_alike(&self, rows: &[usize]) -> Vec<usize> {
        let key = |class| (self.class(class).kind.tag(), expanded(self.class(class)));
        let known: foldhash::HashSet<_> = rows.iter().flat_map(|&row| self.named(row)).map(key).collect();
        let is_alike = |&sibling: &usize| {
            let shared = self.named(sibling).filter(|&child| known.contains(&key(child))).count();
            shared > 0 && 3 * shared >= self.named(sibling).count()
        };
        let siblings = rows.iter().filter_map(|&row| self.class(row).parent).flat_map(|parent| self.elements(parent));
        siblings.filter(is_alike).chain(rows.iter().copied()).sorted().dedup().collect()
    }

    /// The element inside those that hold nothing but one other with parts of its own.
    fn unwrapped(&self, mut class: usize) -> usize {
        while let Ok(only) = self.named(class).exactly_one()
            && self.named(only).next().is_some()
            && self.class(only).count == self.class(class).count
            && self.children[class].iter().all(|&child| child == only || self.class(child).with_text == 0)
        {
            class = only;
        }
        class
    }

    /// Row paths match in any namespace, so an element names its own only where a sibling has the same local name.
    pub(super) fn row_path(&self, class: usize) -> String {
        if self.class(class).path.is_none() {
            return format!("{} (past --max-paths)", self.summary.display_path(class));
        }
        let steps = std::iter::successors(Some(class), |&class| self.class(class).parent);
        let step = |class: usize| {
            let (ns, local) = expanded(self.class(class));
            let mut siblings = self.elements(self.class(class).parent?);
            let uri = ns.replace('&', "&amp;").replace('{', "&#123;").replace('}', "&#125;");
            Some(match (self.class(class).kind, ns) {
                (NodeKind::Attribute, "") => format!("/@{local}"),
                (NodeKind::Attribute, XML) => format!("/@xml:{local}"),
                (NodeKind::Attribute, _) => format!("/@Q{{{uri}}}{local}"),
                _ if siblings.any(|other| other != class && expanded(self.class(other)).1 == local) => {
                    format!("/Q{{{uri}}}{local}")
                }
                _ => format!("/{local}"),
            })
        };
        steps.filter_map(step).collect_vec().into_iter().rev().collect()
    }
}
