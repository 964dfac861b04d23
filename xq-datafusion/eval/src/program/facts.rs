//! What decides whether a value is worth keeping: how often it changes, what it costs, and whether it makes nodes.

use std::rc::Rc;

use foldhash::HashMap;
use xq_compiler::core::{Axis, Clause, Expr, ExprKind, Native, UserFunction, Var};
use xq_xdm::KindSet;

/// How often a variable changes. One of a higher level changes more often, and each loop adds a level.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Level(u32);

impl Level {
    pub const CONSTANT: Self = Self(0);
    /// The same in most runs of the program.
    pub const STEADY: Self = Self(1);
    /// The same throughout a run, or a recursion.
    pub const PER_RUN: Self = Self(2);
    pub const PER_CALL: Self = Self(3);

    pub fn inner(self) -> Self {
        Self(self.0 + 1)
    }
}

/// What is known of a program's functions.
#[derive(Debug)]
pub(super) struct Survey {
    /// Those of each function's parameters.
    levels: Vec<Vec<Level>>,
    makes_nodes: Vec<bool>,
    /// Whether an evaluation can show in other ways than by new nodes in its result.
    leaves_traces: bool,
}

fn is_one_of(expr: &Expr, names: &[&str]) -> bool {
    matches!(&expr.kind, ExprKind::Native { op: Native::Function(name, _), .. } if names.contains(name))
}

/// Whether the expression itself may give other nodes each time, or leave a trace. Of a declared function, that is not known.
fn is_fresh_itself(expr: &Expr) -> bool {
    let ExprKind::Native { op, arguments } = &expr.kind else { return matches!(expr.kind, ExprKind::Construct(_)) };
    let calls = match op {
        Native::Function(name, _) => {
            arguments.len() > 1 && ["for-each", "fold-", "apply"].iter().any(|it| name.contains(it))
        }
        op => matches!(op, Native::Call),
    };
    // The type of an unknown item has stored nodes, and constructed ones only if the query has any. A map's type tells nothing.
    calls && (expr.ty.constructed != KindSet::EMPTY || expr.ty.functions && expr.ty.stored == KindSet::EMPTY)
        || is_one_of(
            expr,
            &["fn:analyze-string", "fn:json-to-xml", "fn:parse-xml", "fn:parse-xml-fragment", "fn:trace"],
        )
}

fn calls(body: &Expr) -> Vec<(usize, &[Expr])> {
    let call = |part| {
        if let &ExprKind::Apply { function, ref arguments } = part { Some((function, &arguments[..])) } else { None }
    };
    body.all_parts().map(|part| &part.kind).filter_map(call).collect()
}

impl Survey {
    pub fn of(functions: &[UserFunction], parameters: &[(&Var, Level)], main: &Expr) -> Self {
        let from_main = calls(main);
        let functions = if from_main.is_empty() { &[] } else { functions };
        let mut parts = functions.iter().map(|function| &function.body).chain([main]).flat_map(Expr::all_parts);
        let mut survey = Self {
            levels: functions.iter().map(|function| vec![Level::STEADY; function.parameters.len()]).collect(),
            makes_nodes: functions.iter().map(|function| function.body.all_parts().any(is_fresh_itself)).collect(),
            leaves_traces: parts.any(|part| is_one_of(part, &["fn:trace", "fn:generate-id"])),
        };
        let mut outer = HashMap::from_iter(parameters.iter().map(|(var, level)| (var.id, *level)));
        let (mut rest, level) = (main, outer.values().copied().fold(Level::STEADY, Level::max));
        while let ExprKind::Flwor { clauses, body } = &rest.kind {
            let lets = Vec::from_iter(
                clauses
                    .iter()
                    .map_while(|it| if let Clause::Let { var, .. } = it { Some((var.id, level)) } else { None }),
            );
            outer.extend(lets.iter().copied());
            if lets.len() < clauses.len() {
                break;
            }
            rest = body;
        }
        survey.pass(&from_main, &outer, Level::PER_RUN);
        let from_functions = Vec::from_iter(functions.iter().map(|function| calls(&function.body)));
        let mut changes = true;
        while std::mem::take(&mut changes) {
            for (index, (function, calls)) in functions.iter().zip(&from_functions).enumerate() {
                let own = function.parameters.iter().map(|var| var.id).zip(survey.levels(index)).collect();
                changes |= survey.pass(calls, &own, Level::PER_CALL);
                if calls.iter().any(|&(callee, _)| survey.makes_nodes[callee]) {
                    changes |= !std::mem::replace(&mut survey.makes_nodes[index], true);
                }
            }
        }
        survey
    }

