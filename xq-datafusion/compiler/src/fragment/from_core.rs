//! Finds the parts of a query that are in the paper's language.

use foldhash::HashMap;
use xq_xdm::{Atomic, AtomicType, Comparison, Occurrence, TypeSet};

use super::{Condition, Expr, Operand};
use crate::core::{self, Clause, ExprKind, Var};
use crate::with_stack;

/// The variable that stands for a [`Reader::hole`].
pub(crate) const HOLE: u32 = u32::MAX;

/// Reading gives up after so many expressions, since a part that fails may be tried again at each level above it.
const BUDGET: usize = 10_000;
/// The most steps and loops that are isolated together. That takes more than linear time.
pub const MOST_STEPS: usize = 40;
/// What a condition counts as, since isolation goes over the whole plan for each.
const STEPS_OF_CONDITION: usize = 2;

/// Reads Core as a fragment. Each method gives `None` for what the paper's language cannot say.
pub(crate) struct Reader<'a, 'q> {
    /// The values of `let` variables. One that the fragment does not bind is replaced by its value.
    lets: &'a HashMap<u32, &'q core::Expr>,
    /// Whether a variable is bound outside to exactly one stored node.
    is_parameter: &'a dyn Fn(&Var) -> bool,
    /// Each with the steps that a use of it copies.
    bound: Vec<(u32, usize)>,
    budget: usize,
    /// How many more steps may be read.
    pub(crate) steps: usize,
    /// The outer variables that were read, with their types.
    pub(crate) parameters: Vec<(Var, &'q core::Expr)>,
    /// The start of a path, where only the rest of that path is in the language.
    pub(crate) hole: Option<&'q core::Expr>,
}

impl<'a, 'q> Reader<'a, 'q> {
    pub(crate) fn new(lets: &'a HashMap<u32, &'q core::Expr>, is_parameter: &'a dyn Fn(&Var) -> bool) -> Self {
        Self {
            lets,
            is_parameter,
            bound: Vec::new(),
            budget: BUDGET,
            steps: MOST_STEPS,
            parameters: Vec::new(),
            hole: None,
        }
    }

    pub(crate) fn nodes(&mut self, expr: &'q core::Expr) -> Option<Expr> {
        self.attempt(|reader| reader.expr(expr, false))
    }

    /// A step, and as much of the path before it as can be read. With `whole` false, only the step.
    pub(crate) fn path(&mut self, step: &'q core::Expr, whole: bool) -> Option<Expr> {
        let ExprKind::Step { input, axis, test } = &step.kind else { return None };
        let start = if whole { self.start(input) } else { self.open(input) };
        Some(Expr::Ddo(Box::new(Expr::Step { input: Box::new(start), axis: *axis, test: test.clone() })))
    }

    /// What stands before a step. The step gives the same for each of its nodes alone, so it may become the hole.
    fn start(&mut self, expr: &'q core::Expr) -> Expr {
        self.attempt(|reader| reader.expr(expr, true)).unwrap_or_else(|| self.open(expr))
    }

    fn open(&mut self, expr: &'q core::Expr) -> Expr {
        self.hole = Some(expr);
        Expr::Var(Var { id: HOLE, name: "start".into() })
    }

    /// Leaves no trace if it fails.
    fn attempt<T>(&mut self, read: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let (bound, parameters, hole, steps) = (self.bound.len(), self.parameters.len(), self.hole, self.steps);
        self.budget = self.budget.checked_sub(1)?;
        let result = with_stack(|| read(self));
        self.bound.truncate(bound);
        if result.is_none() {
            self.parameters.truncate(parameters);
            (self.hole, self.steps) = (hole, steps);
        }
        result
    }

    fn spend(&mut self, steps: usize) -> Option<()> {
        self.steps.checked_sub(steps).map(|rest| self.steps = rest)
    }

    fn copied(&self, var: &Var) -> Option<usize> {
        self.bound.iter().find(|(id, _)| *id == var.id).map(|&(_, steps)| steps)
    }

    fn operand(&mut self, expr: &'q core::Expr, is_start: bool) -> Option<Expr> {
        if is_start && expr.ty.is_stored() { Some(self.start(expr)) } else { self.nodes(expr) }
    }

    fn expr(&mut self, expr: &'q core::Expr, is_start: bool) -> Option<Expr> {
        if !expr.ty.is_stored() {
            return None;
        }
        Some(match &expr.kind {
            ExprKind::Sequence(items) if items.is_empty() => Expr::Empty,
            ExprKind::Doc(name) => Expr::Doc(name.clone()),
            ExprKind::Inputs { except } => Expr::Inputs { except: except.clone() },
            ExprKind::Var(var) if self.copied(var).is_some() => {
                self.spend(self.copied(var)?)?;
                Expr::Var(var.clone())
            }
            ExprKind::Var(var) if (self.is_parameter)(var) => {
                if !self.parameters.iter().any(|(known, _)| known == var) {
                    self.parameters.push((var.clone(), expr));
                }
                Expr::Var(var.clone())
            }
            ExprKind::Var(var) => self.operand(self.lets.get(&var.id)?, is_start)?,
            ExprKind::Step { input, axis, test } => {
                self.spend(1)?;
                let input = Box::new(self.operand(input, is_start)?);
                Expr::Ddo(Box::new(Expr::Step { input, axis: *axis, test: test.clone() }))
            }
            ExprKind::Ddo(input) => Expr::Ddo(Box::new(self.operand(input, is_start)?)),
            ExprKind::If { condition, then, otherwise } if otherwise.is_empty_sequence() => {
                let conditions = self.conditions(condition)?;
                Expr::guarded(conditions, self.nodes(then)?)
            }
            ExprKind::Flwor { clauses, body } => self.clauses(clauses, Some(body), is_start)?,
            _ => return None,
        })
    }

