//! The `let` variables that are evaluated once, for all their uses.
//!
//! Any other is evaluated where it is read. So a path that starts from it joins the graph of its value, and it raises no
//! error where it is not read. But each use then copies the value, and a chain of such variables would double at each link.
//!
//! A value that the evaluator builds is *kept*: `let $t := E` becomes `let $k := fs:keep(E), $t := fs:kept($k)`, of which the
//! first is shared. So a tree is built once and keeps its identity, and an error waits for the first use.

use foldhash::{HashMap, HashSet};
use xq_xdm::{KindSet, Result};

use super::boundary::{hides, navigates};
use super::failures::Failures;
use super::scope::{Binding, Bound, Loop, keys_of};
use super::{Composer, lets_of};
use crate::core::{Clause, Expr, ExprKind, Native, StaticType, Var};

/// The most expressions that a use copies.
const COPIED: usize = 24;
/// The same for a variable that a `where` reads, which may be the key of a join.
const COPIED_INTO_CONDITIONS: usize = 200;
/// The same for one that can fail, and that some tuples may not read.
const COPIED_IF_GUARDED: usize = 1_000;
/// The most variables that are evaluated inside each other.
const DEPTH: usize = 16;

/// Gives the ids of the variables to share. `uses` says how often each is read, and no variable has the id `next` or a higher one.
pub(super) fn share_variables(body: &mut Expr, uses: &HashMap<u32, usize>, next: &mut u32) -> HashSet<u32> {
    let mut chooser = Chooser {
        lets: lets_of(body),
        uses,
        failures: Failures::default(),
        navigated: HashSet::default(),
        repeated: HashSet::default(),
        copied: HashMap::default(),
        shared: HashSet::default(),
        kept: HashMap::default(),
    };
    chooser.survey(body, (0, false), &mut HashMap::default());
    chooser.measure(body);
    let Chooser { mut shared, kept, .. } = chooser;
    if !kept.is_empty() {
        keep(body, &kept, &mut || {
            shared.insert(*next);
            Var { id: std::mem::replace(next, *next + 1), name: "kept".into() }
        });
    }
    shared
}

/// `kept` says for each such variable whether its error is to wait.
fn keep(expr: &mut Expr, kept: &HashMap<u32, bool>, new_variable: &mut impl FnMut() -> Var) {
    crate::with_stack(|| expr.children_mut().into_iter().for_each(|child| keep(child, kept, new_variable)));
    let ExprKind::Flwor { clauses, .. } = &mut expr.kind else { return };
    for clause in std::mem::take(clauses) {
        match clause {
            Clause::Let { var, value } if kept.contains_key(&var.id) => {
                let (holder, op, Expr { ty, span, .. }) =
                    (new_variable(), Native::Keep { defers: kept[&var.id] }, &value);
                let read = Expr::native(
                    Native::Kept,
                    vec![Expr::var(holder.clone(), StaticType::FUNCTION, *span)],
                    *ty,
                    *span,
                );
                clauses.push(Clause::Let {
                    var: holder,
                    value: Expr::native(op, vec![value], StaticType::FUNCTION, read.span),
                });
                clauses.push(Clause::Let { var, value: read });
            }
            other => clauses.push(other),
        }
    }
}

/// Of an expression with the values in the place of its variables that are not shared.
#[derive(Clone, Copy)]
struct Extent {
    size: usize,
    depth: usize,
}

/// Whether evaluating an expression reads a variable.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Reading {
    Never,
    Perhaps,
    Always,
}

struct Chooser<'a> {
    lets: HashMap<u32, &'a Expr>,
    uses: &'a HashMap<u32, usize>,
    failures: Failures,
    /// The variables whose constructed nodes the evaluator is given. In a column, those would have no identity.
    navigated: HashSet<u32>,
    /// Those that are read in a loop, or several times.
    repeated: HashSet<u32>,
    copied: HashMap<u32, Extent>,
    shared: HashSet<u32>,
    kept: HashMap<u32, bool>,
}

