//! The names and the text of computed nodes (XQuery 3.1, 3.9.3).

use std::sync::Arc;

use crate::lexical::{WHITESPACE, collapse, is_ncname, trim};
use crate::qname::{Namespaces, XML_NS, XMLNS_NS};
use crate::{Atomic, Error, NodeKind, QName, Result};

pub(crate) fn node_name(kind: NodeKind, values: &[Atomic], namespaces: &Namespaces) -> Result<Arc<QName>> {
    if kind == NodeKind::Namespace {
        return prefix(values);
    }
    let [value] = values else {
        return Err(Error::new("XPTY0004", format!("expected one name for the node, found {} items", values.len())));
    };
    let mut name = match (value, value.as_lexical(), kind) {
        (_, Some(text), NodeKind::ProcessingInstruction) => return target(trim(text)),
        (_, Some(text), _) => Arc::new(parse_name(kind, trim(text), namespaces)?),
        (Atomic::QName(name), _, NodeKind::Element | NodeKind::Attribute) => name.clone(),
        _ => return Err(Error::new("XPTY0004", format!("expected a name for the node, found {}", value.described()))),
    };
    let is_attribute = kind == NodeKind::Attribute;
    if name.prefix.is_empty() && (*name.ns == *XML_NS || is_attribute && !name.ns.is_empty()) {
        // Such a name cannot be written without a prefix.
        Arc::make_mut(&mut name).prefix = if *name.ns == *XML_NS { "xml" } else { "ns0" }.into();
    }
    if *name.prefix == *"xmlns"
        || *name.ns == *XMLNS_NS
        || (*name.prefix == *"xml") != (*name.ns == *XML_NS)
        || is_attribute && name.expanded() == ("", "xmlns")
    {
        let code = if is_attribute { "XQDY0044" } else { "XQDY0096" };
        return Err(Error::new(code, format!("the name {name} misuses a reserved prefix or namespace")));
    }
    Ok(name)
}

fn parse_name(kind: NodeKind, text: &str, namespaces: &Namespaces) -> Result<QName> {
    if let Some((uri, local)) = text.strip_prefix("Q{").and_then(|rest| rest.split_once('}'))
        && is_ncname(local)
        && !uri.contains('{')
    {
        return Ok(QName { ns: collapse(uri).into(), prefix: "".into(), local: local.into() });
    }
    // The default namespace is not that of attributes.
    let namespaces = if kind == NodeKind::Attribute && !text.contains(':') { &[] } else { namespaces };
    QName::resolve(text, namespaces).map_err(|error| Error { code: "XQDY0074", ..error })
}

fn prefix(values: &[Atomic]) -> Result<Arc<QName>> {
    let text = match values {
        [] => "",
        [value] if value.atomic_type().is_lexical() => trim(value.as_str().unwrap_or_default()),
        _ => return Err(Error::new("XPTY0004", "expected at most one string as the prefix of a namespace")),
    };
    if !text.is_empty() && !is_ncname(text) {
        return Err(Error::new("XQDY0074", format!("{text:?} cannot be a prefix")));
    }
    Ok(Arc::new(QName { ns: "".into(), prefix: "".into(), local: text.into() }))
}

fn target(text: &str) -> Result<Arc<QName>> {
    let code = match text {
        _ if !is_ncname(text) => "XQDY0041",
        _ if text.eq_ignore_ascii_case("xml") => "XQDY0064",
        _ => return Ok(Arc::new(QName { ns: "".into(), prefix: "".into(), local: text.into() })),
    };
    Err(Error::new(code, format!("{text:?} cannot be the target of a processing instruction")))
}

/// `None` if no node is made: a text node needs at least one value.
pub(crate) fn node_text(kind: NodeKind, values: &[Atomic]) -> Result<Option<Arc<str>>> {
    let text = match values {
        [] if kind == NodeKind::Text => return Ok(None),
        [value] => value.string_value(),
        _ => values.iter().map(Atomic::string_value).collect::<Vec<_>>().join(" ").into(),
    };
    match kind {
        NodeKind::Comment if text.contains("--") || text.ends_with('-') => {
            Err(Error::new("XQDY0072", "a comment can neither contain \"--\" nor end with \"-\""))
        }
        NodeKind::ProcessingInstruction if text.contains("?>") => {
            Err(Error::new("XQDY0026", "a processing instruction cannot contain \"?>\""))
        }
        NodeKind::ProcessingInstruction => Ok(Some(text.trim_start_matches(WHITESPACE).into())),
        _ => Ok(Some(text)),
    }
}