    /// Without `body`, the result has a node for each tuple.
    fn clauses(&mut self, clauses: &'q [Clause], body: Option<&'q core::Expr>, is_start: bool) -> Option<Expr> {
        let rest = |reader: &mut Self, bound: Option<(&Var, usize)>, rest: &'q [Clause]| {
            reader.attempt(|reader| {
                reader.bound.extend(bound.map(|(var, steps)| (var.id, steps)));
                reader.clauses(rest, body, false)
            })
        };
        Some(match clauses {
            [] => self.nodes(body?)?,
            [Clause::For { var, at: None, last: None, allowing_empty: false, input }, later @ ..] => {
                self.spend(1)?;
                let input = Box::new(self.operand(input, is_start)?);
                let body = match later {
                    _ if body.is_some() || later.iter().any(|c| matches!(c, Clause::For { .. })) => {
                        rest(self, Some((var, 0)), later)?
                    }
                    _ => self.attempt(|reader| reader.last_tuple(var, later))?,
                };
                Expr::For { var: var.clone(), input, body: Box::new(body) }
            }
            [Clause::Let { var, value }, later @ ..] => {
                let (before, value) = (self.steps, self.nodes(value));
                // It is the uses that copy the value.
                let steps = before - std::mem::replace(&mut self.steps, before);
                let body = rest(self, value.is_some().then_some((var, steps)), later)?;
                value.into_iter().fold(body, |body, value| Expr::Let {
                    var: var.clone(),
                    value: value.into(),
                    body: body.into(),
                })
            }
            [Clause::Where(condition), later @ ..] => {
                let conditions = self.conditions(condition)?;
                Expr::guarded(conditions, rest(self, None, later)?)
            }
            _ => return None,
        })
    }

    /// The last `for` variable, if the clauses after it hold.
    fn last_tuple(&mut self, var: &Var, later: &'q [Clause]) -> Option<Expr> {
        self.bound.push((var.id, 0));
        let mut conditions = Vec::new();
        for clause in later {
            match clause {
                Clause::Where(condition) => conditions.extend(self.conditions(condition)?),
                Clause::Let { .. } => {}
                _ => return None,
            }
        }
        Some(Expr::guarded(conditions, Expr::Var(var.clone())))
    }

    /// Conditions that all hold if, and only if, `condition` is true.
    pub(crate) fn conditions(&mut self, condition: &'q core::Expr) -> Option<Vec<Condition>> {
        self.attempt(|reader| {
            if matches!(condition.kind, ExprKind::Exists(_) | ExprKind::Call { .. }) {
                reader.spend(STEPS_OF_CONDITION)?;
            }
            Some(match &condition.kind {
                ExprKind::Literal(Atomic::Boolean(true)) => Vec::new(),
                ExprKind::Literal(Atomic::Boolean(false)) => vec![Condition::Exists(Expr::Empty)],
                ExprKind::Var(var) => reader.conditions(reader.lets.get(&var.id)?)?,
                ExprKind::And(a, b) => [reader.conditions(a)?, reader.conditions(b)?].concat(),
                ExprKind::Exists(items) => vec![Condition::Exists(match &items.kind {
                    ExprKind::Flwor { clauses, body } if matches!(body.kind, ExprKind::Literal(_)) => {
                        reader.clauses(clauses, None, false)?
                    }
                    _ => reader.nodes(items)?,
                })],
                ExprKind::Call { function, arguments } => {
                    let (Comparison::General(op), [a, b]) = (function.as_comparison()?, &arguments[..]) else {
                        return None;
                    };
                    let (left, op, right) = match (reader.comparand(a)?, reader.comparand(b)?) {
                        (Operand::Nodes(left), right) => (left, op, right),
                        (left, Operand::Nodes(right)) => (right, op.swapped(), left),
                        _ => return None,
                    };
                    // A node that is compared needs no step, and yet is a join.
                    reader.spend(usize::from(matches!(left, Expr::Var(_))))?;
                    vec![Condition::Compare { left, op, right, span: condition.span }]
                }
                _ => return None,
            })
        })
    }

    fn comparand(&mut self, expr: &'q core::Expr) -> Option<Operand> {
        Some(match &expr.kind {
            ExprKind::Atomize(nodes) => Operand::Nodes(self.nodes(nodes)?),
            // What has no items needs no atomization.
            _ if !expr.ty.has_items() => Operand::Nodes(self.nodes(expr)?),
            ExprKind::Literal(text @ (Atomic::String(_) | Atomic::Untyped(_))) => Operand::Literal(text.clone()),
            &ExprKind::Parameter(index) if expr.ty.occurrence == Occurrence::ONE => {
                let is_number = expr.ty.atomic.is_subset(TypeSet::NUMERIC);
                let is_text = expr.ty.atomic.is_subset(TypeSet::of(&[AtomicType::String, AtomicType::Untyped]));
                (is_number || is_text).then_some(Operand::Parameter { index, is_number })?
            }
            // Against a node, every number compares as a double.
            ExprKind::Literal(number) if number.atomic_type().is_numeric() => {
                Operand::Literal(number.cast(AtomicType::Double).ok()?)
            }
            _ => return None,
        })
    }
}

impl Expr {
    pub(crate) fn guarded(conditions: Vec<Condition>, then: Self) -> Self {
        let guard = |then, condition| Self::If { condition: Box::new(condition), then: Box::new(then) };
        conditions.into_iter().rev().fold(then, guard)
    }
}

impl core::Expr {
    pub(crate) fn is_empty_sequence(&self) -> bool {
        matches!(&self.kind, ExprKind::Sequence(items) if items.is_empty())
    }
}
