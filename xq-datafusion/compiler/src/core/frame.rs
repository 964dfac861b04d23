//! The elements that a query constructs around its whole result. Written as tags, they let their content stream.

use std::sync::Arc;

use itertools::Itertools;
use xq_xdm::{Atomic, NodeKind, QName};

use super::{Clause, Constructor, Expr, ExprKind, Query};

/// A part of one constructed element, in the order of its markup.
#[derive(Debug)]
pub enum Framed<Content> {
    /// With the prefixes and URIs that it declares.
    Start(Arc<QName>, Vec<(Arc<str>, Arc<str>)>),
    Attribute(Arc<str>, String),
    Text(String),
    /// An enclosed expression. It is either one constructed attribute without a namespace, or has no attributes.
    Content(Content),
    End,
}

impl Query {
    /// The result in parts, if it is one element with a constant name.
    pub fn framed(&self) -> Option<Vec<Framed<Self>>> {
        let (mut element, mut lets) = (&self.body, Vec::new());
        while let ExprKind::Flwor { clauses, body } = &element.kind {
            lets.extend(clauses);
            element = body;
        }
        let mut parts = Vec::new();
        open(element, &mut parts)?;
        // Each part evaluates the variables that it reads. A plan does that for stored nodes in any case.
        let is_alone = parts.iter().filter(|part| matches!(part, Framed::Content(_))).count() == 1;
        let may_repeat = |value: &Expr| {
            is_alone || value.ty.is_stored() || matches!(value.kind, ExprKind::Literal(_) | ExprKind::Parameter(_))
        };
        if !lets.iter().all(|clause| matches!(clause, Clause::Let { value, .. } if may_repeat(value))) {
            return None;
        }
        let query = |part: &Expr| Self {
            functions: self.functions.clone(),
            body: Expr::flwor(lets.iter().copied().cloned().collect(), part.clone()),
            output: Vec::new(),
            statics: self.statics.clone(),
            parameters: self.parameters.clone(),
        };
        Some(parts.into_iter().map(|part| part.map(query)).collect())
    }
}

impl<T> Framed<T> {
    pub fn map<U>(self, content: impl FnOnce(T) -> U) -> Framed<U> {
        match self {
            Self::Start(name, namespaces) => Framed::Start(name, namespaces),
            Self::Attribute(name, value) => Framed::Attribute(name, value),
            Self::Text(text) => Framed::Text(text),
            Self::Content(part) => Framed::Content(content(part)),
            Self::End => Framed::End,
        }
    }
}

impl Constructor {
    /// Whether its children can be written after its start tag, as they are.
    pub(super) fn keeps_its_tag(&self) -> bool {
        self.preserves && self.inherits && !self.takes_namespaces
    }
}

fn named(expr: &Expr, kind: NodeKind) -> Option<(&Arc<QName>, &Constructor)> {
    let ExprKind::Construct(constructor) = &expr.kind else { return None };
    let ExprKind::Literal(Atomic::QName(name)) = &constructor.name.as_ref()?.kind else { return None };
    (constructor.kind == kind).then_some((name, constructor))
}

/// Adds nothing unless `element` is one whose content cannot change its start tag, or clash with it.
fn open<'q>(element: &'q Expr, parts: &mut Vec<Framed<&'q Expr>>) -> Option<()> {
    let (name, constructor @ Constructor { namespaces, content, .. }) = named(element, NodeKind::Element)?;
    let plain = |part| named(part, NodeKind::Attribute).filter(|(name, _)| name.ns.is_empty());
    let attributes = content.iter().map_while(plain).collect_vec();
    let children = &content[attributes.len()..];
    if !(constructor.keeps_its_tag() && attributes.iter().map(|(name, _)| &name.local).all_unique())
        || children.iter().any(|child| child.ty.kinds().contains(NodeKind::Attribute))
    {
        return None;
    }
    parts.push(Framed::Start(name.clone(), namespaces.clone()));
    parts.extend(attributes.into_iter().zip(content).map(|((name, attribute), whole)| match &attribute.content[..] {
        [Expr { kind: ExprKind::Literal(value), .. }] => Framed::Attribute(name.local.clone(), value.to_string()),
        _ => Framed::Content(whole),
    }));
    for child in children {
        match &child.kind {
            ExprKind::Literal(value) => parts.push(Framed::Text(value.to_string())),
            _ => crate::with_stack(|| open(child, parts)).unwrap_or_else(|| parts.push(Framed::Content(child))),
        }
    }
    parts.push(Framed::End);
    Some(())
}
