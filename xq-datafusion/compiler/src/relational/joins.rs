//! The join graph of a FLWOR's `for`, `let` and `where` clauses.
//!
//! Where all of them are in the paper's language, its relations are instances of `doc` (`clause_graph.rs`). Otherwise
//! they are *members*: the loop so far, and each `for` that does not depend on all of it, with the clauses that read only
//! that one. A comparison of two members is an edge (`edges.rs`). Either way, the optimizer orders the joins.
//!
//! What can fail runs on a member only where the others have rows, and only after the conditions written before it.

use itertools::Itertools;
use xq_xdm::Result;

use super::comparisons::Compared;
use super::edges::Link;
use super::flwor::Done;
use super::scope::Loop;
use super::{Column, Composer};
use crate::core::{Clause, Expr};

/// A clause, and those after it.
type Placed<'q> = (&'q Clause, &'q [Clause]);

/// What becomes of each of some clauses.
struct Outline<'q> {
    /// The variables of each member. Their columns mean nothing.
    members: Vec<Loop<'q>>,
    /// The clauses that read one member, in the order written.
    own: Vec<(usize, Placed<'q>)>,
    links: Vec<Link<'q>>,
    /// The clauses that were looked at. A condition that is neither of the above is tested on the result.
    all: Vec<&'q Clause>,
}

impl<'q> Composer<'q> {
    /// Runs the `for` that is the first of `clauses`, and as many later ones and conditions as can join with it.
    pub(super) fn join_clauses(
        &mut self,
        earlier: &'q [Clause],
        clauses: &'q [Clause],
        scope: &mut Loop<'q>,
        done: &mut Done,
    ) -> Result<()> {
        let run = clauses.iter().take_while(|clause| !matches!(clause, Clause::Count(_) | Clause::GroupBy { .. }));
        let readers = run.filter(|clause| matches!(clause, Clause::For { .. } | Clause::Where(_)));
        let readers = readers.flat_map(Clause::operands).collect_vec();
        self.bind_shared(earlier, readers, scope)?;
        let Outline { members, own, links, all } = self.outline(clauses, scope, done);
        if members.len() == 1 {
            return self.in_turn(&own.into_iter().map(|(_, clause)| clause).collect_vec(), scope, done);
        }
        let read = self.readable(&all, scope);
        if read.0.len() == all.len() && all.len() > 1 {
            return self.as_one_graph(read, scope, done);
        }
        let mut loops = vec![scope.clone()];
        let mut pending = vec![Vec::new(); members.len()];
        for (member, clause @ (written, _)) in own {
            let operand = written.operands()[0];
            if member == loops.len() {
                loops.push(self.loop_apart(operand, scope));
            }
            if self.can_fail(operand) && loops.len() > 1 {
                for other in (0..loops.len()).filter(|&other| other != member) {
                    self.in_turn(&std::mem::take(&mut pending[other]), &mut loops[other], done)?;
                }
                self.guard_member(&mut loops, member);
            }
            pending[member].push(clause);
        }
        for (clauses, member) in pending.iter().zip(&mut loops) {
            self.in_turn(clauses, member, done)?;
        }
        *scope = self.join_members(loops, &links, done)?;
        Ok(())
    }

    /// Keeps of a member the rows for which all others have any.
    pub(super) fn guard_member(&mut self, loops: &mut [Loop<'q>], member: usize) {
        let mut reached = loops[0].rel;
        for other in (1..loops.len()).filter(|&other| other != member) {
            let keys = self.shared_keys(&loops[0], &loops[other]);
            let rows = self.rows_with(&loops[other], &keys);
            reached = self.with_any(reached, rows, &keys);
        }
        if member > 0 {
            reached = self.with_any(loops[member].rel, reached, &self.shared_keys(&loops[0], &loops[member]));
        }
        loops[member] = loops[member].with_rows(reached);
    }

    /// The columns in which the rows of two members must agree.
    pub(super) fn shared_keys(&self, first: &Loop<'q>, second: &Loop<'q>) -> Vec<Column> {
        let is_in_both = |key: &Column| [first, second].iter().all(|it| self.plan.columns(it.rel).contains(key));
        first.identity.iter().chain(&second.identity).copied().filter(is_in_both).unique().collect()
    }

    fn outline(&self, clauses: &'q [Clause], scope: &Loop<'q>, done: &Done) -> Outline<'q> {
        let mut outline = Outline { members: vec![scope.clone()], own: Vec::new(), links: Vec::new(), all: Vec::new() };
        // Once a condition waits, anything that is taken would see rows that it does not see as written.
        let (mut is_ahead, mut is_sorted) = (false, false);
        for (index, clause) in clauses.iter().enumerate() {
            let Outline { members, own, links, all } = &mut outline;
            let member_of = |expr: &'q Expr| members.iter().position(|member| self.reads(expr, member).is_some());
            let placed = (clause, &clauses[index + 1..]);
            match clause {
                _ if done.contains_key(&std::ptr::from_ref(clause)) => continue,
                Clause::Let { .. } => continue,
                Clause::OrderBy(_) => {
                    is_sorted = true;
                    continue;
                }
                Clause::For { input, allowing_empty, .. } if !(is_sorted || is_ahead && self.can_fail(input)) => {
                    let is_partial = |read: &Vec<_>| !self.determine(read, &members[0].identity) && !allowing_empty;
                    let member = match (self.reads(input, scope).filter(is_partial), member_of(input)) {
                        (Some(variables), _) => {
                            members.push(Loop { variables, ..Loop::over(scope.rel) });
                            members.len() - 1
                        }
                        (None, Some(member)) => member,
                        (None, None) if index == 0 => 0,
                        (None, None) => break,
                    };
                    // No variable has this key, so a later `for` that does not read this one is a member of its own.
                    members[member].identity.push(Column(usize::MAX));
                    clause.variables().into_iter().for_each(|var| members[member].bind(var, Column(0), Vec::new()));
                    own.push((member, placed));
                }
                Clause::Where(condition) => match member_of(condition) {
                    Some(member) if !(is_ahead && self.can_fail(condition)) => own.push((member, placed)),
                    Some(_) => {}
                    None => {
                        let compared = Compared::read(self.resolved(condition, scope));
                        let ends = compared.and_then(|it| Some([member_of(it.sides[0])?, member_of(it.sides[1])?]));
                        links.push(Link { clause, condition, across: compared.zip(ends), is_first: !is_ahead });
                        is_ahead = true;
                    }
                },
                _ => break,
            }
            all.push(clause);
        }
        outline
    }
}
