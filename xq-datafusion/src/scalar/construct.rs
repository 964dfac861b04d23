//! Node constructors (XQuery 3.1, 3.9).

use std::borrow::Cow;
use std::io::Write;
use std::sync::Arc;

use datafusion::arrow::array::ArrayRef;
use datafusion::common::internal_err;
use datafusion::error::Result;
use xq_compiler::relational::Repr;
use xq_shred::{ClassSet, Column};
use xq_xdm::{Atomic, Error, NodeKind};

use crate::items::{Builder, Item, Located, Name, Sequences, begin_node, end_node, locate, push_node, raised};
use crate::paths::{is_container, of_kind};
use crate::table::StoreRef;

const XML_NAMESPACE: &str = "http://www.w3.org/XML/1998/namespace";

pub(super) struct Constructor {
    kind: NodeKind,
    namespaces: Vec<(Arc<str>, Arc<str>)>,
    /// The classes of the stored attributes that the content may have.
    attributes: ClassSet,
    store: StoreRef,
}

/// The content of one document or element.
#[derive(Default)]
struct Content<'a> {
    attributes: Vec<(Name<'a>, &'a str)>,
    children: Vec<u8>,
    /// Adjacent atomic values, which become one text node.
    text: Vec<u8>,
}

/// The stored nodes of one part, which are taken in turn. Only attributes are found.
struct StoredAttributes<'a> {
    located: Option<&'a Located>,
    next: usize,
}

impl Constructor {
    /// The stored nodes of the content are of `classes`.
    pub(super) fn new(
        kind: NodeKind,
        namespaces: Vec<(Arc<str>, Arc<str>)>,
        classes: &ClassSet,
        store: StoreRef,
    ) -> Self {
        let attributes = of_kind(store.summary(), classes, |kind| kind == NodeKind::Attribute);
        Self { kind, namespaces, attributes, store }
    }

    pub(super) fn run(&self, arguments: &[Sequences], rows: usize) -> Result<ArrayRef> {
        let named = matches!(self.kind, NodeKind::Element | NodeKind::Attribute | NodeKind::ProcessingInstruction);
        let (names, parts) = arguments.split_at(usize::from(named));
        let located = parts.iter().map(|part| self.stored_attributes(part, rows)).collect::<Result<Vec<_>>>()?;
        let mut stored = Vec::from_iter(located.iter().map(|it| StoredAttributes { located: it.as_ref(), next: 0 }));
        let (mut column, mut out, mut content) = (Builder::new(Repr::Items, rows), Vec::new(), Content::default());
        let mut qname = None;
        for row in 0..rows {
            if let Some(names) = names.first().filter(|names| row == 0 || !names.constant) {
                let Some(Atomic::QName(name)) = names.atomics(row).next() else {
                    return internal_err!("a constructor's name is no xs:QName");
                };
                qname = Some(name);
            }
            let name = qname.as_deref().map(Name::from).unwrap_or_default();
            out.clear();
            if is_container(self.kind) {
                content.attributes.clear();
                content.children.clear();
                for (part, stored) in parts.iter().zip(&mut stored) {
                    content.add(self.kind, part, row, stored)?;
                }
                self.container(name, &content, &mut out)?;
            } else {
                let part = parts.first();
                let converted = || Some(Cow::Owned(part?.atomics(row).next()?.to_string()));
                match part.and_then(|part| part.text(row)).map(Cow::Borrowed).or_else(converted) {
                    None if self.kind == NodeKind::Text => {}
                    text => push_node(&mut out, self.kind, name, &text.unwrap_or_default()),
                }
            }
            column.push_encoded(&out)?;
        }
        Ok(column.finish())
    }

    fn stored_attributes(&self, part: &Sequences, rows: usize) -> Result<Option<Located>> {
        let nodes = if self.attributes.is_empty() { Vec::new() } else { part.stored(rows).collect() };
        let columns = [&Located::NAME[..], &[Column::Value]].concat();
        (!nodes.is_empty()).then(|| locate(&self.store, &self.attributes, &nodes, &columns)).transpose()
    }

