//! Steps in a table's columns that the path summary shows to find at most one node.
//!
//! Such a step is a function of its row and needs no join, so that a table of them streams.

use foldhash::HashSet;

use super::Paths;
use super::paths::PathTypes;
use crate::core::{Axis, Clause, Expr, ExprKind};

/// Whether no node has two children on these paths, and the summary lists them all.
pub type NeverRepeats<'a> = &'a dyn Fn(&Paths) -> bool;

/// Finds the steps by their address, and narrows their types. `table` is a FLWOR whose body has the columns.
pub(super) fn find_lookups(table: &mut Expr, never_repeats: NeverRepeats<'_>) -> HashSet<*const Expr> {
    let mut finder = Finder { types: PathTypes::of(table), never_repeats, found: HashSet::default() };
    if let ExprKind::Flwor { clauses, body } = &mut table.kind {
        let lets =
            clauses.iter_mut().filter_map(|c| if let Clause::Let { value, .. } = c { Some(value) } else { None });
        lets.chain([&mut **body]).for_each(|expr| finder.visit(expr));
    }
    finder.found
}

struct Finder<'a> {
    types: PathTypes,
    never_repeats: NeverRepeats<'a>,
    found: HashSet<*const Expr>,
}

impl Finder<'_> {
    fn visit(&mut self, expr: &mut Expr) {
        // The steps of an inner loop are better off in its join graph.
        if !matches!(&expr.kind, ExprKind::Flwor { clauses, .. } if !super::rows::only_lets(clauses)) {
            crate::with_stack(|| expr.children_mut().into_iter().for_each(|child| self.visit(child)));
        }
        let is_found = |input: &Expr| self.found.contains(&std::ptr::from_ref(input));
        match &expr.kind {
            ExprKind::Step { input, axis: Axis::Child | Axis::Attribute, .. }
                if (is_found(input) || matches!(input.kind, ExprKind::Var(_)))
                    && input.ty.is_stored()
                    && !input.ty.occurrence.may_be_many
                    && (self.never_repeats)(&self.types.get(expr)) =>
            {
                self.found.insert(expr);
            }
            ExprKind::Atomize(input) if is_found(input) => {}
            _ => return,
        }
        expr.ty.occurrence.may_be_many = false;
    }
}
