//! From a FLWOR of Core to loops, with the shortcuts of a `for`: positions that need no loop, and hash tables.

use xq_compiler::core::{self, Expr, ExprKind, Var};
use xq_xdm::{CompareOp, Comparison};

use super::compile::{Compiler, Place};
use super::op::*;

/// A clause, with where it is evaluated.
struct Placed<'e> {
    clause: &'e core::Clause,
    place: Place,
    /// For a `for`, the conditions that it answers itself.
    positions: &'e [core::Clause],
    /// The clauses after it, and after those conditions.
    later: &'e [core::Clause],
}

/// The comparison and its operands, if the condition is one.
fn as_comparison(condition: &Expr) -> Option<(Comparison, &Expr, &Expr)> {
    let call = if let ExprKind::Boolean(call) = &condition.kind { call } else { condition };
    let ExprKind::Call { function, arguments } = &call.kind else { return None };
    let [left, right] = &arguments[..] else { return None };
    Some((function.as_comparison()?, left, right))
}

fn is_var(expr: &Expr, var: &Var) -> bool {
    matches!(&expr.kind, ExprKind::Var(used) if used == var)
}

fn as_condition(clause: &core::Clause) -> Option<&Expr> {
    if let core::Clause::Where(condition) = clause { Some(condition) } else { None }
}

