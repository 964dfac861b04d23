//! A result whose elements come in parts, so that one with many children is many small rows and not one large value.

use xq_xdm::{Atomic, NodeKind};

use super::{Constructor, Expr, ExprKind, Query};

impl Query {
    /// Whether the result has no item that could be taken for a mark of [`unfolded`](Self::unfolded).
    pub fn may_unfold(&self) -> bool {
        !self.body.ty.has_atomics() && self.body.ty.constructed.contains(NodeKind::Element)
    }

    /// The same result, in which an element may be: `true`, the element with the start of its content, the rest of its
    /// children, and `false`. `None` if no element is.
    pub fn unfolded(&self) -> Option<Self> {
        let body = self.may_unfold().then(|| unfold(&self.body))??;
        Some(Self { body, output: Vec::new(), ..self.clone() })
    }
}

fn unfold(expr: &Expr) -> Option<Expr> {
    let kind = crate::with_stack(|| match &expr.kind {
        ExprKind::Flwor { clauses, body } => {
            Some(ExprKind::Flwor { body: Box::new(unfold(body)?), clauses: clauses.clone() })
        }
        ExprKind::Sequence(items) => unfold_any(items).map(ExprKind::Sequence),
        ExprKind::If { condition, then, otherwise } => {
            let [then, otherwise] = <[Expr; 2]>::try_from(unfold_any([&**then, otherwise])?).ok()?.map(Box::new);
            Some(ExprKind::If { condition: condition.clone(), then, otherwise })
        }
        ExprKind::Construct(constructor) => in_parts(constructor, expr).map(ExprKind::Sequence),
        _ => None,
    })?;
    Some(Expr::new(kind, expr.span))
}

fn unfold_any<'a>(items: impl IntoIterator<Item = &'a Expr>) -> Option<Vec<Expr>> {
    let items = Vec::from_iter(items.into_iter().map(|item| (item, unfold(item))));
    let any = items.iter().any(|(_, unfolded)| unfolded.is_some());
    any.then(|| items.into_iter().map(|(item, unfolded)| unfolded.unwrap_or_else(|| item.clone())).collect())
}

fn in_parts(constructor: &Constructor, whole: &Expr) -> Option<Vec<Expr>> {
    if constructor.kind != NodeKind::Element || !constructor.keeps_its_tag() {
        return None;
    }
    let is_child = |part: &&Expr| !part.ty.has_atomics() && !part.ty.kinds().contains(NodeKind::Attribute);
    let children = constructor.content.iter().rev().take_while(is_child).count();
    let (start, children) = constructor.content.split_at(constructor.content.len() - children);
    // A stored node takes a few bytes, so only constructed ones make an element large.
    let is_many = |part: &Expr| part.ty.occurrence.may_be_many && part.ty.constructed.contains(NodeKind::Element);
    let children = unfold_any(children).or_else(|| children.iter().any(is_many).then(|| children.to_vec()))?;
    let start = Constructor { content: start.to_vec(), ..constructor.clone() };
    let mark = |opens| Expr::literal(Atomic::Boolean(opens), whole.span);
    let start = [mark(true), Expr::new(ExprKind::Construct(Box::new(start)), whole.span)];
    Some(start.into_iter().chain(children).chain([mark(false)]).collect())
}
