//! Builds trees from events, by the rules for the content of constructors (XQuery 3.1, 3.9.1.3).

use std::collections::HashSet;
use std::sync::Arc;

use xq_xdm::{Error, NodeKind, QName, Result};

use crate::event::{NO_DEFAULT, in_scope};
use crate::forest::Entry;
use crate::{Declaration, Event, Forest, Node, Origin, StoredNodes, Tree};

pub(crate) const XML_NAMESPACE: &str = "http://www.w3.org/XML/1998/namespace";

/// Guarantees that adjacent text is one node, that no child is empty text or a document, and that each element declares
/// the prefixes of its own name and of its attributes.
#[derive(Debug, Default)]
pub struct TreeBuilder {
    forest: Forest,
    /// For each start that has not ended, outermost first: its kind, and the node that its content goes to.
    open: Vec<(NodeKind, usize)>,
    /// The namespaces and local names of the attributes of the latest element.
    attribute_names: HashSet<(Arc<str>, Arc<str>)>,
    /// The prefixes that it was given bindings for, rather than needing them for a name.
    fixed_prefixes: Vec<Arc<str>>,
}

impl TreeBuilder {
    pub fn new() -> Self {
        Self::default()
    }

    /// Fails for an attribute that repeats a name, follows a child or is in a document.
    pub fn push(&mut self, event: Event<'_>) -> Result<()> {
        match event {
            Event::StartDocument(name) => {
                let node = self.innermost().unwrap_or_else(|| self.add(NodeKind::Document, None, name));
                self.open.push((NodeKind::Document, node));
            }
            Event::StartElement(name, declarations) => self.start_element(name, declarations),
            Event::Attribute(name, value) => self.attribute(name, value)?,
            Event::Text(text) => self.text(text),
            Event::Namespace(prefix, uri) => self.namespace(prefix, uri)?,
            Event::Comment(text) => {
                self.add(NodeKind::Comment, None, text);
            }
            Event::ProcessingInstruction(target, content) => {
                let name = QName { ns: "".into(), prefix: "".into(), local: target.into() };
                self.add(NodeKind::ProcessingInstruction, Some(Arc::new(name)), content);
            }
            Event::EndElement | Event::EndDocument => {
                self.open.pop().ok_or_else(|| Error::new(Error::INTERNAL, "a node ends that has not started"))?;
            }
        }
        Ok(())
    }

    /// Adds a copy of the node's subtree, which keeps its namespaces and inherits those of its new parent.
    pub fn copy(&mut self, node: &Node, stored: &dyn StoredNodes) -> Result<()> {
        node.walk(stored, &mut |event| self.push(event))
    }

    /// As [`Self::copy`], by the two settings of `declare copy-namespaces`.
    pub(crate) fn copy_as(
        &mut self,
        node: &Node,
        [preserves, inherits]: [bool; 2],
        stored: &dyn StoredNodes,
    ) -> Result<()> {
        let mut depth = 0;
        node.walk(stored, &mut |event| {
            let Event::StartElement(name, declarations) = event else {
                depth -= i32::from(event == Event::EndElement);
                return self.push(event);
            };
            let mut bindings = if preserves { declarations.to_vec() } else { Vec::new() };
            let parent = self.innermost().filter(|_| !inherits && (depth == 0 || !preserves));
            for (prefix, _) in
                parent.map(|parent| in_scope(&self.forest, parent as i64)).transpose()?.unwrap_or_default()
            {
                if bindings.iter().all(|(own, _)| *own != prefix) {
                    bindings.push((prefix, "".into()));
                }
            }
            depth += 1;
            self.push(Event::StartElement(name, &bindings))
        })
    }

