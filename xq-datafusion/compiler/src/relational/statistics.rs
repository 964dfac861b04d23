//! Answers `count` and `exists` from the path summary, where they ask about all nodes on a downward path.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use xq_xdm::{Atomic, KindSet, NodeKind};

use super::Paths;
use crate::core::{Axis, Clause, Expr, ExprKind, NodeTest, Query};

/// The exact number of nodes on a downward path from all documents, if that is known.
pub type NodeCounts<'a> = &'a dyn Fn(&Paths) -> Option<u64>;

/// Puts literals for what the summary answers, and drops the variables that only served those.
pub fn answer_counts(query: &mut Query, node_counts: NodeCounts<'_>) {
    Counter { node_counts, bound: HashMap::default(), read: HashSet::default() }.visit(&mut query.body);
}

struct Counter<'a> {
    node_counts: NodeCounts<'a>,
    /// Variables over all nodes on some paths, each with whether it takes them one at a time.
    bound: HashMap<u32, (Arc<Paths>, bool)>,
    read: HashSet<u32>,
}

impl Counter<'_> {
    fn has_one(&self, paths: &Paths) -> bool {
        (self.node_counts)(paths) == Some(1)
    }

    /// The paths of which `expr` gives each node once, and nothing else. Such an expression cannot fail.
    fn whole(&self, expr: &Expr) -> Option<Arc<Paths>> {
        let documents = || Arc::new(Paths::Kinds(expr.ty.stored));
        match &expr.kind {
            ExprKind::Inputs { except } => except.is_empty().then(documents),
            ExprKind::Doc(_) => Some(documents()).filter(|paths| self.has_one(paths)),
            ExprKind::Var(var) => self.value_of(var.id),
            ExprKind::Ddo(input) => crate::with_stack(|| self.whole(input)),
            ExprKind::Step { input, axis, test } if axis.goes_down() => {
                Some(Arc::new(Paths::Step(crate::with_stack(|| self.whole(input))?, *axis, test.clone())))
            }
            _ => None,
        }
    }

    fn value_of(&self, variable: u32) -> Option<Arc<Paths>> {
        let (paths, is_loop) = self.bound.get(&variable)?;
        (!is_loop || self.has_one(paths)).then(|| paths.clone())
    }

    fn answer(&self, expr: &Expr) -> Option<Atomic> {
        let count = |input| (self.node_counts)(&*self.whole(input)?);
        match &expr.kind {
            ExprKind::Count(input) => Some(Atomic::Integer(count(input)?.try_into().ok()?)),
            ExprKind::Exists(input) => Some(Atomic::Boolean(count(input)? > 0)),
            _ => None,
        }
    }

    fn visit(&mut self, expr: &mut Expr) {
        if let Some(value) = self.answer(expr) {
            *expr = Expr::literal(value, expr.span);
            return;
        }
        crate::with_stack(|| match &mut expr.kind {
            ExprKind::Var(var) => drop(self.read.insert(var.id)),
            ExprKind::Flwor { clauses, body } => {
                self.flwor(clauses, body);
                if clauses.is_empty() {
                    *expr = std::mem::replace(body, Expr::empty(expr.span));
                }
            }
            _ => expr.children_mut().into_iter().for_each(|child| self.visit(child)),
        });
    }

    /// Readers come after a variable's clause, so the clauses are visited from the last.
    fn flwor(&mut self, clauses: &mut Vec<Clause>, body: &mut Expr) {
        for (variable, value, is_loop) in clauses.iter().filter_map(binding) {
            self.bound.extend(self.whole(value).map(|paths| (variable, (paths, is_loop))));
        }
        self.visit(body);
        for index in (0..clauses.len()).rev() {
            let is_idle = |(variable, ..): (u32, &Expr, bool)| {
                !self.read.contains(&variable) && self.value_of(variable).is_some()
            };
            // Any other clause needs the tuples that this one makes.
            let may_go =
                clauses.get(index + 1).is_none_or(|next| matches!(next, Clause::For { .. } | Clause::Let { .. }));
            if may_go && binding(&clauses[index]).is_some_and(is_idle) {
                clauses.remove(index);
            } else {
                clauses[index].operands_mut().into_iter().for_each(|operand| self.visit(operand));
            }
        }
    }
}

/// The one variable that a clause binds, its source, and whether it loops over that.
fn binding(clause: &Clause) -> Option<(u32, &Expr, bool)> {
    match clause {
        Clause::Let { var, value } => Some((var.id, value, false)),
        Clause::For { var, at: None, last: None, allowing_empty: false, input } => Some((var.id, input, true)),
        _ => None,
    }
}

/// Whether it is known that no node which passes `test` lies inside another.
pub(super) fn never_nests(test: &NodeTest, node_counts: NodeCounts<'_>) -> bool {
    let below = |paths| Paths::Step(Arc::new(paths), Axis::Descendant, test.clone());
    node_counts(&below(below(Paths::Kinds(KindSet::of(&[NodeKind::Document]))))) == Some(0)
}
