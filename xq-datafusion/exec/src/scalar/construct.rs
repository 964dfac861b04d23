//! Node constructors (XQuery 3.1, 3.9).

use std::borrow::Cow;
use std::io::Write;
use std::sync::Arc;

use datafusion::arrow::array::ArrayRef;
use datafusion::common::internal_err;
use datafusion::error::Result;
use itertools::Itertools;
use xq_compiler::relational::Repr;
use xq_shred::{ClassSet, Column};
use xq_xdm::{Atomic, Error, NodeKind};

use crate::items::{Builder, Item, Located, Name, Parts, Sequences, begin_node, end_node, locate, push_node, raised};
use crate::paths::{is_container, of_kind};
use crate::store::StoreRef;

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
    attributes: Vec<Parts<'a>>,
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
        let (mut qname, mut head, mut start) = (None, Vec::new(), 0);
        for row in 0..rows {
            if row == 0 || names.first().is_some_and(|names| !names.constant) {
                qname = match names.first().map(|names| names.atomics(row).next()) {
                    None => None,
                    Some(Some(Atomic::QName(name))) => Some(name),
                    Some(_) => return internal_err!("a constructor's name is no xs:QName"),
                };
                head.clear();
                start = self.begin(qname.as_deref().map(Name::from).unwrap_or_default(), &[], &mut head);
            }
            out.clear();
            out.extend_from_slice(&head);
            if is_container(self.kind) {
                content.attributes.clear();
                content.children.clear();
                for (part, stored) in parts.iter().zip(&mut stored) {
                    content.add(self.kind, part, row, stored)?;
                }
                check_distinct(&content.attributes)?;
                if content.attributes.iter().all(|attribute| attribute.ns.is_empty()) {
                    content.attributes.iter().for_each(|attribute| attribute.push_attribute(&[], &mut out));
                } else {
                    out.clear();
                    self.begin(qname.as_deref().map(Name::from).unwrap_or_default(), &content.attributes, &mut out);
                }
                out.extend_from_slice(&content.children);
            } else {
                let part = parts.first();
                let converted = || Some(Cow::Owned(part?.atomics(row).next()?.to_string()));
                match part.and_then(|part| part.text(row)).map(Cow::Borrowed).or_else(converted) {
                    None if self.kind == NodeKind::Text => {
                        column.push_encoded(&[])?;
                        continue;
                    }
                    text => out.extend_from_slice(text.unwrap_or_default().as_bytes()),
                }
            }
            end_node(&mut out, start);
            column.push_encoded(&out)?;
        }
        Ok(column.finish())
    }

    fn stored_attributes(&self, part: &Sequences, rows: usize) -> Result<Option<Located>> {
        let nodes = if self.attributes.is_empty() { Vec::new() } else { part.stored(rows).collect() };
        let columns = [&Located::NAME[..], &[Column::Value]].concat();
        (!nodes.is_empty()).then(|| locate(&self.store, &self.attributes, &nodes, &columns)).transpose()
    }

    /// Writes a node up to its children, and returns what `end_node` takes.
    fn begin(&self, name: Name<'_>, attributes: &[Parts<'_>], out: &mut Vec<u8>) -> usize {
        let declared = self.namespaces.iter().filter(|(prefix, _)| **prefix != *name.prefix);
        let mut bindings = Vec::from_iter(declared.map(|(prefix, uri)| (Cow::Borrowed(&**prefix), &**uri)));
        let prefixes = Vec::from_iter(attributes.iter().map(|attribute| match attribute.ns {
            [] => Cow::Borrowed(""),
            _ => bind(attribute.name(), name, &mut bindings),
        }));
        let bindings = Vec::from_iter(bindings.iter().map(|(prefix, uri)| (&**prefix, *uri)));
        let start = begin_node(out, self.kind, name, &bindings);
        attributes
            .iter()
            .zip(prefixes)
            .for_each(|(attribute, prefix)| attribute.push_attribute(prefix.as_bytes(), out));
        start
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
                    self.attribute(parent, node.parts())?;
                }
                Item::Constructed(node) if node.kind == NodeKind::Document => {
                    self.children.extend_from_slice(node.content().0);
                }
                Item::Constructed(node) if node.kind == NodeKind::Text && node.value().is_empty() => {}
                Item::Stored(_) => match stored.take() {
                    Some(attribute) => self.attribute(parent, attribute)?,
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

    fn attribute(&mut self, parent: NodeKind, attribute: Parts<'a>) -> Result<()> {
        if parent == NodeKind::Document {
            return Err(raised(Error::new(
                "XPTY0004",
                format!("a document cannot have the attribute {}", attribute.name()),
            )));
        }
        if !self.children.is_empty() {
            return Err(raised(Error::new(
                "XQTY0024",
                format!("the attribute {} comes after other content", attribute.name()),
            )));
        }
        self.attributes.push(attribute);
        Ok(())
    }
}

impl<'a> StoredAttributes<'a> {
    /// The next node, if it is an attribute.
    fn take(&mut self) -> Option<Parts<'a>> {
        let (located, row) = (self.located?, self.next);
        self.next += 1;
        located.classes[row]?;
        let [prefix, local, ns, content] = [0, 1, 2, 3].map(|column| located.text(column, row).as_bytes());
        Some(Parts { prefix, local, ns, namespaces: &[], content })
    }
}

fn check_distinct(attributes: &[Parts<'_>]) -> Result<()> {
    const FEW: usize = 8;
    let is_same = |(a, b): &(&Parts<'_>, &Parts<'_>)| (a.local, a.ns) == (b.local, b.ns);
    let twice = match attributes.len() {
        ..2 => None,
        2..FEW => attributes.iter().tuple_combinations().find(is_same),
        _ => attributes.iter().sorted_unstable_by_key(|it| (it.local, it.ns)).tuple_windows().find(is_same),
    };
    let Some((attribute, _)) = twice else { return Ok(()) };
    Err(raised(Error::new("XQDY0025", format!("the element has two attributes named {}", attribute.name()))))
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
