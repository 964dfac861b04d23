//! The properties of one item.

use std::sync::Arc;
use xq_compiler::core::Accessor;
use xq_xdm::{Atomic, Error, QName, Result};

use crate::{Event, Item, Node, StoredNodes};

impl Item {
    pub fn string_value(&self, stored: &dyn StoredNodes) -> Result<Arc<str>> {
        match self {
            Self::Atomic(value) => Ok(value.string_value()),
            Self::Node(node) => node.with_string(stored, |_, text| text.into()),
            _ => Err(Error::new("FOTY0014", format!("{} has no string value", self.described()))),
        }
    }

    #[inline]
    pub(crate) fn into_atomic(self, stored: &dyn StoredNodes) -> Result<Atomic> {
        if let Self::Atomic(value) = self { Ok(value) } else { self.atomize(stored) }
    }

    pub fn atomize(&self, stored: &dyn StoredNodes) -> Result<Atomic> {
        match self {
            Self::Atomic(value) => Ok(value.clone()),
            Self::Node(node) => node.with_string(stored, Atomic::of_node),
            _ => Err(Error::new("FOTY0013", format!("{} cannot be atomized", self.described()))),
        }
    }

    /// Appends the item, or the members of an array at any depth. Any other function item is the error `code`, if one is given.
    pub fn flatten(&self, code: Option<&'static str>, out: &mut Vec<Self>) -> Result<()> {
        match (self, code) {
            (Self::Array(array), _) => xq_compiler::with_stack(|| {
                array.members().flat_map(|member| member.iter()).try_for_each(|item| item.flatten(code, out))
            }),
            (Self::Map(_) | Self::Function(_), Some(Error::UNSUPPORTED)) => Err(Error::unsupported(&format!(
                "in a table, {} that is not simply a row with constant keys",
                self.described()
            ))),
            (Self::Map(_) | Self::Function(_), Some(code)) => {
                Err(Error::new(code, format!("expected a node or an atomic value, found {}", self.described())))
            }
            _ => {
                out.push(self.clone());
                Ok(())
            }
        }
    }

    pub fn access(&self, accessor: Accessor, stored: &dyn StoredNodes) -> Result<Option<Atomic>> {
        let of_name = |node: &Node, part: fn(&QName) -> Arc<str>| {
            let (nodes, id) = node.locate(stored);
            nodes.read(id, |node| node.label().map(|label| part(&label.name)).unwrap_or_default())
        };
        let text = match (accessor, self) {
            (Accessor::IsNode, _) => return Ok(Some(Atomic::Boolean(matches!(self, Self::Node(_))))),
            (Accessor::String, _) => self.string_value(stored)?,
            (Accessor::Fingerprint, Self::Node(node)) => fingerprint(node, stored)?.into(),
            (Accessor::Fingerprint, Self::Atomic(value)) => {
                let mut key = Vec::new();
                value.distinct_key(&mut key);
                format!("={}", key.escape_ascii()).into()
            }
            (_, Self::Atomic(_) | Self::Map(_) | Self::Array(_) | Self::Function(_)) => {
                return Err(Error::new("XPTY0004", format!("expected a node, found {}", self.described())));
            }
            (Accessor::Id, Self::Node(node)) => match node.position() {
                (None, id) => format!("n{id}").into(),
                (Some(tree), id) => format!("t{tree}n{id}").into(),
            },
            (Accessor::DocumentUri, Self::Node(node @ Node::Constructed(_, id))) => {
                return Ok(node
                    .origin()
                    .filter(|_| *id == 0)
                    .and_then(|origin| origin.document_uri.clone())
                    .map(Atomic::String));
            }
            (Accessor::Name, Self::Node(node)) => of_name(node, |name| match &*name.prefix {
                "" => name.local.clone(),
                prefix => [prefix, ":", &name.local].concat().into(),
            })?,
            (Accessor::LocalName, Self::Node(node)) => of_name(node, |name| name.local.clone())?,
            (Accessor::NamespaceUri, Self::Node(node)) => of_name(node, |name| name.ns.clone())?,
            (Accessor::DocumentUri, Self::Node(node)) => {
                let documents = stored.documents();
                let found = documents.binary_search_by_key(&node.position(), |&(id, _)| (None, id));
                return Ok(found.ok().map(|index| Atomic::String(documents[index].1.clone())));
            }
        };
        Ok(Some(Atomic::String(text)))
    }
}

/// Spells out what `fn:deep-equal` looks at: no prefixes, no order of attributes, and of the children only elements
/// and text.
fn fingerprint(node: &Node, stored: &dyn StoredNodes) -> Result<String> {
    let mut parts: Vec<String> = Vec::new();
    node.walk(stored, &mut |event| {
        parts.push(match event {
            Event::Comment(_) | Event::ProcessingInstruction(..) if !parts.is_empty() => return Ok(()),
            Event::StartDocument(_) => "(".to_owned(),
            Event::StartElement(name, _) => format!("<{:?}{:?}", name.ns, name.local),
            Event::Attribute(name, value) => format!("@{:?}{:?}{value:?}", name.ns, name.local),
            Event::Text(text) => format!("'{text:?}"),
            Event::Comment(text) => format!("!{text:?}"),
            Event::ProcessingInstruction(target, content) => format!("?{target:?}{content:?}"),
            Event::Namespace(prefix, uri) => format!(":{prefix:?}{uri:?}"),
            Event::EndElement | Event::EndDocument => ")".to_owned(),
        });
        Ok(())
    })?;
    parts.chunk_by_mut(|a, b| a.starts_with('@') && b.starts_with('@')).for_each(|attributes| attributes.sort());
    Ok(parts.concat())
}
