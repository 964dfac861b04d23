//! Builds trees from events, by the rules for the content of constructors (XQuery 3.1, 3.9.1.3).

use std::sync::Arc;

use foldhash::HashSet;
use smallvec::SmallVec;
use xq_xdm::{Error, NodeKind, QName, Result};

use super::event::{Event, NO_DEFAULT};
use super::forest::Forest;
use super::fragment::{At, Declaration, Fragment, Label};
use super::node::{Node, Origin, Tree};
use super::stored::{Nodes, StoredNodes};
use crate::memory::{Charge, Memory};

pub(crate) const XML_NAMESPACE: &str = "http://www.w3.org/XML/1998/namespace";

/// Among more attributes, a repeated name is found by hashing.
const COMPARED_ATTRIBUTES: usize = 32;
const RECENT_LABELS: usize = 64;

/// Guarantees that adjacent text is one node, that no child is empty text or a document, and that each element binds
/// the prefixes of its own name and of its attributes.
#[derive(Debug)]
pub struct TreeBuilder {
    nodes: Fragment,
    memory: Memory,
    charge: Charge,
    roots: usize,
    documents: Vec<(i64, Arc<str>)>,
    /// For each start that has not ended, outermost first: its kind, and the node that its content goes to.
    open: SmallVec<[(NodeKind, usize); 8]>,
    /// By the address of a name, the label that may have it.
    recent: [u32; RECENT_LABELS],
    /// The namespaces and local names of the attributes of the latest element, once it has many.
    attribute_names: Option<HashSet<(Arc<str>, Arc<str>)>>,
    /// The prefixes that it was given bindings for, rather than needing them for a name. Until its bindings change, they
    /// are those of its label.
    fixed_prefixes: Option<Vec<Arc<str>>>,
}

impl Default for TreeBuilder {
    fn default() -> Self {
        Self::within(&Memory::default())
    }
}

impl TreeBuilder {
    pub fn new() -> Self {
        Self::default()
    }

    pub fn within(memory: &Memory) -> Self {
        let mut nodes = Fragment::default();
        nodes.binds_names = true;
        Self {
            nodes,
            memory: memory.clone(),
            charge: Charge::default(),
            roots: 0,
            documents: Vec::new(),
            open: SmallVec::new(),
            recent: [0; RECENT_LABELS],
            attribute_names: None,
            fixed_prefixes: None,
        }
    }

    /// Fails for an attribute that repeats a name, follows a child or is in a document.
    pub fn push(&mut self, event: Event<'_>) -> Result<()> {
        match event {
            Event::StartDocument(name) => {
                let node = self.innermost().map_or_else(|| self.add(NodeKind::Document, 0, ""), Ok)?;
                self.documents.extend((!name.is_empty()).then(|| (node as i64, name.into())));
                self.open.push((NodeKind::Document, node));
                Ok(())
            }
            Event::StartElement(name, declarations) => self.start_element(name, declarations),
            Event::Attribute(name, value) => self.attribute(name, value),
            Event::Text(text) => self.text(text),
            Event::Namespace(prefix, uri) => self.namespace(prefix, uri),
            Event::Comment(text) => self.add(NodeKind::Comment, 0, text).map(drop),
            Event::ProcessingInstruction(target, content) => {
                self.add_local(NodeKind::ProcessingInstruction, target, content)
            }
            Event::EndElement | Event::EndDocument => {
                let ended =
                    self.open.pop().ok_or_else(|| Error::new(Error::INTERNAL, "a node ends that has not started"));
                ended.map(|(_, node)| self.nodes.close(node))
            }
        }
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
        if preserves && inherits {
            return self.copy(node, stored);
        }
        let mut depth = 0;
        node.walk(stored, &mut |event| {
            let Event::StartElement(name, declarations) = event else {
                depth -= i32::from(event == Event::EndElement);
                return self.push(event);
            };
            let mut bindings = if preserves { declarations.to_vec() } else { Vec::new() };
            let parent = self.innermost().filter(|_| !inherits && (depth == 0 || !preserves));
            let inherited = parent.map(|parent| Nodes::Constructed(&self.nodes).in_scope(parent as i64));
            for (prefix, _) in inherited.transpose()?.unwrap_or_default() {
                if bindings.iter().all(|(own, _)| *own != prefix) {
                    bindings.push((prefix, "".into()));
                }
            }
            depth += 1;
            self.push(Event::StartElement(name, &bindings))
        })
    }

