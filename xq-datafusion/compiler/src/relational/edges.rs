//! Conditions across the members of a join graph, as its edges.
//!
//! A key is computed for each row of its own member, so that the joins can run in any order. One that can fail may have
//! guards among the earlier conditions. Its errors are then held back: the rows in which it fails join without it, and
//! the condition is tested again in its turn.

use itertools::Itertools;
use xq_xdm::{CompareOp, Occurrence, Result};

use super::comparisons::{Compared, Keyed, join_key};
use super::flwor::Done;
use super::implied::Implied;
use super::rows::test;
use super::scope::{Loop, merged};
use super::{Column, Composer, JoinKind, Rel, RelId, ScalarOp};
use crate::core::{Clause, Expr};

/// A condition that reads more than one member.
pub(super) struct Link<'q> {
    pub(super) clause: &'q Clause,
    pub(super) condition: &'q Expr,
    /// Set if it compares one member with another.
    pub(super) across: Option<(Compared<'q>, [usize; 2])>,
    /// Whether all conditions before it have been tested on the members.
    pub(super) is_first: bool,
}

/// Relations that join where they agree in their members' keys, and on comparisons.
#[derive(Clone, Default)]
struct Edges {
    relations: Vec<RelId>,
    on: Vec<(Column, CompareOp, Column)>,
}

/// One side of a comparison whose errors are held back.
struct Lenient {
    keyed: RelId,
    key: Column,
    /// The rows in which it fails.
    failed: Option<RelId>,
}

impl<'q> Composer<'q> {
    /// The loop over the join of the members. The links that this settles are added to `done`.
    pub(super) fn join_members(
        &mut self,
        mut members: Vec<Loop<'q>>,
        links: &[Link<'q>],
        done: &mut Done,
    ) -> Result<Loop<'q>> {
        let (mut edges, mut fallible, mut has_duplicates) = (Edges::default(), Vec::new(), false);
        // The pairs of members that an equality joins, and those that any edge does.
        let pair = |ends: [usize; 2]| [ends[0].min(ends[1]), ends[0].max(ends[1])];
        let across = links.iter().filter_map(|link| link.across);
        let equal =
            across.filter(|(compared, _)| compared.op == CompareOp::Eq).map(|(_, ends)| pair(ends)).collect_vec();
        let mut joined = equal.clone();
        // The rows with several keys, each with its member and that member's rows at the time.
        let mut expanded = Vec::new();
        for link in links {
            let can_fail = self.can_fail(link.condition);
            let Some((compared, ends)) = link.across.filter(|(_, [a, b])| a != b) else {
                let is_safe = !can_fail || link.is_first && members.len() == 2;
                let open = (0..members.len()).array_combinations().filter(|ends| is_safe && !joined.contains(ends));
                for ends in open.collect_vec() {
                    let loops = ends.map(|member| members[member].clone());
                    if let Some(alternatives) = self.alternatives(link.condition, &loops) {
                        let keys = self.shared_keys(&loops[0], &loops[1]);
                        edges.relations.push(self.pairs_of_any(&alternatives, &loops, &keys)?);
                        joined.push(ends);
                        break;
                    }
                }
                continue;
            };
            // With no equality, the sort-based join takes one inequality.
            if compared.op != CompareOp::Eq && !equal.contains(&pair(ends)) && joined.contains(&pair(ends)) {
                continue;
            }
            joined.push(pair(ends));
            if can_fail && !link.is_first {
                let [a, b] = [0, 1].map(|side| self.lenient(&compared, side, &members[ends[side]]));
                fallible.extend(a?.zip(b?).map(|(a, b)| (a, compared.op, b)));
                continue;
            } else if can_fail && members.len() > 2 {
                ends.into_iter().for_each(|member| self.guard_member(&mut members, member));
            }
            let mut loops = ends.map(|member| members[member].clone());
            let keys = self.shared_keys(&loops[0], &loops[1]);
            let Keyed { left, right, on, .. } = self.keyed(&compared, &mut loops, &keys)?;
            for (side, rel, key) in [(0, left, on.0), (1, right, on.2)] {
                let member = &mut members[ends[side]];
                if compared.has_duplicates() && compared.sides[side].ty.occurrence.may_be_many {
                    expanded.push((ends[side], member.rel, rel, key));
                    has_duplicates = true;
                } else {
                    *member = loops[side].with_rows(rel);
                }
            }
            edges.on.push(on);
            done.extend(compared.is_exact.then_some((std::ptr::from_ref(link.clause), Vec::new())));
        }
        let identity = members.iter().fold(Vec::new(), |all, member| merged(&all, &member.identity));
        let columns = members.iter().flat_map(|member| self.plan.columns(member.rel)).copied().collect_vec();
        let mut relations = members.iter().map(|member| member.rel).collect_vec();
        for (member, before, rel, key) in expanded {
            if relations[member] == before {
                relations[member] = rel;
            } else {
                relations.push(self.keep(rel, &merged(&members[member].identity, &[key])));
            }
        }
        edges.relations.splice(..0, relations);
        let mut parts = Vec::new();
        for (a, op, b) in fallible {
            for failed in [a.failed, b.failed].into_iter().flatten() {
                let mut edges = edges.clone();
                edges.relations.insert(0, failed);
                parts.push(self.join_all(edges, &identity));
            }
            edges.relations.extend([a.keyed, b.keyed]);
            edges.on.push((a.key, op, b.key));
            has_duplicates = true;
        }
        let mut rel = self.join_all(edges, &identity);
        if !parts.is_empty() {
            let parts = parts.into_iter().chain([rel]).map(|part| self.keep(part, &columns)).collect();
            rel = self.plan.add(Rel::Union(parts));
        }
        if has_duplicates {
            rel = self.plan.add(Rel::Distinct { input: rel, keys: identity.clone() });
        }
        Ok(Loop {
            rel,
            base: rel,
            identity,
            variables: members.into_iter().flat_map(|member| member.variables).collect(),
        })
    }

