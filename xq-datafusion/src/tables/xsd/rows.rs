//! The declarations of a table's rows, found without any document.

use std::sync::Arc;

use foldhash::HashSet;
use itertools::Itertools;
use xq_exec::error::Error;

use super::Xsd;
use super::document::Node;
use crate::Result;
use crate::tables::notice::listed;

fn local_name(element: &Node) -> &str {
    element.attribute("name").unwrap_or_default()
}

impl Xsd {
    fn children(&self, elements: &[Arc<Node>]) -> Vec<Arc<Node>> {
        let each = elements.iter().flat_map(|element| self.content(std::slice::from_ref(element)).children);
        each.flat_map(|child| child.declarations).unique_by(Arc::as_ptr).collect()
    }

    /// `elements`, and all that can lie below them.
    fn with_descendants(&self, mut elements: Vec<Arc<Node>>) -> Vec<Arc<Node>> {
        let (mut seen, mut done) = (elements.iter().map(Arc::as_ptr).collect::<HashSet<_>>(), 0);
        while done < elements.len() {
            let children = self.children(&elements[std::mem::replace(&mut done, elements.len())..]);
            elements.extend(children.into_iter().filter(|child| seen.insert(Arc::as_ptr(child))));
        }
        elements
    }

    /// Those that the names of a row path lead to. Its predicates and prefixes are passed over.
    pub(super) fn rows(&self, path: &str) -> Result<Vec<Arc<Node>>> {
        let mut depth = 0;
        let is_outside = |&c: &char| {
            depth += i32::from(matches!(c, '[' | '{'));
            let is_outside = depth == 0 || c == '{' && depth == 1;
            depth -= i32::from(matches!(c, ']' | '}'));
            is_outside
        };
        let mut rows = Vec::new();
        for alternative in path.chars().filter(is_outside).collect::<String>().split('|').map(str::trim) {
            let steps = alternative.strip_prefix('/').map_or_else(|| format!("/{alternative}"), str::to_owned);
            let (mut reached, mut candidates) = (Vec::new(), self.elements.clone());
            for step in steps.split('/').map(|step| step.rsplit([':', '{']).next().unwrap_or(step).trim()) {
                if step.is_empty() {
                    candidates = self.with_descendants(candidates);
                } else if step == "*" || xq_xdm::is_ncname(step) && !alternative.contains("::") {
                    // Any top-level element could be a root, but those that the others do not hold are meant to be.
                    let among = if step == "*" && steps == "*" { self.roots() } else { candidates };
                    reached = among.into_iter().filter(|element| step == "*" || local_name(element) == step).collect();
                    candidates = self.children(&reached);
                } else {
                    return Err(Error::request(format!(
                        "with an XSD, a row path has only element names and predicates, and `{path}` has more"
                    )));
                }
            }
            rows.extend(reached);
        }
        if rows.is_empty() {
            let all = self.with_descendants(self.elements.clone());
            let names = listed(all.iter().map(|element| local_name(element)).unique());
            return Err(Error::request(format!(
                "{} declares no element on the row path `{path}`. It has: {names}",
                self.name
            )));
        }
        Ok(rows.into_iter().unique_by(Arc::as_ptr).collect())
    }

    fn roots(&self) -> Vec<Arc<Node>> {
        let all = self.with_descendants(self.elements.clone());
        let inner = all.iter().flat_map(|parent| {
            self.children(std::slice::from_ref(parent)).into_iter().filter(|child| !Arc::ptr_eq(child, parent))
        });
        let inner: HashSet<_> = inner.map(|child| Arc::as_ptr(&child)).collect();
        let roots = self
            .elements
            .iter()
            .filter(|it| !inner.contains(&Arc::as_ptr(it)) && !it.is("abstract"))
            .cloned()
            .collect_vec();
        if roots.is_empty() { self.elements.clone() } else { roots }
    }

    /// From the only root down through only children, the first that repeat and have fields. Without any, the root.
    pub(in crate::tables) fn guess_rows(&self, wildcard: &str) -> Result<String> {
        let roots = self.roots();
        let [root] = &roots[..] else {
            let names = listed(roots.iter().map(|root| local_name(root)));
            return Err(Error::request(format!(
                "{} has no single root element ({names}): choose the rows with `Table::rows`",
                self.name
            )));
        };
        let top = format!("/{wildcard}{}", local_name(root));
        let (mut path, mut content) = (top.clone(), self.content(&roots));
        for _ in 0..crate::tables::shape::MAX_DEPTH {
            let has_fields = |declarations| {
                let content = self.content(declarations);
                !content.children.is_empty() || !content.attributes.is_empty()
            };
            let records = content.children.iter().filter(|child| child.repeats && has_fields(&child.declarations));
            let records = records.map(|child| format!("{path}/{wildcard}{}", child.name.1)).unique().join(" | ");
            match &content.children[..] {
                _ if !records.is_empty() => return Ok(records),
                [only] => {
                    (path, content) = (format!("{path}/{wildcard}{}", only.name.1), self.content(&only.declarations))
                }
                _ => break,
            }
        }
        Ok(top)
    }
}