    /// With `add`, adds a node whose constructor is written directly in that of the open element. It has the namespaces that
    /// are declared around it already, and does not get those that the element has only for its name and its attributes.
    pub(crate) fn nest(&mut self, add: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let (parent, child) = (self.innermost(), self.nodes.len());
        add(self)?;
        let is_element = child < self.nodes.len() && self.nodes.row(child).kind() == NodeKind::Element;
        let Some(parent) = parent.filter(|_| is_element) else { return Ok(()) };
        let names =
            self.attributes(parent).chain([self.nodes.row(parent)]).filter_map(At::label).map(|label| &label.name);
        let mut hidden = Vec::<Declaration>::new();
        for name in names.filter(|name| !name.ns.is_empty() && *name.ns != *XML_NAMESPACE) {
            let bound = self.nodes.row(child).declarations().map(|(prefix, _)| prefix);
            if bound.chain(hidden.iter().map(|(prefix, _)| prefix)).all(|own| *own != name.prefix) {
                hidden.push((if name.prefix.is_empty() { NO_DEFAULT.into() } else { name.prefix.clone() }, "".into()));
            }
        }
        if !hidden.is_empty() {
            self.rebind(child, |label| label.declarations.extend(hidden));
        }
        Ok(())
    }

    /// The root of a new constructed tree. The events must have been those of exactly one node.
    pub fn finish(self) -> Result<Node> {
        self.finish_with(None)
    }

    /// As [`Self::finish`], for a tree that may have been parsed.
    pub fn finish_with(self, origin: Option<Origin>) -> Result<Node> {
        Ok(Node::Constructed(Arc::new(self.into_tree(origin)?), 0))
    }

    /// A tree whose nodes are those of the one with this [serial](Tree::serial), which had the same events.
    pub fn finish_again(self, serial: u64) -> Result<Arc<Tree>> {
        Ok(Arc::new(self.into_tree(None)?.standing_for(serial)))
    }

    fn into_tree(self, origin: Option<Origin>) -> Result<Tree> {
        if self.roots != 1 || !self.open.is_empty() {
            return Err(Error::new(Error::INTERNAL, "the events of a constructed node are not those of one tree"));
        }
        Ok(Tree::new(self.nodes, self.charge, origin))
    }

    /// All trees so far, to stand for stored documents.
    pub fn into_forest(self) -> Forest {
        Forest { nodes: Arc::new(self.nodes), documents: self.documents }
    }

    fn label(&mut self, name: &Arc<QName>, declarations: &[Declaration]) -> u32 {
        let recent = &mut self.recent[Arc::as_ptr(name).addr() / size_of::<QName>() % RECENT_LABELS];
        let is_same = |label: &Label| Arc::ptr_eq(&label.name, name) && label.declarations == declarations;
        if !self.nodes.labels.get(*recent as usize).is_some_and(is_same) {
            *recent = self.nodes.add_label(name.clone(), declarations.to_vec());
        }
        *recent
    }

    /// Gives an element a changed copy of its label.
    fn rebind<T>(&mut self, element: usize, change: impl FnOnce(&mut Label) -> T) -> Option<T> {
        let node = self.nodes.row(element);
        let Label { name, declarations, key } = node.label()?;
        self.fixed_prefixes.get_or_insert_with(|| declarations.iter().map(|(prefix, _)| prefix.clone()).collect());
        let declarations = node.declarations().map(|(prefix, uri)| (prefix.clone(), uri.clone())).collect();
        let mut label = Label { name: name.clone(), declarations, key: *key };
        let outcome = change(&mut label);
        let label = self.label(&label.name, &label.declarations);
        self.nodes.relabel(element, label);
        Some(outcome)
    }

    fn start_element(&mut self, name: &Arc<QName>, declarations: &[Declaration]) -> Result<()> {
        let label = match declarations.iter().position(|(prefix, uri)| *prefix == name.prefix && *uri != name.ns) {
            Some(own) => {
                let mut bindings = declarations.to_vec();
                bindings[own].1 = name.ns.clone();
                self.label(name, &bindings)
            }
            None => self.label(name, declarations),
        };
        let element = self.add(NodeKind::Element, label, "")?;
        self.open.push((NodeKind::Element, element));
        (self.attribute_names, self.fixed_prefixes) = (None, None);
        Ok(())
    }

