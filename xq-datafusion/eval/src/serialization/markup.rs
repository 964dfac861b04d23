//! Trees by the `xml`, `xhtml` and `html` methods, and where they are indented.

use std::sync::Arc;

use xq_xdm::{Error, NodeKind, QName, Result};

use super::parameters::XML_NAMESPACE;
use super::tag::Tag;
use super::{Bindings, Context, Method, Parameters, break_line, is_blank, is_space, prolog};
use crate::tree::Nodes;
use crate::{Node, StoredNodes};

/// What the children of the normalized document have been so far.
#[derive(Debug, Default)]
pub(super) struct TopLevel {
    has_element: bool,
    /// Other than white space.
    has_text: bool,
    /// Whether what came last may be followed by a line break.
    pub may_break: bool,
}

impl TopLevel {
    pub fn text(&mut self, parameters: &Parameters, text: &str, out: &mut String) -> Result<()> {
        if text.is_empty() {
            return Ok(());
        }
        require_no_document(parameters, "text outside the root element")?;
        self.has_text |= !is_blank(text);
        self.may_break = false;
        parameters.expand(text, if parameters.method == Method::Text { Context::Plain } else { Context::Text }, out)
    }

    pub fn node(
        &mut self,
        parameters: &Parameters,
        node: &Node,
        stored: &dyn StoredNodes,
        out: &mut String,
    ) -> Result<()> {
        let (nodes, id) = node.locate(stored);
        let bindings = Bindings::new(parameters.undeclare_prefixes && parameters.writes_xml());
        let mut writer = TreeWriter { parameters, nodes, bindings, open: Vec::new(), out };
        for child in if nodes.kind(id)? == NodeKind::Document { nodes.children(id)? } else { vec![id] } {
            let root = match nodes.kind(child)? {
                NodeKind::Text => {
                    self.text(parameters, &nodes.value(child)?, writer.out)?;
                    continue;
                }
                NodeKind::Element => Some(writer.name(child)?),
                _ => None,
            };
            let is_block = !root.as_ref().is_some_and(|name| parameters.is_inline(name));
            if std::mem::replace(&mut self.may_break, is_block) && is_block && parameters.indent {
                break_line(0, writer.out);
            }
            if let Some(root) = root {
                if std::mem::replace(&mut self.has_element, true) {
                    require_no_document(parameters, "a second root element")?;
                } else {
                    prolog::doctype(parameters, &root, self.has_text, writer.out)?;
                }
            }
            writer.tree(child)?;
        }
        Ok(())
    }
}

fn require_no_document(parameters: &Parameters, found: &str) -> Result<()> {
    if parameters.writes_xml() && (parameters.doctype_system.is_some() || parameters.standalone.is_some()) {
        return Err(Error::new(
            "SEPM0004",
            format!("`doctype-system` and `standalone` need a document, found {found}"),
        ));
    }
    Ok(())
}

/// How the content of an element is written.
#[derive(Clone, Copy, Default)]
struct Content {
    /// Each child starts a line, in place of the white space that is there.
    is_indented: bool,
    /// No white space is added anywhere below.
    is_suppressed: bool,
    /// `xml:space="preserve"` is in force.
    is_preserved: bool,
    is_cdata: bool,
    /// Within an HTML `script` or `style`.
    is_raw: bool,
}

struct OpenElement {
    name: Arc<QName>,
    content: Content,
    children: std::vec::IntoIter<i64>,
}

struct TreeWriter<'a> {
    parameters: &'a Parameters,
    nodes: Nodes<'a>,
    bindings: Bindings,
    open: Vec<OpenElement>,
    out: &'a mut String,
}