    /// Adds a node whose constructor is written directly in that of the open element. It has the namespaces that are
    /// declared around it already, and does not get those that the element has only for its name and its attributes.
    pub(crate) fn nest(&mut self, node: &Node, inherits: bool, stored: &dyn StoredNodes) -> Result<()> {
        let (parent, child) = (self.innermost(), self.forest.entries.len());
        self.copy_as(node, [true, inherits], stored)?;
        let entries = &mut self.forest.entries;
        let Some(parent) = parent.filter(|_| entries.get(child).is_some_and(|it| it.kind == NodeKind::Element)) else {
            return Ok(());
        };
        let named = entries[parent].attributes.iter().map(|&attribute| attribute as usize).chain([parent]);
        let names = Vec::from_iter(named.filter_map(|node| entries[node].name.clone()));
        let bindings = &mut entries[child].declarations;
        for name in names.iter().filter(|name| !name.ns.is_empty() && *name.ns != *XML_NAMESPACE) {
            if bindings.iter().all(|(own, _)| *own != name.prefix) {
                bindings
                    .push((if name.prefix.is_empty() { NO_DEFAULT.into() } else { name.prefix.clone() }, "".into()));
            }
        }
        Ok(())
    }

    /// The root of a new constructed tree. The events must have been those of exactly one node.
    pub fn finish(self) -> Result<Node> {
        self.finish_with(None)
    }

    /// As [`Self::finish`], for a tree that may have been parsed.
    pub fn finish_with(self, origin: Option<Origin>) -> Result<Node> {
        if self.forest.roots.len() != 1 || !self.open.is_empty() {
            return Err(Error::new(Error::INTERNAL, "the events of a constructed node are not those of one tree"));
        }
        Ok(Node::Constructed(Arc::new(Tree::new(self.forest, origin)), 0))
    }

    /// All trees so far, to stand for stored documents.
    pub fn into_forest(self) -> Forest {
        self.forest
    }

    fn start_element(&mut self, name: &Arc<QName>, declarations: &[Declaration]) {
        let element = self.add(NodeKind::Element, Some(Arc::clone(name)), "");
        let bindings = &mut self.forest.entries[element].declarations;
        bindings.extend_from_slice(declarations);
        match bindings.iter_mut().find(|(prefix, _)| *prefix == name.prefix) {
            Some((_, uri)) => *uri = Arc::clone(&name.ns),
            None => bindings.push((Arc::clone(&name.prefix), Arc::clone(&name.ns))),
        }
        self.open.push((NodeKind::Element, element));
        self.attribute_names.clear();
        self.fixed_prefixes.clear();
        self.fixed_prefixes.extend(declarations.iter().map(|(prefix, _)| prefix.clone()));
    }

    fn attribute(&mut self, name: &Arc<QName>, value: &str) -> Result<()> {
        let mut name = Arc::clone(name);
        if let Some(&(kind, parent)) = self.open.last() {
            let parent = &mut self.forest.entries[parent];
            let fail = |code, fault| Err(Error::new(code, format!("the attribute {} {fault}", name.local)));
            if kind == NodeKind::Document {
                return fail("XPTY0004", "is in the content of a document node");
            } else if !parent.children.is_empty() {
                return fail("XQTY0024", "follows content that is no attribute");
            } else if !self.attribute_names.insert((Arc::clone(&name.ns), Arc::clone(&name.local))) {
                return fail("XQDY0025", "is given twice");
            }
            name = declare(name, &mut parent.declarations);
        }
        self.add(NodeKind::Attribute, Some(name), value);
        Ok(())
    }