    /// Joins the relations in some order that has a product only where no edge is left.
    fn join_all(&mut self, Edges { mut relations, mut on }: Edges, keys: &[Column]) -> RelId {
        let mut left = relations.remove(0);
        while !relations.is_empty() {
            let has = |rel: RelId, column: Column| self.plan.columns(rel).contains(&column);
            let shared = |right| keys.iter().copied().filter(|&key| has(left, key) && has(right, key)).collect_vec();
            let across = |right, &(a, op, b): &(Column, CompareOp, Column)| {
                [(a, op, b), (b, op.swapped(), a)].into_iter().find(|&(a, _, b)| has(left, a) && has(right, b))
            };
            let has_edge = |&right: &RelId| on.iter().any(|edge| across(right, edge).is_some());
            let next =
                relations.iter().position(has_edge).or_else(|| relations.iter().position(|&it| !shared(it).is_empty()));
            let right = relations.remove(next.unwrap_or(0));
            let taken = on.iter().filter_map(|edge| across(right, edge)).collect();
            on.retain(|edge| across(right, edge).is_none());
            let join = Rel::Join { kind: JoinKind::Inner, left, right, keys: shared(right), on: taken };
            left = self.plan.add(join);
        }
        left
    }

    /// `None` if more can fail than a function of each row.
    fn lenient(&mut self, compared: &Compared<'q>, side: usize, member: &Loop<'q>) -> Result<Option<Lenient>> {
        let (expr, first, mut scope) = (compared.sides[side], self.plan.len(), member.clone());
        let (is_many, start) = (expr.ty.occurrence.may_be_many, member.rel);
        let (mut rel, mut value) = if is_many && compared.is_general {
            self.in_each_iteration(expr, &mut scope).map(|table| (table.rel, self.read(table.item)))?
        } else {
            self.counted(expr, Occurrence::OPTIONAL, "XPTY0004", compared.span, &mut scope)
                .map(|value| (scope.rel, value))?
        };
        self.forget_from(first);
        if self.plan.can_fail_from(first) {
            let Some(within) = self.within_row(start, rel, value).ok() else { return Ok(None) };
            (rel, value) = (start, within);
        }
        let (key, mut failed) = (join_key(value, compared)?, None);
        if self.can_fail(expr) || compared.casts_text(side) || is_many && !compared.is_general {
            let fails = self.compute(&mut rel, test(ScalarOp::Fails, key.clone()));
            let failing = self.select(rel, self.read(fails));
            failed = Some(self.keep(failing, &member.identity));
            rel = self.select(rel, test(ScalarOp::Not, self.read(fails)));
        }
        let key = self.compute(&mut rel, key);
        Ok(Some(Lenient { keyed: self.keep(rel, &merged(&member.identity, &[key])), key, failed }))
    }

    /// The keys of the pairs of rows for which any of the alternatives holds.
    fn pairs_of_any(&mut self, alternatives: &[Implied<'q>], loops: &[Loop<'q>; 2], keys: &[Column]) -> Result<RelId> {
        let (both, mut parts) = (merged(&loops[0].identity, &loops[1].identity), Vec::new());
        for alternative in alternatives {
            let mut loops = loops.clone();
            let (fors, compared) = match alternative {
                Implied::Across(compared) => (&[][..], compared),
                Implied::Within(fors, compared) => (&fors[..], compared),
                Implied::Guarded(guards, compared) => {
                    guards.iter().try_for_each(|&(side, guard)| self.filter_side(guard, &mut loops, side, keys))?;
                    (&[][..], compared)
                }
                &Implied::OnSide(side, condition) => {
                    self.filter_side(condition, &mut loops, side, keys)?;
                    let pairs = self.join(JoinKind::Inner, loops[0].rel, loops[1].rel, keys);
                    parts.push(self.keep(pairs, &both));
                    continue;
                }
            };
            for &(side, clause) in fors {
                self.iterate(clause, &[], &mut loops[side])?;
            }
            let Keyed { left, right, keys, on } = self.keyed(compared, &mut loops, keys)?;
            let pairs = self.plan.add(Rel::Join { kind: JoinKind::Inner, left, right, keys, on: vec![on] });
            parts.push(self.keep(pairs, &both));
        }
        let input = self.plan.add(Rel::Union(parts));
        Ok(self.plan.add(Rel::Distinct { input, keys: both }))
    }
}