impl Chooser<'_> {
    /// Of an expression within so many loops, which is or is not handed to the evaluator. `depths` has the loops around each `let`.
    fn survey(&mut self, expr: &Expr, (mut loops, is_navigated): (usize, bool), depths: &mut HashMap<u32, usize>) {
        let is_navigated = navigates(expr) || is_evaluated(expr) || is_navigated && may_construct(expr);
        match &expr.kind {
            ExprKind::Var(var) => {
                self.navigated.extend(is_navigated.then_some(var.id));
                let is_repeated = depths.get(&var.id).is_some_and(|&depth| depth < loops)
                    || self.uses.get(&var.id).is_some_and(|&uses| uses > 1);
                self.repeated.extend(is_repeated.then_some(var.id));
            }
            ExprKind::Flwor { clauses, body } => {
                let mut around = Vec::new();
                for clause in clauses {
                    around.push(loops);
                    match clause {
                        Clause::For { .. } => loops += 1,
                        Clause::Let { var, .. } => _ = depths.insert(var.id, loops),
                        _ => {}
                    }
                }
                crate::with_stack(|| self.survey(body, (loops, is_navigated), depths));
                // From the last clause on, since a variable's value is navigated if the variable is.
                for (clause, loops) in clauses.iter().zip(around).rev() {
                    let is_navigated = clause.variables().iter().any(|var| self.navigated.contains(&var.id));
                    clause
                        .operands()
                        .into_iter()
                        .for_each(|operand| crate::with_stack(|| self.survey(operand, (loops, is_navigated), depths)));
                }
            }
            _ => expr
                .children()
                .into_iter()
                .for_each(|child| crate::with_stack(|| self.survey(child, (loops, is_navigated), depths))),
        }
    }

    fn measure(&mut self, expr: &Expr) -> Extent {
        let mut extent = Extent { size: 1, depth: 0 };
        let mut add = |part: Extent| {
            extent = Extent { size: extent.size.saturating_add(part.size), depth: extent.depth.max(part.depth) };
        };
        crate::with_stack(|| match &expr.kind {
            ExprKind::Var(var) => self.copied.get(&var.id).copied().into_iter().for_each(add),
            ExprKind::Flwor { clauses, body } => {
                for (index, clause) in clauses.iter().enumerate() {
                    match clause {
                        Clause::Let { var, value } => add(self.choose(var.id, value, &clauses[index + 1..], body)),
                        _ => clause.operands().into_iter().for_each(|operand| add(self.measure(operand))),
                    }
                }
                add(self.measure(body));
            }
            _ => expr.children().into_iter().for_each(|child| add(self.measure(child))),
        });
        extent
    }

    /// Returns what the clause adds to each copy of its FLWOR.
    fn choose(&mut self, id: u32, value: &Expr, later: &[Clause], body: &Expr) -> Extent {
        let Extent { size, depth } = self.measure(value);
        let copies = if self.uses.get(&id).is_some_and(|&uses| uses > 1) { size } else { 0 };
        let has_identity = self.navigated.contains(&id) && (value.ty.constructed != KindSet::EMPTY || hides(value));
        let is_key = |clause: &Clause| matches!(clause, Clause::Where(condition) if condition.free_variables().iter().any(|var| var.id == id));
        let is_guarded = || {
            let known = &mut HashMap::from_iter([(id, Reading::Always)]);
            let operands = later.iter().filter(|clause| !matches!(clause, Clause::Let { .. })).map(Clause::operands);
            let mut readings = operands.chain([vec![body]]).map(|operands| self.reading_of_all(operands, known));
            readings.find(|&reading| reading != Reading::Never) == Some(Reading::Perhaps)
        };
        let is_built = has_identity || copies > 0 && value.descendants().any(|part| is_costly(part) || navigates(part));
        if is_built && self.repeated.contains(&id) && !matches!(value.kind, ExprKind::Var(_)) {
            let defers = is_guarded();
            if has_identity || defers {
                self.kept.insert(id, defers);
            } else {
                self.shared.insert(id);
            }
            return Extent { size, depth: 0 };
        }
        // Positions on an axis take a sort, and no join graph could hold them.
        let sorts = |clause: &Clause| {
            let Clause::For { at: Some(_), input, .. } = clause else { return false };
            input.descendants().any(|part| matches!(&part.kind, ExprKind::Step { axis, .. } if !axis.goes_down()))
        };
        // Nor could one hold the choice of a single item.
        let picks = !value.ty.occurrence.may_be_many
            && value.ty.is_stored()
            && value.clauses().any(|clause| matches!(clause, Clause::For { at: Some(_), .. }));
        if copies > 0
            && !has_identity
            && (picks || value.clauses().any(sorts))
            && !(self.failures.can_fail(value, &self.lets) && is_guarded())
        {
            self.shared.insert(id);
            return Extent { size, depth: 0 };
        }
        let stays = (copies <= COPIED && depth < DEPTH)
            || has_identity
            || (size <= COPIED_INTO_CONDITIONS && later.iter().any(is_key))
            || (size <= COPIED_IF_GUARDED && self.failures.can_fail(value, &self.lets) && is_guarded());
        if stays {
            self.copied.insert(id, Extent { size, depth: depth + 1 });
        } else {
            self.shared.insert(id);
        }
        Extent { size: if stays { 0 } else { size }, depth: 0 }
    }

    fn reading_of_all(&self, exprs: Vec<&Expr>, known: &mut HashMap<u32, Reading>) -> Reading {
        exprs.into_iter().map(|expr| crate::with_stack(|| self.reading(expr, known))).max().unwrap_or(Reading::Never)
    }

    /// `known` has the answers for the values of variables.
    fn reading(&self, expr: &Expr, known: &mut HashMap<u32, Reading>) -> Reading {
        let (certain, others) = match &expr.kind {
            ExprKind::Var(var) if known.contains_key(&var.id) => return known[&var.id],
            ExprKind::Var(var) => {
                let reading = self.reading_of_all(Vec::from_iter(self.lets.get(&var.id).copied()), known);
                return *known.entry(var.id).or_insert(reading);
            }
            ExprKind::If { condition, then, otherwise } => {
                let [condition, then, otherwise] =
                    [condition, then, otherwise].map(|part| self.reading_of_all(vec![part], known));
                return condition.max(if then == otherwise { then } else { Reading::Perhaps });
            }
            ExprKind::Flwor { clauses, body } => {
                let acting = clauses.iter().filter(|clause| !matches!(clause, Clause::Let { .. }));
                (1, acting.flat_map(Clause::operands).chain([&**body]).collect())
            }
            _ => (super::boundary::certain_operands(expr), expr.children()),
        };
        let (certain, others) = others.split_at(certain.min(others.len()));
        let perhaps = self.reading_of_all(others.to_vec(), known).min(Reading::Perhaps);
        self.reading_of_all(certain.to_vec(), known).max(perhaps)
    }
}

