//! An expression as a step, such as `E/(a | b)[k = $x]`, without a loop over `E`.
//!
//! Steps, unions and predicates that look at no position give of all context nodes together what they give of each. So that
//! path is `(E/a | E/b)[k = $x]`, whose predicate can become a join.

use super::Normalizer;
use super::build::sequence;
use crate::core::{Axis, Clause, Expr, ExprKind, NodeTest, Var};

/// Whether `step` is made of those, and reads the context only where its paths start.
fn distributes(step: &Expr, context: &Var) -> bool {
    crate::with_stack(|| match &step.kind {
        ExprKind::Var(var) => var == context,
        ExprKind::Step { input, .. } | ExprKind::Ddo(input) => distributes(input, context),
        ExprKind::Sequence(parts) => !parts.is_empty() && parts.iter().all(|part| distributes(part, context)),
        _ => step.as_filter().is_some_and(|(_, input, conditions)| {
            let mut conditions = conditions.iter().flat_map(Clause::operands);
            conditions.all(|condition| !condition.free_variables().contains(context)) && distributes(input, context)
        }),
    })
}

/// The nodes of `step` from all of `contexts`, in any order. With `is_deep`, their descendants are contexts too.
fn from_all(step: Expr, contexts: &Expr, is_deep: bool) -> Expr {
    let (span, inner) = (step.span, |part| crate::with_stack(|| from_all(part, contexts, is_deep)));
    let found = match step.kind {
        ExprKind::Step { input, axis: Axis::Child | Axis::Descendant, test }
            if is_deep && matches!(input.kind, ExprKind::Var(_)) =>
        {
            contexts.clone().step(Axis::Descendant, test)
        }
        ExprKind::Step { input, axis, test } => inner(*input).step(axis, test),
        ExprKind::Ddo(input) => inner(*input).wrap(ExprKind::Ddo),
        ExprKind::Sequence(parts) => sequence(parts.into_iter().map(inner).collect(), span),
        ExprKind::Flwor { mut clauses, body } => {
            if let Some(Clause::For { input, .. }) = clauses.first_mut() {
                *input = inner(std::mem::replace(input, Expr::empty(span)));
            }
            Expr::flwor(clauses, *body)
        }
        _ if is_deep => contexts.clone().step(Axis::DescendantOrSelf, NodeTest::default()),
        _ => contexts.clone(),
    };
    Expr { span, ..found }
}

impl Normalizer<'_> {
    /// The distinct nodes of `mapped`, which is a loop over the context nodes of a step, in document order.
    pub(super) fn nodes_of_step(&mut self, mapped: Expr) -> Expr {
        let ExprKind::Flwor { clauses, body } = &mapped.kind else { return mapped.wrap(ExprKind::Ddo) };
        let [Clause::For { var, at: None, last: None, input, .. }] = &clauses[..] else {
            return mapped.wrap(ExprKind::Ddo);
        };
        if !distributes(body, var) {
            return mapped.wrap(ExprKind::Ddo);
        }
        let (contexts, is_deep) = match &input.kind {
            ExprKind::Step { input, axis: Axis::DescendantOrSelf, test } if *test == NodeTest::default() => {
                (&**input, true)
            }
            _ => (input, false),
        };
        // Without a variable of its own, a small path can be written twice.
        let is_simple = contexts.ty.is_stored()
            && contexts.descendants().take(9).count() < 9
            && contexts.descendants().all(|part| {
                matches!(
                    part.kind,
                    ExprKind::Var(_) | ExprKind::Step { .. } | ExprKind::Inputs { .. } | ExprKind::Doc(_)
                )
            });
        let mut lets = Vec::new();
        let contexts =
            if is_simple { contexts.clone() } else { self.vars.share("contexts", contexts.clone(), &mut lets) };
        let nodes = from_all(Expr::clone(body), &contexts, is_deep);
        Expr::flwor(lets, if nodes.is_in_document_order() { nodes } else { nodes.wrap(ExprKind::Ddo) })
    }
}
