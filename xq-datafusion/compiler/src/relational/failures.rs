//! Which expressions can raise an error.

use std::cell::RefCell;

use foldhash::HashMap;
use xq_xdm::AtomicType;

use crate::core::{Clause, Expr, ExprKind};

/// The answers so far, by address.
#[derive(Default)]
pub(super) struct Failures(RefCell<HashMap<*const Expr, bool>>);

impl Failures {
    /// A variable among `lets` is evaluated where it is read. Any other has its value already.
    pub(super) fn can_fail(&self, expr: &Expr, lets: &HashMap<u32, &Expr>) -> bool {
        if let Some(&known) = self.0.borrow().get(&std::ptr::from_ref(expr)) {
            return known;
        }
        let value = if let ExprKind::Var(var) = &expr.kind { lets.get(&var.id).copied() } else { None };
        let mut parts = expr.children().into_iter().chain(value);
        let can_fail = fails_itself(expr) || parts.any(|part| crate::with_stack(|| self.can_fail(part, lets)));
        self.0.borrow_mut().insert(expr, can_fail);
        can_fail
    }
}

fn fails_itself(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Call { function, arguments } => {
            function.can_fail(&Vec::from_iter(arguments.iter().map(|argument| argument.ty.value_type())))
        }
        ExprKind::Flwor { clauses, .. } => clauses.iter().any(|clause| matches!(clause, Clause::OrderBy(_))),
        ExprKind::Boolean(operand) => {
            operand.ty.occurrence.may_be_many || operand.ty.atomic.only() != Some(AtomicType::Boolean)
        }
        ExprKind::Cardinality { .. }
        | ExprKind::Nodes { .. }
        | ExprKind::Construct(_)
        | ExprKind::Flatten { .. }
        | ExprKind::Map(_)
        | ExprKind::Native { .. }
        | ExprKind::Apply { .. } => true,
        _ => false,
    }
}
