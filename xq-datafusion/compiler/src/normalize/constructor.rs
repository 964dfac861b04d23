//! Direct and computed constructors.

use std::mem::replace;
use std::rc::Rc;

use foldhash::HashSet;
use xq_xdm::{Atomic, Error, Function, NodeKind, Result, Span};

use super::Normalizer;
use super::build::{call, constant, library_call, string};
use crate::core::{self, Expr, ExprKind};
use crate::syntax::{
    self, ComputedName, Constructor, Content, DirectAttribute, Name, Qualifier, TemplatePart, collapse_whitespace,
};

impl Normalizer<'_> {
    pub(super) fn constructor(&mut self, constructor: &Constructor, span: Span) -> Result<Expr> {
        match constructor {
            Constructor::DirectElement { name, attributes, content } => {
                let inner = self.with_declarations(attributes)?;
                let outer = replace(&mut self.namespaces, inner);
                let element = self.direct_element(name, attributes, content, span)?;
                self.namespaces = outer;
                Ok(element)
            }
            Constructor::DirectComment(text) => self.construct(NodeKind::Comment, None, vec![string(text, span)], span),
            Constructor::DirectProcessingInstruction { target, content } => {
                let kind = NodeKind::ProcessingInstruction;
                let name = call(Function::node_name(kind, Vec::new()), vec![string(target, span)], span);
                self.construct(kind, Some(name), vec![string(content, span)], span)
            }
            Constructor::Document(content) => self.computed(NodeKind::Document, None, content, span),
            Constructor::Element(name, content) => self.computed(NodeKind::Element, Some(name), content, span),
            Constructor::Attribute(name, content) => self.computed(NodeKind::Attribute, Some(name), content, span),
            Constructor::ProcessingInstruction(name, content) => {
                self.computed(NodeKind::ProcessingInstruction, Some(name), content, span)
            }
            Constructor::Text(content) => self.computed(NodeKind::Text, None, content, span),
            Constructor::Comment(content) => self.computed(NodeKind::Comment, None, content, span),
            Constructor::Namespace(prefix, uri) => {
                self.universe.makes_namespace_nodes = true;
                let (prefix, uri) = (self.computed_name(NodeKind::Namespace, prefix)?, self.expr(uri)?);
                let uri = self
                    .library_type("xs:string?")
                    .and_then(|ty| self.converted(uri, &ty, "the URI of a namespace"))?;
                self.construct(
                    NodeKind::Namespace,
                    Some(prefix),
                    vec![library_call("normalize-space", vec![uri], span)?],
                    span,
                )
            }
        }
    }

    fn construct(&self, kind: NodeKind, name: Option<Expr>, content: Vec<Expr>, span: Span) -> Result<Expr> {
        let (here, is_element) = (self.here(), kind == NodeKind::Element);
        let constructor = core::Constructor {
            kind,
            name,
            namespaces: if is_element { self.namespaces.declared.clone() } else { Vec::new() },
            content: content.into_iter().map(|part| part.flattened("XQTY0105")).collect(),
            preserves: here.preserves_namespaces || !(is_element || kind == NodeKind::Document),
            inherits: here.inherits_namespaces || !is_element,
            is_nested: false,
            takes_namespaces: (is_element || kind == NodeKind::Document) && self.universe.has_namespace_nodes(),
        };
        Ok(Expr::new(ExprKind::Construct(Box::new(constructor)), span))
    }

    fn computed(
        &mut self,
        kind: NodeKind,
        name: Option<&ComputedName>,
        content: &syntax::Expr,
        span: Span,
    ) -> Result<Expr> {
        let name = name.map(|name| self.computed_name(kind, name)).transpose()?;
        let mut content = self.expr(content)?;
        if !matches!(kind, NodeKind::Document | NodeKind::Element) {
            content = call(Function::node_text(kind), vec![content], span);
        }
        if let (NodeKind::Attribute, Some([Atomic::QName(name)])) = (kind, name.as_ref().and_then(constant))
            && (&*name.prefix, &*name.local) == ("xml", "id")
        {
            content = library_call("normalize-space", vec![content], span)?;
        }
        self.construct(kind, name, vec![content], span)
    }

    fn computed_name(&mut self, kind: NodeKind, name: &ComputedName) -> Result<Expr> {
        let name = match name {
            ComputedName::Fixed(name) if matches!(kind, NodeKind::ProcessingInstruction | NodeKind::Namespace) => {
                string(&name.local, name.span)
            }
            ComputedName::Fixed(name) => self.fixed_name(kind, name)?,
            ComputedName::Computed(name) => self.expr(name)?,
        };
        let span = name.span;
        Ok(call(Function::node_name(kind, self.namespaces.in_scope()), vec![name], span))
    }

    fn fixed_name(&self, kind: NodeKind, name: &Name) -> Result<Expr> {
        let default = if kind == NodeKind::Element { &self.namespaces.default_element } else { "" };
        Ok(Expr::literal(self.namespaces.qname(name, default)?, name.span))
    }

    /// The namespaces inside a direct element. Its declarations hold for all its attributes, in whatever order.
    fn with_declarations(&self, attributes: &[DirectAttribute]) -> Result<Rc<super::Namespaces>> {
        let (mut namespaces, mut seen) = (self.namespaces.clone(), HashSet::default());
        for DirectAttribute { name, value } in attributes {
            let Some(prefix) = declared_prefix(name) else { continue };
            let uri = match value.as_slice() {
                [] => String::new(),
                [TemplatePart::Text(uri)] => collapse_whitespace(uri),
                _ => return Err(Error::new("XQST0022", format!("the value of `{name}` must be literal")).at(name.span)),
            };
            if !seen.insert(prefix) {
                return Err(Error::new("XQST0071", format!("`{name}` is declared twice")).at(name.span));
            }
            Rc::make_mut(&mut namespaces).declare(prefix, &uri).map_err(|error| error.at(name.span))?;
        }
        Ok(namespaces)
    }

    fn direct_element(
        &mut self,
        name: &Name,
        attributes: &[DirectAttribute],
        content: &[Content],
        span: Span,
    ) -> Result<Expr> {
        let element_name = self.fixed_name(NodeKind::Element, name)?;
        let (mut parts, mut seen) = (Vec::new(), HashSet::default());
        for DirectAttribute { name, value } in attributes.iter().filter(|it| declared_prefix(&it.name).is_none()) {
            let expanded = self.namespaces.plain(name)?;
            let mut value = self.template(value, name.span)?;
            if expanded.is_xml_id() {
                value = library_call("normalize-space", vec![value], name.span)?;
            }
            if !seen.insert(expanded) {
                return Err(Error::new("XQST0040", format!("the attribute `{name}` is given twice")).at(name.span));
            }
            let attribute_name = self.fixed_name(NodeKind::Attribute, name)?;
            parts.push(self.construct(NodeKind::Attribute, Some(attribute_name), vec![value], name.span)?);
        }
        for part in content {
            match part {
                Content::BoundaryWhitespace(_) if !self.here().keeps_boundary_space => {}
                Content::Text(text) | Content::BoundaryWhitespace(text) => parts.push(string(text, span)),
                Content::Direct(expr) | Content::Enclosed(expr) => {
                    let mut expr = self.expr(expr)?;
                    if let ExprKind::Construct(inner) = &mut expr.kind {
                        inner.is_nested = matches!(part, Content::Direct(_));
                    }
                    parts.push(expr);
                }
            }
        }
        self.construct(NodeKind::Element, Some(element_name), parts, span)
    }

    /// The one string that an attribute value or a string constructor comes to.
    pub(super) fn template(&mut self, parts: &[TemplatePart], span: Span) -> Result<Expr> {
        let mut texts = Vec::new();
        for part in parts {
            texts.push(match part {
                TemplatePart::Text(text) => string(text, span),
                TemplatePart::Enclosed(expr) => {
                    call(Function::node_text(NodeKind::Attribute), vec![self.expr(expr)?], expr.span)
                }
            });
        }
        if texts.len() > 1 {
            library_call("concat", texts, span)
        } else {
            Ok(texts.pop().unwrap_or_else(|| string("", span)))
        }
    }
}

/// The prefix that an attribute of this name declares: empty for the default namespace.
fn declared_prefix(name: &Name) -> Option<&str> {
    match &name.qualifier {
        Qualifier::Unprefixed if name.local == "xmlns" => Some(""),
        Qualifier::Prefix(prefix) if prefix == "xmlns" => Some(&name.local),
        _ => None,
    }
}