impl Compiler<'_> {
    pub fn flwor(&mut self, written: &[core::Clause], body: &Expr) -> Kind {
        let (outer, placed) = (self.place, self.place_clauses(written));
        let result = self.op(body);
        let (mut stages, mut clauses) = (Vec::new(), Vec::new());
        // From the last clause to the first, so each barrier is met before the clauses that feed it.
        let mut barriers = vec![None];
        for (index, Placed { clause, place, .. }) in placed.iter().enumerate().rev() {
            self.place = *place;
            let barrier = match clause {
                core::Clause::OrderBy(specs) => self.order_by(specs, &placed[..index]),
                core::Clause::GroupBy { keys, rebound } => self.group_by(keys, rebound),
                _ => {
                    clauses.extend(self.clause(&placed[index]));
                    continue;
                }
            };
            stages.push(std::mem::take(&mut clauses));
            barriers.push(Some(barrier));
        }
        self.place = outer;
        stages.push(clauses);
        stages.iter_mut().for_each(|clauses| clauses.reverse());
        let clauses = stages.remove(0);
        let stages = Vec::from_iter(stages.into_iter().rev().zip(barriers.into_iter().flatten().rev()));
        if stages.is_empty() && clauses.iter().all(|clause| matches!(clause, Clause::Let(..))) {
            let lets = clauses
                .into_iter()
                .filter_map(|it| if let Clause::Let(slot, value) = it { Some((slot, value)) } else { None });
            return Kind::Let(lets.collect(), result.into());
        }
        let is_slice = matches!(&placed[..], [Placed { clause: core::Clause::For { var, allowing_empty: false, .. }, .. }] if is_var(body, var));
        Kind::Flwor(Box::new(Flwor { stages, clauses, body: result, is_slice: is_slice && self.is_fast() }))
    }

    /// Binds the variables, and leaves the compiler at the place of the body.
    fn place_clauses<'e>(&mut self, mut later: &'e [core::Clause]) -> Vec<Placed<'e>> {
        let mut placed = Vec::new();
        while let Some(clause) = later.split_off_first() {
            let (place, mut positions) = (self.place, &later[..0]);
            match clause {
                core::Clause::For { var, at, last, allowing_empty, .. } => {
                    self.place = place.inner();
                    [var].into_iter().chain(at).for_each(|var| _ = self.bind(var, self.place));
                    last.iter().for_each(|last| _ = self.bind(last, place));
                    if let Some(at) = at.as_ref().filter(|_| self.is_fast() && !allowing_empty) {
                        let conditions = later.iter().map_while(as_condition);
                        let count = conditions.take_while(|condition| self.is_positional(condition, var, at)).count();
                        (positions, later) = later.split_at(count);
                    }
                }
                core::Clause::Let { var, value } => {
                    let level = self.level(value);
                    self.bind(var, Place { level, ..place });
                }
                core::Clause::Where(_) => {}
                core::Clause::Count(var) => _ = self.bind(var, place),
                core::Clause::OrderBy(_) | core::Clause::GroupBy { .. } => {
                    self.place.loops += 1;
                    clause.variables().into_iter().for_each(|var| _ = self.bind(var, self.place));
                }
            }
            placed.push(Placed { clause, place, positions, later });
        }
        placed
    }

    /// `None` for a barrier.
    fn clause(&mut self, placed: &Placed<'_>) -> Option<Clause> {
        Some(match placed.clause {
            core::Clause::For { var, at, last, allowing_empty, input } => {
                // The bounds are evaluated once, before the input or after it.
                self.place.loops += 2;
                let conditions = placed.positions.iter().rev().filter_map(as_condition);
                let mut positions =
                    Vec::from_iter(conditions.filter_map(|condition| self.positions(condition, at.as_ref()?)));
                positions.reverse();
                self.place = placed.place;
                let search =
                    (positions.is_empty() && !allowing_empty).then(|| self.search(placed, var, input)).flatten();
                // From one node, a step that stops early costs less than keeping all that it finds.
                let step = if let ExprKind::Reverse(step) = &input.kind { step } else { input };
                let stops_early = !positions.is_empty()
                    && last.is_none()
                    && matches!(&step.kind, ExprKind::Step { input, axis, .. } if !input.ty.occurrence.may_be_many && *axis != core::Axis::Child && *axis != core::Axis::Descendant);
                let input = if stops_early { self.afresh(input) } else { self.op(input) };
                let needs_list = last.is_some() || *allowing_empty || search.is_some() || !positions.is_empty();
                let slot = |var: &Option<Var>| var.as_ref().map(|var| self.slot(var.id));
                Clause::For(Box::new(For {
                    slot: self.slot(var.id),
                    at: slot(at),
                    last: slot(last),
                    allowing_empty: *allowing_empty,
                    streams: self.is_fast() && !needs_list && !input.is_listed(),
                    input,
                    positions,
                    search,
                }))
            }
            core::Clause::Let { var, value } => Clause::Let(self.slot(var.id), self.op(value)),
            core::Clause::Where(condition) => Clause::Where(self.op(condition)),
            core::Clause::Count(var) => Clause::Count(self.slot(var.id), self.new_slot()),
            core::Clause::OrderBy(_) | core::Clause::GroupBy { .. } => return None,
        })
    }

    /// A step, perhaps reversed, whose result is not kept.
    fn afresh(&mut self, step: &Expr) -> Op {
        match &step.kind {
            ExprKind::Reverse(input) => Op { kind: Kind::Reverse(self.each_time(input).into()), span: step.span },
            _ => self.each_time(step),
        }
    }

    fn order_by(&mut self, specs: &[core::OrderSpec], before: &[Placed<'_>]) -> Barrier {
        let bound = before.iter().flat_map(|placed| placed.clause.variables());
        let kept = bound.filter(|var| self.live.contains(&var.id)).map(|var| self.slot(var.id)).collect();
        let keys = self.ops(specs.iter().map(|spec| &spec.key)).into_iter().zip(specs);
        let key = |(key, spec): (Op, &core::OrderSpec)| SortKey {
            key,
            descending: spec.descending,
            empty_greatest: spec.empty_greatest,
        };
        Barrier::OrderBy(keys.map(key).collect(), kept)
    }

    fn group_by(&mut self, keys: &[(Var, Expr)], rebound: &[(Var, Expr)]) -> Barrier {
        let read = rebound.iter().filter(|(var, _)| !self.is_fast() || self.live.contains(&var.id));
        let all = Vec::from_iter(keys.iter().chain(read));
        let slots = all.iter().map(|(var, _)| self.slot(var.id)).collect();
        Barrier::GroupBy(keys.len(), slots, self.ops(all.iter().map(|(_, source)| source)))
    }

    fn is_fixed(&mut self, expr: &Expr, item: &Var, at: &Var) -> bool {
        let facts = self.facts.of(expr);
        !facts.is_fresh && !facts.reads(item) && !facts.reads(at)
    }

    /// Whether it has one of the forms of [`Positions`].
    fn is_positional(&mut self, condition: &Expr, item: &Var, at: &Var) -> bool {
        if let Some((_, left, right)) = as_comparison(condition) {
            return is_var(left, at) && self.is_fixed(right, item, at)
                || is_var(right, at) && self.is_fixed(left, item, at);
        }
        match &condition.kind {
            ExprKind::If { condition, then, otherwise } => {
                self.is_fixed(condition, item, at)
                    && self.is_fixed(otherwise, item, at)
                    && as_comparison(then).is_some()
                    && self.is_positional(then, item, at)
            }
            ExprKind::Flwor { clauses, body } => {
                matches!(&clauses[..], [core::Clause::Let { value, .. }] if self.is_fixed(value, item, at))
                    && !matches!(body.kind, ExprKind::Flwor { .. })
                    && self.is_positional(body, item, at)
            }
            _ => false,
        }
    }

    /// Of a condition that [is positional](Self::is_positional).
    fn positions(&mut self, condition: &Expr, at: &Var) -> Option<Positions> {
        if let Some((comparison, left, right)) = as_comparison(condition) {
            let (comparison, bound) = match comparison {
                _ if is_var(left, at) => (comparison, right),
                Comparison::General(op) => (Comparison::General(op.swapped()), left),
                Comparison::Value(op) => (Comparison::Value(op.swapped()), left),
            };
            return Some(Positions::Compare(xq_xdm::Function::compare(comparison), self.op(bound)));
        }
        match &condition.kind {
            ExprKind::If { condition, then, otherwise } => {
                let (otherwise, then) = (self.op(otherwise), self.positions(then, at)?);
                Some(Positions::If(self.op(condition), then.into(), otherwise))
            }
            ExprKind::Flwor { clauses, body } => {
                let [core::Clause::Let { var, value }] = &clauses[..] else { return None };
                let (slot, body) = (self.bind(var, self.place), self.positions(body, at)?);
                Some(Positions::Let(slot, self.op(value), body.into()))
            }
            _ => None,
        }
    }

    /// The first of the loop's conditions that equates a key, which is the same for an item each time, with a value that is not.
    fn search(&mut self, placed: &Placed<'_>, item: &Var, input: &Expr) -> Option<Search> {
        if !self.is_invariant(input) {
            return None;
        }
        let own = placed.clause.variables();
        placed.later.iter().map_while(as_condition).enumerate().find_map(|(index, condition)| {
            let (Comparison::General(CompareOp::Eq) | Comparison::Value(CompareOp::Eq), left, right) =
                as_comparison(condition)?
            else {
                return None;
            };
            let sides = [left, right].map(|side| self.facts.of(side));
            let key = sides.iter().position(|side| side.reads(item))?;
            let others = Vec::from_iter(sides[key].free.iter().filter(|&&id| id != item.id));
            let is_apart = !own.iter().any(|var| sides[1 - key].reads(var) || others.contains(&&var.id));
            (is_apart
                && sides.iter().all(|side| !side.is_fresh)
                && self.level_of(others.iter().copied()) < self.level_of(&sides[1 - key].free))
            .then(|| Search {
                site: Site::new(),
                condition: index,
                key,
                reads: others.iter().map(|&&id| self.slot(id)).collect(),
            })
        })
    }
}