    fn namespace(&mut self, prefix: &str, uri: &str) -> Result<()> {
        let fail = |code, fault| Err(Error::new(code, format!("the namespace node for the prefix `{prefix}` {fault}")));
        if uri.is_empty()
            || prefix == "xmlns"
            || uri == "http://www.w3.org/2000/xmlns/"
            || (prefix == "xml") != (uri == XML_NAMESPACE)
        {
            return fail("XQDY0101", "has an empty or a reserved prefix or URI");
        }
        let Some(&(kind, parent)) = self.open.last() else {
            self.add(
                NodeKind::Namespace,
                Some(Arc::new(QName { ns: "".into(), prefix: "".into(), local: prefix.into() })),
                uri,
            );
            return Ok(());
        };
        let entries = &mut self.forest.entries;
        if kind == NodeKind::Document {
            return fail("XPTY0004", "is in the content of a document node");
        } else if !entries[parent].children.is_empty() {
            return fail("XQTY0024", "follows content that is no attribute");
        }
        let Some(taken) = entries[parent].declarations.iter().position(|(bound, _)| **bound == *prefix) else {
            entries[parent].declarations.push((prefix.into(), uri.into()));
            self.fixed_prefixes.push(prefix.into());
            return Ok(());
        };
        let old = std::mem::replace(&mut entries[parent].declarations[taken].1, uri.into());
        if *old != *uri && (old.is_empty() || self.fixed_prefixes.iter().any(|fixed| **fixed == *prefix)) {
            return fail("XQDY0102", "conflicts with another of its element");
        }
        self.fixed_prefixes.push(prefix.into());
        // The names that had the prefix for another namespace get a new one.
        for node in entries[parent].attributes.clone().into_iter().map(|attribute| attribute as usize).chain([parent]) {
            if let Some(name) = entries[node].name.clone().filter(|name| *old != *uri && *name.prefix == *prefix) {
                entries[node].name = Some(declare(name, &mut entries[parent].declarations));
            }
        }
        Ok(())
    }

    fn text(&mut self, text: &str) {
        let parent = self.innermost();
        let entries = &mut self.forest.entries;
        let last_child = parent.and_then(|parent| entries[parent].children.last().copied());
        if let Some(last) = last_child.filter(|&last| entries[last as usize].kind == NodeKind::Text) {
            entries[last as usize].content += text;
        } else if !text.is_empty() || parent.is_none() {
            self.add(NodeKind::Text, None, text);
        }
    }

    fn innermost(&self) -> Option<usize> {
        self.open.last().map(|&(_, node)| node)
    }

    fn add(&mut self, kind: NodeKind, name: Option<Arc<QName>>, content: &str) -> usize {
        let (node, parent) = (self.forest.entries.len(), self.innermost());
        let list = match parent {
            Some(parent) if kind == NodeKind::Attribute => &mut self.forest.entries[parent].attributes,
            Some(parent) => &mut self.forest.entries[parent].children,
            None => &mut self.forest.roots,
        };
        list.push(node as i64);
        self.forest.entries.push(Entry {
            kind,
            name,
            content: content.to_owned(),
            declarations: Vec::new(),
            parent: parent.map(|parent| parent as i64),
            attributes: Vec::new(),
            children: Vec::new(),
        });
        node
    }
}

/// Binds the prefix of an attribute's name. The name gets another prefix if it has none or its own is taken.
fn declare(name: Arc<QName>, bindings: &mut Vec<Declaration>) -> Arc<QName> {
    if name.ns.is_empty() {
        return name;
    }
    bindings.retain(|(prefix, uri)| !(uri.is_empty() && !prefix.is_empty() && *prefix == name.prefix));
    let uri_of = |wanted: &str| bindings.iter().find(|(prefix, _)| **prefix == *wanted).map(|(_, uri)| uri);
    let mut prefix = if *name.ns == *XML_NAMESPACE { "xml".into() } else { Arc::clone(&name.prefix) };
    let mut attempts = 0;
    while prefix.is_empty() || uri_of(&prefix).is_some_and(|uri| *uri != name.ns) {
        prefix = format!("ns{attempts}").into();
        attempts += 1;
    }
    if uri_of(&prefix).is_none() {
        bindings.push((Arc::clone(&prefix), Arc::clone(&name.ns)));
    }
    if prefix == name.prefix {
        return name;
    }
    Arc::new(QName { ns: Arc::clone(&name.ns), prefix, local: Arc::clone(&name.local) })
}