    fn container(&self, name: Name<'_>, content: &Content<'_>, out: &mut Vec<u8>) -> Result<()> {
        check_distinct(&content.attributes)?;
        let declared = self.namespaces.iter().filter(|(prefix, _)| **prefix != *name.prefix);
        let mut bindings = Vec::from_iter(declared.map(|(prefix, uri)| (Cow::Borrowed(&**prefix), &**uri)));
        let in_namespace = content.attributes.iter().filter(|(attribute, _)| !attribute.ns.is_empty());
        let prefixes = Vec::from_iter(in_namespace.map(|&(attribute, _)| bind(attribute, name, &mut bindings)));
        let start =
            begin_node(out, self.kind, name, &Vec::from_iter(bindings.iter().map(|(prefix, uri)| (&**prefix, *uri))));
        let mut prefixes = prefixes.iter();
        for &(attribute, value) in &content.attributes {
            let prefix = if attribute.ns.is_empty() { None } else { prefixes.next() };
            push_node(
                out,
                NodeKind::Attribute,
                Name { prefix: prefix.map_or("", |prefix| prefix), ..attribute },
                value,
            );
        }
        out.extend_from_slice(&content.children);
        end_node(out, start);
        Ok(())
    }
}

impl<'a> Content<'a> {
    fn add(
        &mut self,
        parent: NodeKind,
        part: &'a Sequences,
        row: usize,
        stored: &mut StoredAttributes<'a>,
    ) -> Result<()> {
        if let Some(text) = part.text(row) {
            if !text.is_empty() {
                push_node(&mut self.children, NodeKind::Text, Name::default(), text);
            }
            return Ok(());
        }
        let mut after_atomic = false;
        for item in part.items(row) {
            if let Item::Atomic(value) = &item {
                let space = if std::mem::replace(&mut after_atomic, true) { " " } else { "" };
                write!(self.text, "{space}{value}")?;
                continue;
            }
            after_atomic = false;
            self.end_text();
            match item {
                Item::Constructed(node) if node.kind == NodeKind::Attribute => {
                    self.attribute(parent, node.name(), node.value())?;
                }
                Item::Constructed(node) if node.kind == NodeKind::Document => {
                    self.children.extend_from_slice(node.content().0);
                }
                Item::Constructed(node) if node.kind == NodeKind::Text && node.value().is_empty() => {}
                Item::Stored(_) => match stored.take() {
                    Some((name, value)) => self.attribute(parent, name, value)?,
                    None => item.encode(&mut self.children),
                },
                _ => item.encode(&mut self.children),
            }
        }
        self.end_text();
        Ok(())
    }

    fn end_text(&mut self) {
        if !self.text.is_empty() {
            let start = begin_node(&mut self.children, NodeKind::Text, Name::default(), &[]);
            self.children.append(&mut self.text);
            end_node(&mut self.children, start);
        }
    }

    fn attribute(&mut self, parent: NodeKind, name: Name<'a>, value: &'a str) -> Result<()> {
        if parent == NodeKind::Document {
            return Err(raised(Error::new("XPTY0004", format!("a document cannot have the attribute {name}"))));
        }
        if !self.children.is_empty() {
            return Err(raised(Error::new("XQTY0024", format!("the attribute {name} comes after other content"))));
        }
        self.attributes.push((name, value));
        Ok(())
    }
}

impl<'a> StoredAttributes<'a> {
    /// The name and value of the next node, if it is an attribute.
    fn take(&mut self) -> Option<(Name<'a>, &'a str)> {
        let (located, row) = (self.located?, self.next);
        self.next += 1;
        located.classes[row].map(|_| (located.name(row), located.text(Located::NAME.len(), row)))
    }
}

fn check_distinct(attributes: &[(Name<'_>, &str)]) -> Result<()> {
    if attributes.len() < 2 {
        return Ok(());
    }
    let mut names = Vec::from_iter(attributes.iter().map(|&(name, _)| name));
    names.sort_unstable_by_key(|name| (name.local, name.ns));
    match names.windows(2).find(|pair| (pair[0].local, pair[0].ns) == (pair[1].local, pair[1].ns)) {
        Some(pair) => Err(raised(Error::new("XQDY0025", format!("the element has two attributes named {}", pair[0])))),
        None => Ok(()),
    }
}

/// Namespace fix-up: binds the attribute's prefix, or a new one if it has none or its own means something else.
fn bind<'a>(attribute: Name<'a>, element: Name<'a>, bindings: &mut Vec<(Cow<'a, str>, &'a str)>) -> Cow<'a, str> {
    let mut prefix = Cow::Borrowed(if attribute.ns == XML_NAMESPACE { "xml" } else { attribute.prefix });
    for attempt in 0.. {
        let declared = bindings.iter().find(|(bound, _)| *bound == prefix).map(|&(_, uri)| uri);
        match if prefix == element.prefix { Some(element.ns) } else { declared } {
            _ if prefix.is_empty() => {}
            Some(uri) if uri == attribute.ns => break,
            Some(_) => {}
            None => {
                bindings.push((prefix.clone(), attribute.ns));
                break;
            }
        }
        prefix = Cow::Owned(format!("ns{attempt}"));
    }
    prefix
}
