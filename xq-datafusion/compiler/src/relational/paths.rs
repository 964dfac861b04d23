//! Static types of stored nodes that are finer than their kinds: the steps by which they were reached.

use std::sync::Arc;

use foldhash::HashMap;
use xq_xdm::KindSet;

use super::Paths;
use crate::core::{Clause, Expr, ExprKind};

/// For each expression, where its stored nodes lie, and those that its constructed nodes refer to.
#[derive(Default)]
pub(super) struct PathTypes {
    by_expr: HashMap<*const Expr, Arc<Paths>>,
    by_variable: HashMap<u32, Arc<Paths>>,
}

impl PathTypes {
    pub(super) fn of(body: &Expr) -> Self {
        let mut types = Self::default();
        types.infer(body);
        types
    }

    pub(super) fn get(&self, expr: &Expr) -> Arc<Paths> {
        self.by_expr.get(&std::ptr::from_ref(expr)).cloned().unwrap_or_else(|| Arc::new(Paths::Kinds(KindSet::ALL)))
    }

    pub(super) fn of_all<'q>(&self, exprs: impl IntoIterator<Item = &'q Expr>) -> Arc<Paths> {
        let none = Paths::Kinds(KindSet::EMPTY);
        let some = exprs.into_iter().map(|expr| self.get(expr)).filter(|paths| **paths != none);
        itertools::Itertools::tree_reduce(some, |a, b| Arc::new(Paths::Either(a, b))).unwrap_or_else(|| Arc::new(none))
    }

    fn infer(&mut self, expr: &Expr) {
        crate::with_stack(|| match &expr.kind {
            ExprKind::Flwor { clauses, body } => {
                clauses.iter().for_each(|clause| self.bind(clause));
                self.infer(body);
            }
            _ => expr.children().into_iter().for_each(|child| self.infer(child)),
        });
        let kinds = |kinds| Arc::new(Paths::Kinds(kinds));
        let paths = match &expr.kind {
            _ if !expr.ty.has_nodes() => kinds(KindSet::EMPTY),
            ExprKind::Var(var) => self.by_variable.get(&var.id).cloned().unwrap_or_else(|| kinds(KindSet::ALL)),
            ExprKind::Doc(_) | ExprKind::Inputs { .. } => kinds(expr.ty.stored),
            ExprKind::Step { input, axis, test } if input.ty.is_stored() => {
                Arc::new(Paths::Step(self.get(input), *axis, test.clone()))
            }
            ExprKind::Step { .. } | ExprKind::Apply { .. } | ExprKind::Native { .. } | ExprKind::Flatten { .. } => {
                kinds(KindSet::ALL)
            }
            ExprKind::Flwor { body: result, .. } | ExprKind::Intersect { left: result, .. } => self.get(result),
            _ => self.of_all(expr.children()),
        };
        self.by_expr.insert(std::ptr::from_ref(expr), paths);
    }

    fn bind(&mut self, clause: &Clause) {
        let mut bind = |id: Option<u32>, value: &Expr| {
            self.infer(value);
            let paths = self.get(value);
            self.by_variable.extend(id.map(|id| (id, paths)));
        };
        match clause {
            Clause::For { var, input: value, .. } | Clause::Let { var, value } => bind(Some(var.id), value),
            Clause::Where(condition) => bind(None, condition),
            Clause::Count(_) => {}
            Clause::OrderBy(specs) => specs.iter().for_each(|spec| bind(None, &spec.key)),
            Clause::GroupBy { keys, rebound } => keys.iter().chain(rebound).for_each(|(v, e)| bind(Some(v.id), e)),
        }
    }
}
