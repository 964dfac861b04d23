//! The functions on nodes that look up or across a tree.

use std::sync::Arc;

use xq_compiler::core::{Accessor, Axis, NodeTest};
use xq_xdm::{Atomic, Error, NodeKind, QName, Result, collapse, is_ncname, resolve_uri};

use super::{Call, Definition};
use crate::machine::{Ids, in_document_order};
use crate::tree::XML_NAMESPACE;
use crate::{Declaration, Item, Node, Sequence};

pub(super) const FUNCTIONS: &[Definition] = &[
    ("fn:root", |call| Ok(call.node(0).map(|node| node.root(call.stored)).into())),
    ("fn:generate-id", |call| Ok(access(call, Accessor::Id)?.unwrap_or(Atomic::String("".into())).into())),
    ("fn:document-uri", |call| {
        Ok(access(call, Accessor::DocumentUri)?.map(|uri| Atomic::AnyUri(uri.string_value())).into())
    }),
    ("fn:base-uri", base_uri),
    ("fn:path", path),
    ("fn:in-scope-prefixes", |call| {
        Ok(namespaces(call, 0)?.into_iter().map(|(prefix, _)| Atomic::String(prefix)).collect())
    }),
    ("fn:namespace-uri-for-prefix", |call| Ok(uri_of(call, call.string(0).unwrap_or(""))?.map(Atomic::AnyUri).into())),
    ("fn:resolve-QName", resolve_qname),
    ("fn:id", |call| by_id(call, false)),
    ("fn:element-with-id", |call| by_id(call, false)),
    ("fn:idref", |call| by_id(call, true)),
];

fn access(call: &Call<'_, '_>, accessor: Accessor) -> Result<Option<Atomic>> {
    call.item(0).map_or(Ok(None), |node| node.access(accessor, call.stored))
}

fn namespaces(call: &Call<'_, '_>, index: usize) -> Result<Vec<Declaration>> {
    let mut bindings = call.one(index, Item::as_node)?.namespaces(call.stored)?;
    bindings.retain(|(prefix, _)| &**prefix != "xml");
    bindings.push(("xml".into(), XML_NAMESPACE.into()));
    Ok(bindings)
}

/// In the element that is the second argument.
fn uri_of(call: &Call<'_, '_>, prefix: &str) -> Result<Option<Arc<str>>> {
    Ok(namespaces(call, 1)?.into_iter().find(|(bound, _)| **bound == *prefix).map(|(_, uri)| uri))
}

fn resolve_qname(call: &mut Call<'_, '_>) -> Result<Sequence> {
    let Some(text) = call.string(0) else { return Ok(Sequence::default()) };
    let (prefix, local) = text.split_once(':').unwrap_or(("", text));
    if !is_ncname(local) || text.contains(':') && !is_ncname(prefix) {
        return Err(Error::new("FOCA0002", format!("{text:?} is not a valid name")));
    }
    let ns = uri_of(call, prefix)?.or_else(|| prefix.is_empty().then(|| "".into()));
    let ns = ns.ok_or_else(|| Error::new("FONS0004", format!("the prefix of the name {text:?} is not declared")))?;
    Ok(Atomic::QName(Arc::new(QName { ns, prefix: prefix.into(), local: local.into() })).into())
}

fn base_uri(call: &mut Call<'_, '_>) -> Result<Sequence> {
    let (Some(node), stored) = (call.node(0), call.stored) else { return Ok(Sequence::default()) };
    let root = node.root(stored);
    let mut base = match (&root, root.origin(), root.kind(stored)?) {
        (Node::Stored(_), ..) => Item::Node(root.clone())
            .access(Accessor::DocumentUri, stored)?
            .map(|name| call.evaluator.host.base_uri(&name.to_string())),
        (_, Some(origin), _) => origin.base_uri.clone(),
        (_, _, NodeKind::Document | NodeKind::Element) => call.statics.base_uri.clone(),
        _ => None,
    };
    let test =
        NodeTest { kind: Some(NodeKind::Attribute), namespace: Some(XML_NAMESPACE.into()), local: Some("base".into()) };
    let mut above = node.step(Axis::AncestorOrSelf, &NodeTest::default(), stored)?;
    above.sort_unstable();
    for ancestor in above {
        for attribute in ancestor.step(Axis::Attribute, &test, stored)? {
            let written = collapse(&Item::Node(attribute).string_value(stored)?);
            base = Some(base.and_then(|base| resolve_uri(&written, &base).ok()).unwrap_or(written).into());
        }
    }
    Ok(base.map(Atomic::AnyUri).into())
}

