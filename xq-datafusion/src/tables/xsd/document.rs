//! One document of a schema, as a tree.

use std::sync::Arc;

use xq_exec::error::Error;
use xq_shred::ReadError;
use xq_shred::xml::{self, Home, ReadOptions, Sink, XmlError};

use crate::Result;
use crate::tables::tree::XML;

pub(super) const XS: &str = "http://www.w3.org/2001/XMLSchema";
/// The tree is walked recursively.
const MAX_DEPTH: usize = 200;

/// A namespace and a local name.
pub(super) type Name = (String, String);

/// What the root of a document says of all in it.
#[derive(Debug, Default)]
pub(super) struct Defaults {
    pub(super) target: String,
    qualifies_elements: bool,
    qualifies_attributes: bool,
}

/// An element in the namespace of XML Schema.
#[derive(Clone, Debug, Default)]
pub(super) struct Node {
    pub(super) tag: String,
    attributes: Vec<(String, String)>,
    /// The attributes that name components, once for each name in them.
    references: Vec<(String, Name)>,
    pub(super) children: Vec<Arc<Node>>,
    pub(super) defaults: Arc<Defaults>,
    is_global: bool,
}

impl Node {
    pub(super) fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(own, _)| own == name).map(|(_, value)| value.trim())
    }

    pub(super) fn is(&self, flag: &str) -> bool {
        matches!(self.attribute(flag), Some("true" | "1"))
    }

    pub(super) fn references(&self, attribute: &str) -> impl Iterator<Item = &Name> {
        self.references.iter().filter(move |(own, _)| own == attribute).map(|(_, name)| name)
    }

    pub(super) fn child(&self, tag: &str) -> Option<&Arc<Node>> {
        self.children.iter().find(|child| child.tag == tag)
    }

    pub(super) fn global_name(&self) -> Option<Name> {
        Some((self.defaults.target.clone(), self.attribute("name")?.to_owned()))
    }

    /// The name of the elements or attributes that it declares.
    pub(super) fn declared_name(&self) -> Option<Name> {
        let by_default =
            if self.tag == "element" { self.defaults.qualifies_elements } else { self.defaults.qualifies_attributes };
        let is_qualified = self.is_global || self.attribute("form").map_or(by_default, |form| form == "qualified");
        let ns = self.attribute("targetNamespace").unwrap_or(if is_qualified { &self.defaults.target } else { "" });
        Some((ns.to_owned(), self.attribute("name")?.to_owned()))
    }

    /// The same, where each base type or group that is named `from` is named `to`.
    pub(super) fn renaming(&self, from: &Name, to: &Name) -> Arc<Self> {
        let mut node = self.clone();
        if node.tag != "element" {
            node.references.iter_mut().filter(|(_, name)| name == from).for_each(|(_, name)| name.clone_from(to));
            node.children = node.children.iter().map(|child| child.renaming(from, to)).collect();
        }
        Arc::new(node)
    }
}

pub(super) fn read(name: &str, bytes: &[u8], into: Option<&str>, options: &ReadOptions) -> Result<Node> {
    let mut options = ReadOptions { limits: options.limits, ..ReadOptions::default() };
    options.limits.depth = MAX_DEPTH;
    let mut builder = Builder { into: into.unwrap_or_default().to_owned(), ..Builder::default() };
    xml::read(bytes, name, Home::default(), &options, &mut builder).map_err(Error::of_store)?;
    let no_schema =
        || Error::request(format!("{name} is XML, but no XSD: its root is not the element `schema` of {XS}"));
    builder.root.filter(|root| root.tag == "schema").ok_or_else(no_schema)
}

#[derive(Default)]
struct Builder {
    /// The target namespace, if the document has none.
    into: String,
    is_chameleon: bool,
    /// Each open element, with the number of `namespaces` before its own. One of another namespace has no tag.
    open: Vec<(Node, usize)>,
    namespaces: Vec<(String, String)>,
    defaults: Option<Arc<Defaults>>,
    root: Option<Node>,
}

impl Builder {
    /// They are known once all attributes of the root are.
    fn defaults(&mut self) -> Arc<Defaults> {
        let root = &self.open[0].0;
        self.is_chameleon = root.attribute("targetNamespace").is_none();
        let of_root = || Defaults {
            target: root.attribute("targetNamespace").unwrap_or(&self.into).to_owned(),
            qualifies_elements: root.attribute("elementFormDefault") == Some("qualified"),
            qualifies_attributes: root.attribute("attributeFormDefault") == Some("qualified"),
        };
        self.defaults.get_or_insert_with(|| of_root().into()).clone()
    }

    fn resolved(&self, written: &str) -> Name {
        let (prefix, local) = written.split_once(':').unwrap_or(("", written));
        let ns = match self.namespaces.iter().rfind(|(own, uri)| own == prefix && !uri.is_empty()) {
            Some((_, uri)) => uri,
            None if prefix == "xml" => XML,
            None if self.is_chameleon => &self.into,
            None => "",
        };
        (ns.to_owned(), local.to_owned())
    }
}

type Pushed = std::result::Result<(), ReadError>;

impl Sink for Builder {
    type Error = ReadError;

    fn start_element(&mut self, name: xml::Name<'_>, declarations: &[(String, String)]) -> Pushed {
        let is_global = matches!(&self.open[..], [_] | [_, (Node { .. }, _)] if self.open.len() == 1 || self.open[1].0.attribute("schemaLocation").is_some());
        let tag = if name.ns == XS && name.local != "annotation" { name.local } else { "" }.to_owned();
        self.open.push((Node { tag, is_global, ..Node::default() }, self.namespaces.len()));
        self.namespaces.extend_from_slice(declarations);
        Ok(())
    }

    fn attribute(&mut self, name: xml::Name<'_>, value: &str) -> Pushed {
        if let Some((node, _)) = self.open.last_mut().filter(|_| name.ns.is_empty()) {
            node.attributes.push((name.local.to_owned(), value.to_owned()));
        }
        Ok(())
    }

    fn end_element(&mut self) -> Pushed {
        let defaults = self.defaults();
        let Some((mut node, namespaces)) = self.open.pop() else { return Ok(()) };
        for attribute in ["type", "ref", "base", "substitutionGroup", "memberTypes"] {
            let names = node.attribute(attribute).unwrap_or_default().split_whitespace();
            let references = Vec::from_iter(names.map(|written| (attribute.to_owned(), self.resolved(written))));
            node.references.extend(references);
        }
        node.defaults = defaults;
        self.namespaces.truncate(namespaces);
        match self.open.last_mut() {
            Some((parent, _)) => parent.children.extend((!node.tag.is_empty()).then(|| node.into())),
            None => self.root = Some(node),
        }
        Ok(())
    }

    fn start_document(&mut self, _: &str) -> Pushed {
        Ok(())
    }

    fn end_document(&mut self) -> Pushed {
        Ok(())
    }

    fn text(&mut self, _: &str) -> Pushed {
        Ok(())
    }

    fn comment(&mut self, _: &str) -> Pushed {
        Ok(())
    }

    fn processing_instruction(&mut self, _: &str, _: &str) -> Pushed {
        Ok(())
    }

    /// Old schemas name the DTD of XML Schema, which adds nothing to them.
    fn warning(&mut self, _: XmlError) {}
}