impl TreeWriter<'_> {
    fn tree(&mut self, top: i64) -> Result<()> {
        self.child(top, Content::default())?;
        while let Some(element) = self.open.last_mut() {
            let content = element.content;
            if let Some(child) = element.children.next() {
                self.child(child, content)?;
            } else if let Some(element) = self.open.pop() {
                self.indent(content);
                self.parameters.end_tag(&element.name, self.out)?;
                self.bindings.leave();
            }
        }
        Ok(())
    }

    fn indent(&mut self, content: Content) {
        if content.is_indented {
            break_line(self.open.len(), self.out);
        }
    }

    fn child(&mut self, id: i64, within: Content) -> Result<()> {
        let (parameters, kind) = (self.parameters, self.nodes.kind(id)?);
        if kind != NodeKind::Text {
            self.indent(within);
        }
        if kind == NodeKind::Element {
            return self.start_element(id, within);
        }
        let value = self.nodes.value(id)?;
        match kind {
            NodeKind::Text if within.is_indented => Ok(()),
            NodeKind::Text if within.is_raw => parameters.expand(&value, Context::Plain, self.out),
            NodeKind::Text if within.is_cdata => parameters.cdata(&value, self.out),
            NodeKind::Text => parameters.expand(&value, Context::Text, self.out),
            NodeKind::Comment => parameters.verbatim(&format!("<!--{value}-->"), self.out),
            _ if parameters.method == Method::Html && value.contains('>') => {
                Err(Error::new("SERE0015", "a processing instruction in HTML cannot contain `>`"))
            }
            _ => {
                let space = if value.is_empty() { "" } else { " " };
                let end = if parameters.method == Method::Html { ">" } else { "?>" };
                parameters.verbatim(&format!("<?{}{space}{value}{end}", self.name(id)?.local), self.out)
            }
        }
    }

    fn start_element(&mut self, id: i64, within: Content) -> Result<()> {
        let parameters = self.parameters;
        let (tag, mut children) = (self.tag(id)?, self.nodes.children(id)?);
        self.bindings.enter();
        tag.start(parameters, &mut self.bindings, within.is_raw, self.out)?;
        let adds_content_type = !parameters.omits_content_type && parameters.is_among(&tag.name, "head");
        if adds_content_type {
            children = self.without_content_type(children)?;
        } else if children.is_empty() {
            self.bindings.leave();
            return parameters.end_empty(&tag.name, self.out);
        }
        self.out.push('>');
        let content = self.content(&tag, &children, within)?;
        self.open.push(OpenElement { name: tag.name.clone(), content, children: children.into_iter() });
        if adds_content_type {
            self.indent(content);
            self.content_type(&tag.name)?;
        }
        Ok(())
    }

    fn content(&self, tag: &Tag, children: &[i64], within: Content) -> Result<Content> {
        let (parameters, name) = (self.parameters, &*tag.name);
        let has_html_syntax = parameters.has_html_syntax(name);
        let is_listed =
            parameters.cdata_section_elements.iter().any(|(ns, local)| *ns == name.ns && *local == name.local);
        let mut content = Content {
            is_cdata: is_listed && !has_html_syntax,
            is_raw: within.is_raw || has_html_syntax && parameters.is_among(name, "script style"),
            ..Content::default()
        };
        if !parameters.indent {
            return Ok(content);
        }
        let space = tag.attribute(XML_NAMESPACE, "space");
        content.is_preserved = space.map_or(within.is_preserved, |space| space.trim_matches(is_space) == "preserve");
        content.is_suppressed =
            within.is_suppressed || parameters.suppresses_indentation(name) || parameters.is_inline(name);
        if content.is_suppressed {
            return Ok(content);
        }
        // Nothing in a `head` is rendered.
        let is_head = parameters.is_among(name, "head");
        let (mut has_markup, mut is_mixed) = (is_head, false);
        for &child in children {
            let kind = self.nodes.kind(child)?;
            has_markup |= kind == NodeKind::Element || kind != NodeKind::Text && parameters.method == Method::Xml;
            is_mixed |= match kind {
                NodeKind::Text => !is_blank(&self.nodes.value(child)?),
                NodeKind::Element => !is_head && parameters.is_inline(&*self.name(child)?),
                _ => false,
            };
        }
        content.is_indented = has_markup && !is_mixed && !content.is_preserved;
        // Of XML's elements, it is not known which are inline.
        content.is_suppressed = is_mixed && parameters.method == Method::Xml;
        Ok(content)
    }

    /// Writes the `meta` element that tells the encoding.
    fn content_type(&mut self, head: &QName) -> Result<()> {
        let parameters = self.parameters;
        let media_type = parameters.media_type.as_deref().unwrap_or("text/html");
        let content = format!("{media_type}; charset={}", parameters.encoding_name());
        let attribute = |local: &str, value: &str| {
            (Arc::new(QName { ns: "".into(), prefix: "".into(), local: local.into() }), value.into())
        };
        let meta = Tag {
            name: Arc::new(QName { local: "meta".into(), ..head.clone() }),
            declarations: Vec::new(),
            attributes: vec![attribute("http-equiv", "Content-Type"), attribute("content", &content)],
        };
        meta.start(parameters, &mut self.bindings, false, self.out)?;
        parameters.end_empty(&meta.name, self.out)
    }

    fn without_content_type(&self, children: Vec<i64>) -> Result<Vec<i64>> {
        let tells_type = |(name, value): &(Arc<QName>, Arc<str>)| {
            name.local.eq_ignore_ascii_case("http-equiv")
                && value.trim_matches(is_space).eq_ignore_ascii_case("content-type")
        };
        let mut kept = Vec::new();
        for child in children {
            let is_meta =
                self.nodes.kind(child)? == NodeKind::Element && self.parameters.is_among(&*self.name(child)?, "meta");
            if !(is_meta && self.tag(child)?.attributes.iter().any(tells_type)) {
                kept.push(child);
            }
        }
        Ok(kept)
    }

    fn tag(&self, id: i64) -> Result<Tag> {
        let attributes = self.nodes.attributes(id)?.into_iter().map(|id| Ok((self.name(id)?, self.nodes.value(id)?)));
        Ok(Tag {
            name: self.name(id)?,
            declarations: if self.open.is_empty() { self.nodes.in_scope(id)? } else { self.nodes.declarations(id)? },
            attributes: attributes.collect::<Result<_>>()?,
        })
    }

    fn name(&self, id: i64) -> Result<Arc<QName>> {
        self.nodes.name(id)?.ok_or_else(|| Error::new(Error::INTERNAL, format!("node {id} has no name")))
    }
}
