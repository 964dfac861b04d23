//! Local variables and the focus: what a name, `.`, `position()` and `last()` stand for.

use foldhash::{HashMap, HashSet};
use xq_xdm::{AtomicType, Span};

use super::build::{constant, for_clause};
use super::names::ExpandedName;
use crate::core::{Clause, Expr, ExprKind, StaticType, Var};

/// All that the body of a function, or the initializer of a prolog variable, does not inherit from its user.
#[derive(Default)]
pub(super) struct Scope {
    /// For each name, what a reference becomes: a variable or a constant. The innermost binding is last.
    values: HashMap<ExpandedName, Vec<Expr>>,
    in_order: Vec<ExpandedName>,
    pub focus: Focus,
}

#[derive(Clone, Default)]
pub(super) enum Focus {
    /// Outside any step or predicate, the context item is the declared one, the host's, or else the inputs.
    #[default]
    Initial,
    /// In the body of a function.
    Absent,
    Item(Iteration),
}

/// The variables of a loop over a sequence.
#[derive(Clone)]
pub(super) struct Iteration {
    pub dot: Var,
    pub ty: StaticType,
    pub at: Var,
    pub last: Var,
}

impl Iteration {
    pub fn item(&self, span: Span) -> Expr {
        Expr::var(self.dot.clone(), self.ty, span)
    }
}

impl Scope {
    pub fn of_function() -> Self {
        Self { focus: Focus::Absent, ..Self::default() }
    }

    pub fn bind(&mut self, name: ExpandedName, value: Expr) {
        self.values.entry(name.clone()).or_default().push(value);
        self.in_order.push(name);
    }

    pub fn get(&self, name: &ExpandedName) -> Option<&Expr> {
        self.values.get(name)?.last()
    }

    /// A mark for [`Self::return_to`] and [`Self::bound_since`].
    pub fn mark(&self) -> usize {
        self.in_order.len()
    }

    pub fn bound_since(&self, mark: usize) -> &[ExpandedName] {
        &self.in_order[mark..]
    }

    pub fn return_to(&mut self, mark: usize) {
        for name in self.in_order.drain(mark..) {
            self.values.entry(name).or_default().pop();
        }
    }
}

/// Gives out the variables of Core, and notes which are used, so that needless ones can be left out.
#[derive(Default)]
pub(super) struct Vars {
    count: u32,
    used: HashSet<u32>,
}

impl Vars {
    pub fn fresh(&mut self, name: &str) -> Var {
        self.count += 1;
        Var { id: self.count - 1, name: name.into() }
    }

    /// A new variable, and a reference to it.
    pub fn typed(&mut self, name: &str, ty: StaticType, span: Span) -> (Var, Expr) {
        let var = self.fresh(name);
        (var.clone(), Expr::var(var, ty, span))
    }

    pub fn note_use(&mut self, reference: &Expr) {
        if let ExprKind::Var(var) = &reference.kind {
            self.used.insert(var.id);
        }
    }

    pub fn is_used(&self, var: &Var) -> bool {
        self.used.contains(&var.id)
    }

    /// A reference to a position or a length.
    pub fn counter(&mut self, var: &Var, span: Span) -> Expr {
        self.used.insert(var.id);
        Expr::var(var.clone(), StaticType::one(AtomicType::Integer), span)
    }

    /// An expression for `value` that may be copied. Unless that is the value itself, a `let` is added.
    pub fn share(&mut self, name: &str, value: Expr, clauses: &mut Vec<Clause>) -> Expr {
        if constant(&value).is_some() || matches!(value.kind, ExprKind::Var(_) | ExprKind::Parameter(_)) {
            return value;
        }
        let (var, reference) = self.typed(name, value.ty, value.span);
        clauses.push(Clause::Let { var, value });
        reference
    }

    /// A `for` over `input`, and a reference to its item.
    pub fn each(&mut self, input: Expr) -> (Clause, Expr) {
        let (var, item) = self.typed("item", input.ty.item(), input.span);
        (for_clause(var, input), item)
    }

    pub fn iteration(&mut self, over: StaticType) -> Iteration {
        Iteration { dot: self.fresh("dot"), ty: over.item(), at: self.fresh("position"), last: self.fresh("last") }
    }

    pub fn is_positional(&self, iteration: &Iteration) -> bool {
        self.is_used(&iteration.at) || self.is_used(&iteration.last)
    }

    /// The `for` of an iteration whose uses have all been seen.
    pub fn iterate(&self, Iteration { dot, at, last, .. }: Iteration, input: Expr) -> Clause {
        let if_used = |var| Some(var).filter(|var| self.is_used(var));
        Clause::For { var: dot, at: if_used(at), last: if_used(last), allowing_empty: false, input }
    }
}
