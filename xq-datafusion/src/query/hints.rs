//! Advice on what is likely a slip in a query.

use itertools::Itertools;
use xq_compiler::core;
use xq_compiler::core::{ExprKind, NodeTest};
use xq_xdm::{Atomic, AtomicType, CompareOp, Comparison, NodeKind, parse_double};

use super::Query;
use crate::Result;
use crate::documents::Documents;

impl Query {
    /// Advice on what is likely a slip: a name that matches nothing but is near one that does, or a number that is
    /// compared as a string.
    pub fn hints(&self, documents: &Documents) -> Result<Vec<String>> {
        Ok(self.hints_on(documents, &[], self.core_over(documents)?.bodies()))
    }

    pub(crate) fn hints_on<'a>(
        &self,
        documents: &Documents,
        parameters: &[Vec<Atomic>],
        bodies: impl Iterator<Item = &'a core::Expr>,
    ) -> Vec<String> {
        let hint = |expr: &core::Expr| {
            if let ExprKind::Step { input, test, .. } = &expr.kind {
                return name_hint(documents, test).filter(|_| input.ty.is_stored());
            }
            let text = compared_as_string(expr, parameters)?;
            let (name, _) = self.variables.iter().find(|(_, value)| matches!(&value[..], [only] if only == text))?;
            let declaration = format!("declare variable ${name} as xs:double external;");
            Some(format!("${name} is compared as a string. For a number, write `{declaration}`"))
        };
        bodies.flat_map(core::Expr::descendants).filter_map(hint).unique().collect()
    }
}

fn name_hint(documents: &Documents, test: &NodeTest) -> Option<String> {
    let is_named = |kind| matches!(kind, NodeKind::Element | NodeKind::Attribute);
    let local =
        test.local.as_ref().filter(|_| test.kind.is_some_and(is_named) && documents.classes(test).is_empty())?;
    // What a projection has left out is not in the summary.
    let seen = match &documents.partial {
        Some(partial) => Some(partial.seen.all()?),
        None => None,
    };
    let listed = documents.store.summary().classes().iter().filter(|class| is_named(class.kind));
    let listed =
        listed.filter_map(|class| Some((class.kind, class.ns.as_deref().unwrap_or(""), class.name.as_deref()?)));
    let names = seen.into_iter().flatten().chain(listed);
    let namesakes = names.clone().filter(|&(kind, _, name)| Some(kind) == test.kind && name == &**local);
    let mut namespaces = namesakes.map(|(_, ns, _)| ns);
    if namespaces.clone().any(|ns| test.namespace.as_deref().is_none_or(|wanted| wanted == ns)) {
        return None;
    }
    let shown = |kind, name: &str| format!("`{}{name}`", if kind == Some(NodeKind::Attribute) { "@" } else { "" });
    let advice = match namespaces.next() {
        Some("") => format!("but it exists in no namespace: write `Q{{}}{local}`"),
        Some(uri) => format!(
            "but it exists in the namespace {uri}: write `*:{local}` or `Q{{{uri}}}{local}`, or bind the namespace \
             (`Query::namespace(\"\", {uri:?})` makes it the default for elements)"
        ),
        None => {
            let names = names.map(|(kind, _, name)| (name, Some(kind)));
            let lower = local.to_lowercase();
            let distance = |name: &str| strsim::osa_distance(&name.to_lowercase(), &lower);
            let (name, kind) = names.min_by_key(|&(name, kind)| (distance(name), kind != test.kind))?;
            format!("and the nearest name is {}", shown(kind, name))
        }
    };
    Some(format!("{} matches nothing, {advice}", shown(test.kind, local)))
}

/// An untyped constant that looks like a number, where `expr` orders it against untyped values.
fn compared_as_string<'a>(expr: &'a core::Expr, parameters: &'a [Vec<Atomic>]) -> Option<&'a Atomic> {
    let ExprKind::Call { function, arguments } = &expr.kind else { return None };
    let Comparison::General(op) = function.as_comparison()? else { return None };
    let are_untyped = arguments.iter().all(|argument| argument.ty.atomic.contains(AtomicType::Untyped));
    let value = |argument: &'a core::Expr| match &argument.kind {
        ExprKind::Literal(value) => Some(value),
        ExprKind::Parameter(index) => parameters.get(*index)?.iter().exactly_one().ok(),
        _ => None,
    };
    let text = arguments
        .iter()
        .filter_map(value)
        .find(|it| matches!(it, Atomic::Untyped(text) if parse_double(text).is_some()));
    text.filter(|_| are_untyped && !matches!(op, CompareOp::Eq | CompareOp::Ne))
}