    fn attributes(&self, element: usize) -> impl Iterator<Item = At<'_>> {
        let after = (element + 1..self.nodes.len()).map(|index| self.nodes.row(index));
        after.take_while(|node| node.kind() == NodeKind::Attribute)
    }

    fn has_children(&self, element: usize) -> bool {
        let last = self.nodes.row(self.nodes.len() - 1);
        last.id() != element as i64 && (last.kind(), last.parent()) != (NodeKind::Attribute, Some(element as i64))
    }

    fn has_attribute(&mut self, element: usize, name: &QName) -> bool {
        let expanded = |name: &QName| (name.ns.clone(), name.local.clone());
        if self.attribute_names.is_none() {
            let mut names = self.attributes(element).filter_map(At::label).map(|label| &*label.name);
            if self.nodes.len() - element <= COMPARED_ATTRIBUTES {
                return names.any(|other| other.local == name.local && other.ns == name.ns);
            }
            self.attribute_names = Some(names.map(expanded).collect());
        }
        !self.attribute_names.get_or_insert_default().insert(expanded(name))
    }

    fn attribute(&mut self, name: &Arc<QName>, value: &str) -> Result<()> {
        let mut declared = None;
        if let Some(&(kind, parent)) = self.open.last() {
            let fail = |code, fault| Err(Error::new(code, format!("the attribute {} {fault}", name.local)));
            if kind == NodeKind::Document {
                return fail("XPTY0004", "is in the content of a document node");
            } else if self.has_children(parent) {
                return fail("XQTY0024", "follows content that is no attribute");
            } else if self.has_attribute(parent, name) {
                return fail("XQDY0025", "is given twice");
            }
            let binds =
                |(prefix, uri): (&Arc<str>, &Arc<str>)| !prefix.is_empty() && (prefix, uri) == (&name.prefix, &name.ns);
            let is_xml = *name.prefix == *"xml" && *name.ns == *XML_NAMESPACE;
            if !(name.ns.is_empty() || is_xml || self.nodes.row(parent).declarations().any(binds)) {
                declared = self.rebind(parent, |label| declare(name.clone(), &mut label.declarations));
            }
        }
        let label = self.label(declared.as_ref().unwrap_or(name), &[]);
        self.add(NodeKind::Attribute, label, value).map(drop)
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
        let Some(&(kind, parent)) = self.open.last() else { return self.add_local(NodeKind::Namespace, prefix, uri) };
        if kind == NodeKind::Document {
            return fail("XPTY0004", "is in the content of a document node");
        } else if self.has_children(parent) {
            return fail("XQTY0024", "follows content that is no attribute");
        }
        let replaced = self.rebind(parent, |Label { declarations, .. }| {
            let taken = declarations.iter().position(|(bound, _)| **bound == *prefix);
            declarations.extend(taken.is_none().then(|| (prefix.into(), uri.into())));
            Some(std::mem::replace(&mut declarations[taken?].1, uri.into())).filter(|old| **old != *uri)
        });
        let fixed = self.fixed_prefixes.get_or_insert_default();
        let was_fixed = fixed.iter().any(|fixed| **fixed == *prefix);
        fixed.push(prefix.into());
        let Some(old) = replaced.flatten() else { return Ok(()) };
        if old.is_empty() || was_fixed {
            return fail("XQDY0102", "conflicts with another of its element");
        }
        // The names that had the prefix for another namespace get a new one.
        let named = self.attributes(parent).chain([self.nodes.row(parent)]);
        let names = named.filter_map(|node| Some((node.id() as usize, node.label()?.name.clone())));
        for (node, name) in Vec::from_iter(names.filter(|(_, name)| *name.prefix == *prefix)) {
            let renamed = self.rebind(parent, |label| {
                let name = declare(name, &mut label.declarations);
                if node == parent {
                    label.name = name.clone();
                }
                name
            });
            if let Some(name) = renamed.filter(|_| node != parent) {
                let label = self.label(&name, &[]);
                self.nodes.relabel(node, label);
            }
        }
        Ok(())
    }

    fn text(&mut self, text: &str) -> Result<()> {
        let Some(parent) = self.innermost() else { return self.add(NodeKind::Text, 0, text).map(drop) };
        let last = self.nodes.row(self.nodes.len() - 1);
        if (last.kind(), last.parent()) == (NodeKind::Text, Some(parent as i64)) {
            self.count(text)?;
            self.nodes.extend_text(text)
        } else if text.is_empty() {
            Ok(())
        } else {
            self.add(NodeKind::Text, 0, text).map(drop)
        }
    }

    fn innermost(&self) -> Option<usize> {
        self.open.last().map(|&(_, node)| node)
    }

    /// An array that grows is there twice for a moment.
    fn count(&mut self, text: &str) -> Result<()> {
        self.charge.raise_to(&self.memory, (self.nodes.bytes() + text.len()) / 2 * 3, "a constructed tree")
    }

    fn add_local(&mut self, kind: NodeKind, local: &str, text: &str) -> Result<()> {
        let name = QName { ns: Arc::default(), prefix: Arc::default(), local: local.into() };
        let label = self.nodes.add_label(Arc::new(name), Vec::new());
        self.add(kind, label, text).map(drop)
    }

    fn add(&mut self, kind: NodeKind, label: u32, text: &str) -> Result<usize> {
        let parent = self.innermost();
        self.roots += usize::from(parent.is_none());
        self.count(text)?;
        self.nodes.push(kind, label, 0, parent.map(|parent| parent as i64), text)?;
        Ok(self.nodes.len() - 1)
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