    /// Raises each parameter to the level of its arguments, and says whether that has changed any.
    fn pass(&mut self, calls: &[(usize, &[Expr])], known: &HashMap<u32, Level>, otherwise: Level) -> bool {
        let mut changes = false;
        for &(function, arguments) in calls {
            for (level, argument) in self.levels[function].iter_mut().zip(arguments) {
                let own = match &argument.kind {
                    ExprKind::Var(var) => known.get(&var.id).copied().unwrap_or(otherwise),
                    _ => otherwise,
                };
                changes |= own > *level;
                *level = own.max(*level);
            }
        }
        changes
    }

    pub fn functions(&self) -> usize {
        self.levels.len()
    }

    pub fn levels(&self, function: usize) -> impl Iterator<Item = Level> {
        self.levels[function].iter().copied()
    }
}

/// Of one expression.
pub(super) struct Facts {
    /// The ids of its free variables, ascending.
    pub free: Vec<u32>,
    /// Whether two evaluations with the same variables can be told apart.
    pub is_fresh: bool,
    /// Its cheap operators, and much more for any other.
    cost: u32,
}

/// Less work costs no more than looking whether it has been done.
const WORTH_KEEPING: u32 = 3;

impl Facts {
    pub fn is_worth_keeping(&self) -> bool {
        !self.is_fresh && self.cost >= WORTH_KEEPING
    }

    pub fn reads(&self, var: &Var) -> bool {
        self.free.binary_search(&var.id).is_ok()
    }
}

/// The facts of expressions, by their address.
pub(super) struct Analysis<'a> {
    survey: &'a Survey,
    known: HashMap<*const Expr, Rc<Facts>>,
}

impl<'a> Analysis<'a> {
    pub fn new(survey: &'a Survey) -> Self {
        Self { survey, known: HashMap::default() }
    }

    pub fn of(&mut self, expr: &Expr) -> Rc<Facts> {
        if let Some(facts) = self.known.get(&std::ptr::from_ref(expr)) {
            return facts.clone();
        }
        let mut facts = Facts { free: Vec::new(), is_fresh: is_fresh_itself(expr), cost: own_cost(expr) };
        for operand in expr.children() {
            let inner = xq_compiler::with_stack(|| self.of(operand));
            facts.free.extend(&inner.free);
            facts.is_fresh |= inner.is_fresh;
            facts.cost = facts.cost.saturating_add(inner.cost);
        }
        match &expr.kind {
            ExprKind::Var(var) => facts.free.push(var.id),
            ExprKind::Flwor { clauses, .. } => {
                let bound = foldhash::HashSet::from_iter(clauses.iter().flat_map(Clause::variables).map(|var| var.id));
                facts.free.retain(|id| !bound.contains(id));
            }
            &ExprKind::Apply { function, .. } => facts.is_fresh |= self.survey.makes_nodes[function],
            ExprKind::Native { op: Native::Closure(closure), .. } => {
                facts.is_fresh |= xq_compiler::with_stack(|| self.of(&closure.function.body)).is_fresh;
            }
            _ => {}
        }
        facts.free.sort_unstable();
        facts.free.dedup();
        facts.is_fresh &= self.survey.leaves_traces || expr.ty.constructed != KindSet::EMPTY || expr.ty.functions;
        self.known.entry(expr).or_insert(Rc::new(facts)).clone()
    }
}

fn own_cost(expr: &Expr) -> u32 {
    match &expr.kind {
        ExprKind::Literal(_) | ExprKind::Var(_) | ExprKind::Cardinality { .. } | ExprKind::Count(_) => 0,
        ExprKind::Exists(_) | ExprKind::Not(_) | ExprKind::Boolean(_) | ExprKind::If { .. } => 0,
        ExprKind::Sequence(items) => items.len().try_into().unwrap_or(u32::MAX),
        // A range is better not listed.
        ExprKind::Call { function, .. } if function.name() == "to" => 0,
        ExprKind::Step { axis: Axis::SelfNode | Axis::Parent, input, .. } if !input.ty.occurrence.may_be_many => 1,
        ExprKind::Native { op: Native::Member(_) | Native::Kept | Native::Given(_), .. } => 0,
        ExprKind::Atomize(input) if input.ty.has_nodes() => WORTH_KEEPING,
        ExprKind::Call { .. } | ExprKind::Atomize(_) | ExprKind::Flatten { .. } | ExprKind::Nodes { .. }
            if expr.children().iter().all(|operand| !operand.ty.occurrence.may_be_many) =>
        {
            1
        }
        _ => WORTH_KEEPING,
    }
}