fn may_construct(expr: &Expr) -> bool {
    expr.ty.constructed != KindSet::EMPTY || expr.ty.functions
}

fn is_evaluated(expr: &Expr) -> bool {
    matches!(expr.kind, ExprKind::Apply { .. } | ExprKind::Native { .. } | ExprKind::Map(_))
}

/// Whether the expression itself is work for the evaluator, and more than a look-up.
fn is_costly(expr: &Expr) -> bool {
    is_evaluated(expr)
        && !matches!(expr.kind, ExprKind::Native { op: Native::Member(_) | Native::Given(_) | Native::Lookup, .. })
}

impl<'q> Composer<'q> {
    /// Gives the loop those of the shared variables of `clauses` that it lacks, and that any of `readers` reads.
    pub(super) fn bind_shared(
        &mut self,
        clauses: &'q [Clause],
        readers: impl IntoIterator<Item = &'q Expr>,
        scope: &mut Loop<'q>,
    ) -> Result<()> {
        let shared = clauses.iter().filter_map(|clause| match clause {
            Clause::Let { var, value } if self.shared.contains_key(&var.id) => Some((var, value)),
            _ => None,
        });
        let shared = Vec::from_iter(shared.filter(|(var, _)| scope.binding(var).is_none()));
        let (mut pending, mut read) = (Vec::from_iter(readers), HashSet::default());
        while let Some(expr) = pending.pop().filter(|_| !shared.is_empty()) {
            for var in self.free_variables(expr).iter().filter(|var| scope.binding(var).is_none()) {
                let value = self.lets.get(&var.id).or(self.shared.get(&var.id));
                pending.extend(value.filter(|_| read.insert(var.id)));
            }
        }
        for (var, value) in shared.into_iter().filter(|(var, _)| read.contains(&var.id)) {
            let is_single = !value.ty.occurrence.may_be_many;
            let binding = if is_single || self.is_row_wise(value, scope) || self.lookup(value).is_some() {
                let keys = self.reads(value, scope).map_or_else(|| scope.identity.clone(), |read| keys_of(&read));
                Binding { id: var.id, keys, value: Bound::Column(self.column(value, scope)?) }
            } else {
                let table = self.table(value, scope)?;
                Binding { id: var.id, keys: table.keys.clone(), value: Bound::Table(table) }
            };
            scope.variables.push(binding);
        }
        Ok(())
    }

    pub(super) fn has_shared(&self, clauses: &[Clause]) -> bool {
        clauses.iter().any(|clause| matches!(clause, Clause::Let { var, .. } if self.shared.contains_key(&var.id)))
    }
}