fn path(call: &mut Call<'_, '_>) -> Result<Sequence> {
    let (Some(mut node), stored) = (call.node(0).cloned(), call.stored) else { return Ok(Sequence::default()) };
    let mut steps = Vec::new();
    while let Some(parent) = node.parent(stored)? {
        let (kind, name) = (node.kind(stored)?, node.name(stored)?);
        let (namespace, local) = name.map(|name| (name.ns.clone(), name.local.clone())).unzip();
        let test = NodeTest { kind: Some(kind), namespace, local };
        let position = 1 + node.step(Axis::PrecedingSibling, &test, stored)?.len();
        let (ns, local) = (test.namespace.unwrap_or_default(), test.local.unwrap_or_default());
        steps.push(match kind {
            NodeKind::Attribute if ns.is_empty() => format!("/@{local}"),
            NodeKind::Attribute => format!("/@Q{{{ns}}}{local}"),
            NodeKind::Text => format!("/text()[{position}]"),
            NodeKind::Comment => format!("/comment()[{position}]"),
            NodeKind::ProcessingInstruction => format!("/processing-instruction({local})[{position}]"),
            _ => format!("/Q{{{ns}}}{local}[{position}]"),
        });
        node = parent;
    }
    let is_document = node.kind(stored)? == NodeKind::Document;
    let start = if !is_document {
        "Q{http://www.w3.org/2005/xpath-functions}root()"
    } else if steps.is_empty() {
        "/"
    } else {
        ""
    };
    Ok(steps.iter().rfold(start.to_owned(), |path, step| path + step).into())
}

/// The first element with each of the IDs, or all attributes that refer to one.
fn by_id(call: &mut Call<'_, '_>, references: bool) -> Result<Sequence> {
    let (stored, root) = (call.stored, call.one(1, Item::as_node)?.root(call.stored));
    if root.kind(stored)? != NodeKind::Document {
        return Err(Error::new("FODC0001", "the root of the tree to search for IDs is no document node"));
    }
    let key = (root.position(), references);
    if !call.evaluator.kept.ids.contains_key(&key) {
        let ids = all_ids(call, &root, references)?;
        call.evaluator.kept.ids.insert(key, ids);
    }
    let texts: Vec<_> = call.arguments[0].iter().filter_map(|item| item.as_atomic()?.as_str()).map(collapse).collect();
    let ids = texts.iter().flat_map(|text| text.splitn(if references { 1 } else { usize::MAX }, ' '));
    let found = ids.filter(|id| is_ncname(id)).filter_map(|id| call.evaluator.kept.ids[&key].0.get(id));
    in_document_order(found.flatten().cloned().collect())
}

/// What [`by_id`] finds for each ID.
fn all_ids(call: &Call<'_, '_>, root: &Node, references: bool) -> Result<Ids> {
    let (stored, (mut ids, mut charge)) = (call.stored, Ids::default());
    let declared = match (root, root.origin()) {
        (Node::Stored(id), _) => call.evaluator.host.id_attributes(*id, references),
        (_, origin) => origin.map(|origin| origin.id_attributes[usize::from(references)].clone()).unwrap_or_default(),
    };
    let is_written =
        |name: &QName, written: &str| written.split_once(':').unwrap_or(("", written)) == (&name.prefix, &name.local);
    let (nodes, top) = root.locate(stored);
    let mut cursor = nodes.cursor(top)?;
    let mut element = None;
    for id in top..=cursor.at(top)?.last() {
        let node = cursor.at(id)?;
        match (node.kind(), node.label().map(|label| &label.name), &element) {
            (NodeKind::Element, Some(name), _) => element = Some((id, name.clone())),
            (NodeKind::Attribute, Some(name), Some((owner, tag)))
                if !references && is_written(name, "xml:id")
                    || declared
                        .iter()
                        .any(|(element, attribute)| is_written(name, attribute) && is_written(tag, element)) =>
            {
                for value in collapse(node.text()).splitn(if references { usize::MAX } else { 1 }, ' ') {
                    charge.add(call.evaluator.memory, 128 + value.len(), "the IDs of a document")?;
                    let found = ids.entry(value.into()).or_default();
                    found.extend(
                        (references || found.is_empty()).then(|| root.relative(if references { id } else { *owner })),
                    );
                }
            }
            _ => {}
        }
    }
    Ok((ids, charge))
}
