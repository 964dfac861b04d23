//! The `let` variables that are evaluated once, for all their uses.
//!
//! Any other is evaluated where it is read. So a path that starts from it joins the graph of its value, and it raises no
//! error where it is not read. But each use then copies the value, and a chain of such variables would double at each link.

use foldhash::{HashMap, HashSet};
use xq_xdm::{KindSet, Result};

use super::boundary::navigates;
use super::failures::Failures;
use super::scope::{Binding, Bound, Loop, keys_of};
use super::{Composer, lets_of};
use crate::core::{Clause, Expr, ExprKind};

/// The most expressions that a use copies.
const COPIED: usize = 24;
/// The same for a variable that a `where` reads, which may be the key of a join.
const COPIED_INTO_CONDITIONS: usize = 200;
/// The same for one that can fail, and that some tuples may not read.
const COPIED_IF_GUARDED: usize = 1_000;
/// The most variables that are evaluated inside each other.
const DEPTH: usize = 16;

/// The ids of the variables to share. `uses` says how often each is read.
pub(super) fn shared_variables(body: &Expr, uses: &HashMap<u32, usize>) -> HashSet<u32> {
    let mut chooser = Chooser {
        lets: lets_of(body),
        uses,
        failures: Failures::default(),
        needs_identity: body.descendants().any(navigates),
        copied: HashMap::default(),
        shared: HashSet::default(),
    };
    chooser.measure(body);
    chooser.shared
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
    /// In a column, a constructed node has no identity.
    needs_identity: bool,
    copied: HashMap<u32, Extent>,
    shared: HashSet<u32>,
}

impl Chooser<'_> {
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
        let may_construct = value.ty.constructed != KindSet::EMPTY || value.ty.functions;
        let is_key = |clause: &Clause| matches!(clause, Clause::Where(condition) if condition.free_variables().iter().any(|var| var.id == id));
        let is_guarded = || {
            let known = &mut HashMap::from_iter([(id, Reading::Always)]);
            let operands = later.iter().filter(|clause| !matches!(clause, Clause::Let { .. })).map(Clause::operands);
            let mut readings = operands.chain([vec![body]]).map(|operands| self.reading_of_all(operands, known));
            readings.find(|&reading| reading != Reading::Never) == Some(Reading::Perhaps)
        };
        let stays = (copies <= COPIED && depth < DEPTH)
            || (may_construct && self.needs_identity)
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
            let binding = if self.is_row_wise(value, scope) || self.lookup(value).is_some() {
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
